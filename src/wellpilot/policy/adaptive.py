"""The policy that keeps learning from its own looks."""

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.policy.base import Belief, Briefing, Policy, Scores
from wellpilot.policy.goals import Situation, goal_of


class Adaptive(Policy):
    """Learns each well's level and trend, and ranks as its goal says."""

    options = ()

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
        waited = np.nan_to_num(belief.delay(hours, step), nan=self.briefing.rounds)
        looks = self._rounds_left * settings.wells_per_round
        return goal_of(settings).rank(
            Situation(outlook, waited, looks / self.briefing.shape[-1])
        )
