"""The bandit policies: indices on the fitted chain, and the rules they have to beat."""

from collections import deque

import numpy as np

from wellpilot.base.arrays import Floats, Ints
from wellpilot.model.chains.chain import within
from wellpilot.policy.base import Belief, Policy, PolicyContext, Scores

REMEMBERED_SCANS, LONGEST_FIT = 256, 32
_CHAIN_OPTIONS = ("form", "refit", "tiles")


class _ChainPolicy(Policy):
    """A policy that forecasts with each well's chain."""

    def __init__(self, context: PolicyContext) -> None:
        super().__init__(context)
        self.chain = context.chain()
        self._looks: deque[tuple[float, Floats]] = deque(maxlen=REMEMBERED_SCANS)
        self._rounds, self._next_fit = 0, 1

    def observe(self, hours: float, counts: Floats) -> None:
        if self.context.settings.refit and np.isfinite(counts).any():
            self._looks.append((hours, counts))

    def tried(self, wells: Ints) -> None:
        self._rounds += 1

    def fitted(self) -> None:
        """The chain has changed."""

    def _refit(self) -> None:
        """Often at first, when each look adds much; later every so many rounds."""
        if self._looks and self.context.refit and self._rounds >= self._next_fit:
            self._next_fit = self._rounds + min(1 + self._rounds // 3, LONGEST_FIT)
            self.chain = self.context.refit(
                *map(np.array, zip(*self._looks, strict=True))
            )
            self.fitted()

    def state(self, belief: Belief, hours: float) -> tuple[Floats, Floats]:
        """Last counts and delays. A well never seen is taken to be at its mean."""
        self._refit()
        count, delay = belief.count, belief.delay(hours, self.context.step)
        if belief.looks.all():
            return count, delay
        seen = belief.looks > 0
        return np.where(seen, count, self.chain.mean), np.where(seen, delay, 1e6)


class Whittle(_ChainPolicy):
    """The paper's closed-form index."""

    options = (*_CHAIN_OPTIONS, "discount")

    def score(self, belief: Belief, hours: float) -> Scores:
        state = self.state(belief, hours)
        expected = self.chain.expected(*state)
        gain = self.chain.gain(self.context.settings.discount)
        return Scores(self.chain.mean + gain * (expected - self.chain.mean), expected)


class Myopic(_ChainPolicy):
    """The highest expected count."""

    options = _CHAIN_OPTIONS

    def score(self, belief: Belief, hours: float) -> Scores:
        state = self.state(belief, hours)
        expected = self.chain.expected(*state)
        return Scores(expected, expected)


class WhittleExact(_ChainPolicy):
    """A state without an index is ranked by the lowest price at which it rests."""

    options = (*_CHAIN_OPTIONS, "discount")

    def __init__(self, context: PolicyContext) -> None:
        super().__init__(context)
        self.fitted()

    def fitted(self) -> None:
        from wellpilot.model.chains.exact import ExactIndex  # loads numba

        discount = within("discount", self.context.settings.discount, "[0, 0.999]")
        self._index = ExactIndex(self.chain, discount, self.context.shape)

    def score(self, belief: Belief, hours: float) -> Scores:
        state = self.state(belief, hours)
        return Scores(self._index(*state), self.chain.expected(*state), splits=True)


EPSILON = 0.15
CONFIDENCE = 1.96


class RoundRobin(Policy):
    """Each well in turn. The index is the place in the queue, highest first."""

    options = ()

    def __init__(self, context: PolicyContext) -> None:
        super().__init__(context)
        self._turn = np.zeros(context.shape) + np.arange(context.shape[-1])
        self._looks = 0

    def tried(self, wells: Ints) -> None:
        turn = np.take_along_axis(self._turn, wells, -1).clip(self._looks)
        np.put_along_axis(self._turn, wells, turn + self._turn.shape[-1], -1)
        self._looks += wells.shape[-1]

    def score(self, belief: Belief, hours: float) -> Scores:
        return Scores(self._turn.shape[-1] + self._looks - self._turn)


class _MeanPolicy(Policy):
    """A policy that keeps the mean of each well's counts."""

    def __init__(self, context: PolicyContext) -> None:
        super().__init__(context)
        self._sum = np.zeros(context.shape)

    def observe(self, hours: float, counts: Floats) -> None:
        self._sum += np.fmax(counts, 0)  # fmax turns NaN into 0

    def mean(self, belief: Belief) -> Floats:
        return self._sum / np.maximum(belief.looks, 1)


class StayOnBest(_MeanPolicy):
    """The wells with the highest mean in the calibration scans, for good."""

    options = ()

    _index: Floats | None = None

    def score(self, belief: Belief, hours: float) -> Scores:
        if self._index is None:
            self._index = self.mean(belief)
        return Scores(self._index, self._index)


class EpsilonGreedy(_MeanPolicy):
    """The highest mean so far; now and then, a well at random."""

    options = ("seed",)

    def score(self, belief: Belief, hours: float) -> Scores:
        mean = self.mean(belief)
        index = mean.copy()
        *trials, wells = self.context.shape
        for _ in range(self.context.settings.wells_per_round):
            explores = self.rng.random((*trials, 1)) < EPSILON
            drawn = self.rng.integers(wells, size=(*trials, 1))
            own = np.take_along_axis(index, drawn, -1)
            lifted = np.where(explores, mean.max(-1, keepdims=True) + 1, own)
            np.put_along_axis(index, drawn, lifted, -1)
        return Scores(index, mean)


class UpperConfidenceBound(_MeanPolicy):
    """The mean so far plus 1.96 standard errors."""

    options = ()

    def __init__(self, context: PolicyContext) -> None:
        super().__init__(context)
        self._squares = np.zeros(context.shape)

    def observe(self, hours: float, counts: Floats) -> None:
        super().observe(hours, counts)
        self._squares += np.fmax(counts, 0) ** 2

    def score(self, belief: Belief, hours: float) -> Scores:
        mean, looks = self.mean(belief), np.maximum(belief.looks, 1)
        variance = np.maximum(self._squares - looks * mean**2, 0) / np.maximum(
            looks - 1, 1
        )
        return Scores(mean + CONFIDENCE * np.sqrt(variance / looks), mean)


class Thompson(_ChainPolicy):
    """One draw from each well's law of the count now."""

    options = (*_CHAIN_OPTIONS, "seed")

    def score(self, belief: Belief, hours: float) -> Scores:
        count, delay = self.state(belief, hours)
        whole = np.minimum(count, self.chain.tiles).round()
        drawn = self.chain.sample(self.rng, whole, delay)
        # Draws tie often; a fraction breaks the ties fairly.
        return Scores(
            drawn + self.rng.random(drawn.shape), self.chain.expected(count, delay)
        )
