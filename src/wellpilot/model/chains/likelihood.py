"""How probable a plate's data are, for each well's α and β."""

from dataclasses import dataclass

import numpy as np

from wellpilot.base.arrays import Bools, Floats, mean_of_known
from wellpilot.model.chains.chain import Chain

LEAST_EVENTS = 5


def _chain(alpha: Floats, beta: Floats, tiles: Floats) -> Chain:
    return Chain(tiles * alpha / (alpha + beta), 1 - alpha - beta, tiles)


@dataclass(frozen=True)
class TileEvidence:
    """Tiles followed from scan to scan: (pair, well, before, after)."""

    transitions: Floats
    delays: Floats
    """(pair, 1), in steps."""

    def log_likelihood(self, alpha: Floats, beta: Floats) -> Floats:
        one = np.ones(1)
        stay, start, _ = _chain(alpha, beta, one).components(one, self.delays)
        on = np.stack([start, stay], -1).clip(1e-15, 1 - 1e-15)
        chances = np.stack([np.log1p(-on), np.log(on)], -1)
        return (self.transitions * chances).sum((0, 2, 3))

    def guess(self) -> Floats:
        total = self.transitions.sum(0)
        return (total[:, [0, 1], [1, 0]] + 0.5).T / (total.sum(2) + 1).T

    def any(self) -> Bools:
        return self.transitions.sum((0, 2, 3)) > 0

    def enough(self) -> Bools:
        return self.transitions.sum(0)[:, [0, 1], [1, 0]].min(1) >= LEAST_EVENTS


class CountEvidence:
    """Counts alone, as Gaussian with the chain's exact mean and variance.

    A well's first count is drawn from the long-run law, and each later one given
    the last that is known, however long ago.
    """

    def __init__(self, counts: Floats, steps: Floats, tiles: Floats) -> None:
        self._counts, self._tiles = counts, tiles
        self._known = np.isfinite(counts)
        scans = np.where(self._known, np.arange(len(counts))[:, None], -1)
        last = np.roll(np.maximum.accumulate(scans), 1, axis=0)
        last[0] = -1
        self._follows = self._known & (last >= 0)
        self._before = np.where(last >= 0, np.take_along_axis(counts, last, 0), 0)
        self._delays = np.where(last >= 0, steps[:, None] - steps[last], 1e9)

    def log_likelihood(self, alpha: Floats, beta: Floats) -> Floats:
        chain = _chain(alpha, beta, self._tiles)
        # The small addition keeps a constant series from having infinite likelihood.
        variance = chain.variance(self._before, self._delays) + 0.01
        error = self._counts - chain.expected(self._before, self._delays)
        return -0.5 * (np.log(variance) + error**2 / variance).sum(0, where=self._known)

    def guess(self) -> Floats:
        mean = np.nan_to_num(mean_of_known(self._counts)) + 0.01
        share = (mean / self._tiles).clip(max=0.99)
        # One step's variance is 2μβ.
        beta = (self._squared_steps() / (2 * mean)).clip(0.01, 0.9 * (1 - share))
        return np.array([beta * share / (1 - share), beta])

    def any(self) -> Bools:
        return self._known.sum(0) > 0

    def enough(self) -> Bools:
        seen = np.nansum(self._counts, 0) >= LEAST_EVENTS
        return seen & (self._follows.sum(0) >= 2) & (self._squared_steps() > 0)

    def _squared_steps(self) -> Floats:
        squares = np.where(self._follows, (self._counts - self._before) ** 2, np.nan)
        return np.nan_to_num(mean_of_known(squares))
