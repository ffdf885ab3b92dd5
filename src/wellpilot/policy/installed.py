"""Another package's policy, whose answers are checked before a well is chosen."""

from copy import deepcopy
from typing import Any

import numpy as np

from wellpilot.base.arrays import Floats, Ints
from wellpilot.base.plugins import Plugin
from wellpilot.policy.base import Belief, Briefing, Policy, Scores


def load_policy(plugin: Plugin) -> type[Policy]:
    """The class that the entry point names."""
    loaded = plugin.load()
    if not (isinstance(loaded, type) and issubclass(loaded, Policy)):
        raise plugin.error("is not a subclass of Policy")
    return loaded


class InstalledPolicy(Policy):
    """Arrays cross as copies, so the package cannot alter the counts or the record."""

    def __init__(self, plugin: Plugin, briefing: Briefing) -> None:
        super().__init__(briefing)
        self._plugin = plugin
        with plugin.blamed():
            self._policy = load_policy(plugin)(briefing)

    def __deepcopy__(self, memo: dict[int, Any]) -> "InstalledPolicy":
        """A live run asks a copy what it would choose next."""
        twin = object.__new__(InstalledPolicy)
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
        numbers, shape = np.array(values, float), self.briefing.shape
        if numbers.shape != shape:
            raise self._plugin.error(
                f"returned {what} of shape {numbers.shape}, where the wells need "
                f"{shape}"
            )
        return numbers
