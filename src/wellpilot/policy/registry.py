"""Policies by name."""

from collections.abc import Callable
from functools import partial
from typing import Any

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
from wellpilot.policy.installed import InstalledPolicy
from wellpilot.policy.settings import POLICY_PLUGINS
from wellpilot.policy.whittle import Myopic, Whittle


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
    }
)
