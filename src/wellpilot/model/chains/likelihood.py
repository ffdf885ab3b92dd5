"""The likelihood of each well's α and β, and Newton's method for all wells at once."""

from collections.abc import Callable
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


Objective = Callable[[Floats], Floats]
"""From (2, problems) to (problems,)."""

_STEP = 1e-3
_MOST_ITERATIONS = 60


def maximise(
    objective: Objective, start: Floats, bounds: tuple[float, float]
) -> tuple[Floats, Floats]:
    """The best points, and their standard errors if it is a log-likelihood."""
    point = start.clip(*bounds)
    for _ in range(_MOST_ITERATIONS):
        value, gradient, covariance = _local_shape(objective, point)
        move = np.einsum("pij,jp->ip", covariance, gradient)
        move /= np.maximum(1, np.abs(move).max(0) / 2)
        before = point
        for share in (1, 0.3, 0.1, 0.01):
            trial = (before + share * move).clip(*bounds)
            trial_value = objective(trial)
            point = np.where(trial_value > value, trial, point)
            value = np.fmax(value, trial_value)
        if np.abs(point - before).max() < 1e-6:
            break
    return point, np.sqrt(np.einsum("pii->ip", covariance))


def _local_shape(objective: Objective, point: Floats) -> tuple[Floats, Floats, Floats]:
    """Value, gradient, and the inverse of the curvature made positive."""
    at = {
        (a, b): objective(point + _STEP * np.array([[a], [b]]))
        for a in (-1, 0, 1)
        for b in (-1, 0, 1)
    }
    gradient = np.array([at[1, 0] - at[-1, 0], at[0, 1] - at[0, -1]]) / (2 * _STEP)
    cross = (at[1, 1] - at[1, -1] - at[-1, 1] + at[-1, -1]) / 4
    first = at[1, 0] - 2 * at[0, 0] + at[-1, 0]
    second = at[0, 1] - 2 * at[0, 0] + at[0, -1]
    hessian = np.array([[first, cross], [cross, second]]).transpose(2, 0, 1) / _STEP**2
    curvatures, axes = np.linalg.eigh(hessian)
    inverse = axes / np.maximum(np.abs(curvatures), 1e-4)[:, None] @ axes.swapaxes(1, 2)
    return at[0, 0], gradient, inverse
