"""How much of a surprise at one look comes back at the next, well by well.

The filters share their settings across the plate. What a single well does besides,
such as swinging from high to low, shows in its run of surprises.
"""

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.model.formulas import power

PRIOR_PAIRS = 20
"""Pairs of looks in a row after which a well's own echo is half believed."""
_STRONGEST = 0.9


class Echo:
    """A first-order autoregression of each well's forecast errors."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._last, self._products, self._squares, self._pairs = np.zeros((4, *shape))
        self._time = np.full(shape, -1e9)

    def observe(self, time: float, surprises: Floats) -> None:
        """Wells that were not seen are NaN."""
        seen = np.isfinite(surprises)
        paired = seen & (np.abs(time - self._time - 1) < 0.5)
        before, now = self._last[paired], surprises[paired]
        self._products[paired] += before * now
        self._squares[paired] += (before**2 + now**2) / 2
        self._pairs[paired] += 1
        self._last[seen], self._time[seen] = surprises[seen], time

    def expected(self, time: float) -> Floats:
        """The part of the last surprise that is left at this time."""
        belief = self._pairs / (self._pairs + PRIOR_PAIRS)
        memory = belief * self._products / np.maximum(self._squares, 1e-12)
        steps = np.rint(time - self._time).clip(1, 50)
        return power(memory.clip(-_STRONGEST, _STRONGEST), steps) * self._last
