"""The policy that keeps learning from its own looks."""

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.policy.base import Belief, Briefing, Policy, Scores

CURIOSITY, HORIZON = 0.6, 8
"""The bonus is CURIOSITY × √log(1 + HORIZON × looks left a well) deviations."""


class Adaptive(Policy):
    """What a well should show now, plus what it is worth to check."""

    def __init__(self, briefing: Briefing) -> None:
        from wellpilot.model.learning.learner import Learner  # loads numba

        super().__init__(briefing)
        self._learner = Learner(briefing.shape)
        self._rounds_left = briefing.rounds

    def observe(self, hours: float, counts: Floats) -> None:
        self._learner.observe(hours / self.briefing.step, counts)

    def score(self, belief: Belief, hours: float) -> Scores:
        settings, step = self.briefing.settings, self.briefing.step
        outlook = self._learner.outlook(hours / step)
        self._rounds_left = max(0, self._rounds_left - 1)
        own, spread = outlook.own_variance, np.sqrt(outlook.own_variance)
        expected = outlook.count(own / 2).clip(0)
        if settings.goal == "track":
            # A look mends the whole gap behind it, so doubt counts by its length.
            waited = np.nan_to_num(belief.delay(hours, step), nan=self.briefing.rounds)
            doubt = (outlook.count(spread) - outlook.count(-spread)) / 2
            return Scores(doubt**2 * waited, expected)
        looks_left = self._rounds_left * settings.wells_per_round / own.shape[-1]
        bonus = CURIOSITY * np.sqrt(np.log1p(HORIZON * looks_left)) * spread
        return Scores(outlook.count(own / 2 + bonus).clip(0), expected, splits=True)
