"""Policies by name, and what holds each to the limits."""

from collections.abc import Callable
from functools import partial
from typing import Any

from wellpilot.base.arrays import Floats
from wellpilot.data.design import Design
from wellpilot.policy.adaptive import Adaptive
from wellpilot.policy.base import Briefing, Policy
from wellpilot.policy.baselines import (
    EpsilonGreedy,
    RoundRobin,
    StayOnBest,
    Thompson,
    UpperConfidenceBound,
)
from wellpilot.policy.exact import WhittleExact
from wellpilot.policy.goals import goal_of
from wellpilot.policy.installed import InstalledPolicy
from wellpilot.policy.rules import Rules
from wellpilot.policy.selector import Selector
from wellpilot.policy.settings import POLICY_PLUGINS
from wellpilot.policy.whittle import Myopic, Whittle
from wellpilot.policy.whole_plate import WHOLE_PLATE, WholePlate, WholePlateSelector


class _Policies(dict[str, Any]):
    """Holds the built-in classes; looking up another name finds an installed one."""

    def __missing__(self, name: str) -> Callable[[Briefing], Policy]:
        return partial(InstalledPolicy, POLICY_PLUGINS.find(name))


POLICIES = _Policies(
    {
        "adaptive": Adaptive,
        "whittle": Whittle,
        "myopic": Myopic,
        "whittle-exact": WhittleExact,
        "round-robin": RoundRobin,
        "epsilon-greedy": EpsilonGreedy,
        "ucb": UpperConfidenceBound,
        "thompson": Thompson,
        "stay-on-best": StayOnBest,
        WHOLE_PLATE: WholePlate,
    }
)


def selector_for(
    rules: Rules, design: Design, spent: Callable[[], Floats] | None = None
) -> Selector:
    """Refuses limits and goals that cannot be met. `spent` is as for `Selector`."""
    goal_of(rules.settings).check(design, ~rules.never)
    if rules.settings.policy == WHOLE_PLATE:
        return WholePlateSelector(rules, spent)
    return Selector(rules, spent, design.control)
