"""Policies by name, and what holds each to the limits."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from wellpilot.base.arrays import Floats, Ints
from wellpilot.base.plugins import Plugin
from wellpilot.data.treatments import Design
from wellpilot.policy.bandits import (
    EpsilonGreedy,
    Myopic,
    RoundRobin,
    StayOnBest,
    Thompson,
    UpperConfidenceBound,
    Whittle,
    WhittleExact,
)
from wellpilot.policy.base import Belief, Policy, PolicyContext, Scores
from wellpilot.policy.films import FilmSelector
from wellpilot.policy.goals import Adaptive, goal_of, makes_films
from wellpilot.policy.rules import Rules
from wellpilot.policy.selector import (
    WHOLE_PLATE,
    Selector,
    WholePlate,
    WholePlateSelector,
)
from wellpilot.policy.settings import POLICY_PLUGINS


def load_policy(plugin: Plugin) -> type[Policy]:
    """The class that the entry point names."""
    loaded = plugin.load()
    if not (isinstance(loaded, type) and issubclass(loaded, Policy)):
        raise plugin.error("is not a subclass of Policy")
    return loaded


class _InstalledPolicy(Policy):
    """Arrays cross as copies, so the package cannot alter the counts or the record."""

    def __init__(self, plugin: Plugin, context: PolicyContext) -> None:
        super().__init__(context)
        self._plugin = plugin
        with plugin.blamed():
            self._policy = load_policy(plugin)(context)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_InstalledPolicy":
        """A live run asks a copy what it would choose next."""
        twin = object.__new__(_InstalledPolicy)
        with self._plugin.blamed("cannot be copied"):
            vars(twin).update(deepcopy(vars(self), memo))
        return twin

    def observe(self, hours: float, counts: Floats) -> None:
        with self._plugin.blamed():
            self._policy.observe(hours, counts.copy())

    def tried(self, wells: Ints) -> None:
        with self._plugin.blamed():
            self._policy.tried(wells.copy())

    def score(self, belief: Belief, hours: float) -> Scores:
        with self._plugin.blamed():
            scores = self._policy.score(deepcopy(belief), hours)
            if not isinstance(scores, Scores):
                raise self._plugin.error(
                    f"returned {type(scores).__name__} in place of Scores"
                )
            index = self._by_well(scores.index, "an index")
            if not np.isfinite(index).all():
                raise self._plugin.error("returned an index that is NaN or infinite")
            if scores.expected is None:
                return Scores(index)
            expected = self._by_well(scores.expected, "expected counts")
            return Scores(index, expected, bool(scores.splits))

    def _by_well(self, values: Floats, what: str) -> Floats:
        numbers, shape = np.array(values, float), self.context.shape
        if numbers.shape != shape:
            raise self._plugin.error(
                f"returned {what} of shape {numbers.shape}, where the wells need "
                f"{shape}"
            )
        return numbers


class _Policies(dict[str, Any]):
    """Holds the built-in classes; looking up another name finds an installed one."""

    def __missing__(self, name: str) -> Callable[[PolicyContext], Policy]:
        return partial(_InstalledPolicy, POLICY_PLUGINS.find(name))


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
    if makes_films(rules.settings):
        return FilmSelector(rules, design, spent)
    return Selector(rules, spent, design.control)
