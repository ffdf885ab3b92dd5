"""Index policies on the fitted chain."""

from collections import deque

import numpy as np

from wellpilot.base.arrays import Floats, Ints
from wellpilot.policy.base import Belief, Briefing, Policy, Scores

REMEMBERED_SCANS, LONGEST_FIT = 256, 32
CHAIN_OPTIONS = ("form", "refit", "tiles")


class ChainPolicy(Policy):
    """A policy that forecasts with each well's chain."""

    def __init__(self, briefing: Briefing) -> None:
        super().__init__(briefing)
        self.chain = briefing.chain()
        self._looks: deque[tuple[float, Floats]] = deque(maxlen=REMEMBERED_SCANS)
        self._rounds, self._next_fit = 0, 1

    def observe(self, hours: float, counts: Floats) -> None:
        if self.briefing.settings.refit and np.isfinite(counts).any():
            self._looks.append((hours, counts))

    def tried(self, wells: Ints) -> None:
        self._rounds += 1

    def fitted(self) -> None:
        """The chain has changed."""

    def _refit(self) -> None:
        """Often at first, when each look adds much; later every so many rounds."""
        if self._looks and self.briefing.refit and self._rounds >= self._next_fit:
            self._next_fit = self._rounds + min(1 + self._rounds // 3, LONGEST_FIT)
            self.chain = self.briefing.refit(
                *map(np.array, zip(*self._looks, strict=True))
            )
            self.fitted()

    def state(self, belief: Belief, hours: float) -> tuple[Floats, Floats]:
        """Last counts and delays. A well never seen is taken to be at its mean."""
        self._refit()
        count, delay = belief.count, belief.delay(hours, self.briefing.step)
        if belief.looks.all():
            return count, delay
        seen = belief.looks > 0
        return np.where(seen, count, self.chain.mean), np.where(seen, delay, 1e6)


class Whittle(ChainPolicy):
    """The paper's closed-form index."""

    options = (*CHAIN_OPTIONS, "discount")

    def score(self, belief: Belief, hours: float) -> Scores:
        state = self.state(belief, hours)
        expected = self.chain.expected(*state)
        gain = self.chain.gain(self.briefing.settings.discount)
        return Scores(self.chain.mean + gain * (expected - self.chain.mean), expected)


class Myopic(ChainPolicy):
    """The highest expected count."""

    options = CHAIN_OPTIONS

    def score(self, belief: Belief, hours: float) -> Scores:
        state = self.state(belief, hours)
        expected = self.chain.expected(*state)
        return Scores(expected, expected)
