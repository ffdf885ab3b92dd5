"""Index policies on the fitted chain."""

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.policy.base import Belief, Briefing, Policy, Scores


class ChainPolicy(Policy):
    """A policy that forecasts with each well's chain."""

    def __init__(self, briefing: Briefing) -> None:
        super().__init__(briefing)
        self.chain = briefing.chain(None)

    def state(self, belief: Belief, hours: float) -> tuple[Floats, Floats]:
        """Last counts and delays. A well never seen is taken to be at its mean."""
        count, delay = belief.count, belief.delay(hours, self.briefing.step)
        if belief.looks.all():
            return count, delay
        seen = belief.looks > 0
        return np.where(seen, count, self.chain.mean), np.where(seen, delay, 1e6)


class Whittle(ChainPolicy):
    """The paper's closed-form index."""

    def score(self, belief: Belief, hours: float) -> Scores:
        expected = self.chain.expected(*self.state(belief, hours))
        gain = self.chain.gain(self.briefing.settings.discount)
        return Scores(self.chain.mean + gain * (expected - self.chain.mean), expected)


class Myopic(ChainPolicy):
    """The highest expected count."""

    def score(self, belief: Belief, hours: float) -> Scores:
        expected = self.chain.expected(*self.state(belief, hours))
        return Scores(expected, expected)
