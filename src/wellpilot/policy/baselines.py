"""The rules that an index has to beat."""

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.policy.base import Belief, Briefing, Policy, Scores


class RoundRobin(Policy):
    """Each well in turn. The index is the place in the queue, highest first."""

    def __init__(self, briefing: Briefing) -> None:
        super().__init__(briefing)
        self._next = 0

    def score(self, belief: Belief, hours: float) -> Scores:
        wells = self.briefing.shape[-1]
        index = wells - (np.arange(wells, dtype=float) - self._next) % wells
        self._next += self.briefing.settings.wells_per_round
        return Scores(np.broadcast_to(index, self.briefing.shape))


class MeanPolicy(Policy):
    """A policy that keeps the mean of each well's counts."""

    def __init__(self, briefing: Briefing) -> None:
        super().__init__(briefing)
        self._sum = np.zeros(briefing.shape)

    def observe(self, hours: float, counts: Floats) -> None:
        self._sum += np.fmax(counts, 0)  # fmax turns NaN into 0

    def mean(self, belief: Belief) -> Floats:
        return self._sum / np.maximum(belief.looks, 1)


class StayOnBest(MeanPolicy):
    """The wells with the highest mean in the calibration scans, for good."""

    _index: Floats | None = None

    def score(self, belief: Belief, hours: float) -> Scores:
        if self._index is None:
            self._index = self.mean(belief)
        return Scores(self._index, self._index)
