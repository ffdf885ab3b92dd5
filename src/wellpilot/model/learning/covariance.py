"""How the courses of a plate's wells vary, learnt from the looks.

Time runs from 0 to 1, and values are on a scale such as the logarithm's.
"""

import numpy as np
from scipy.interpolate import BSpline

from wellpilot.base.arrays import Floats

_SPLINES = 7
_PRIOR_WELLS, _PRIOR_LOOKS = 12, 2
"""The weight of the first guess, for the smooth part and for each other part."""


class Mixture:
    """A sum of fixed covariances, with weights that are learnt."""

    def __init__(self, parts: Floats, weights: list[float]) -> None:
        self.parts, self.weights = parts, np.array(weights)
        self._first_guess = self.weights

    @property
    def total(self) -> Floats:
        return np.tensordot(self.weights, self.parts, 1)

    def learn(self, found: Floats, expected: Floats) -> None:
        """From sums of ww' and of V⁻¹, where w = V⁻¹ × residuals. They agree at a fit.

        The step multiplies, so that no weight can turn negative.
        """
        axes = self.parts.ndim - 1
        more, less = (np.tensordot(self.parts, s, axes) for s in (found, expected))
        ratio = more * self.weights + _PRIOR_LOOKS * self._first_guess / self.weights
        ratio /= less * self.weights + _PRIOR_LOOKS
        self.weights = self.weights * ratio.clip(0.1, 10) ** 0.75


class Shapes:
    """The slow ways in which wells differ: a few splines that may covary freely.

    This is what learns that on this plate effects begin late, or level off.
    """

    def __init__(self, times: Floats) -> None:
        number = min(_SPLINES, max(3, len(times) // 2))
        knots = np.concatenate([[0, 0], np.linspace(0, 1, number - 1), [1, 1]])
        self.splines = BSpline.design_matrix(times, knots, 2).toarray()
        peaks = (knots[1:-2] + knots[2:-1]) / 2
        level_and_slope = 0.1 + 0.15 * np.outer(peaks, peaks)
        bends = 0.15 * drifting_slope(peaks) + 0.02 * random_walk(peaks)
        self._first_guess = level_and_slope + bends + 1e-4 * np.eye(number)
        self._covariance = self._first_guess

    @property
    def total(self) -> Floats:
        return self.splines @ self._covariance @ self.splines.T

    def learn(self, found: Floats, expected: Floats) -> None:
        """As `Mixture.learn`. The new C solves C N C = R, so it stays positive."""
        old, splines = self._covariance, self.splines
        n = splines.T @ expected @ splines + _PRIOR_WELLS * np.linalg.inv(old)
        r = old @ splines.T @ found @ splines @ old + _PRIOR_WELLS * self._first_guess
        root = np.linalg.cholesky((n + n.T) / 2)
        sizes, axes = np.linalg.eigh(root.T @ r @ root)
        back = np.linalg.solve(root.T, axes)
        self._covariance = back * np.sqrt(sizes.clip(1e-14)) @ back.T


def random_walk(times: Floats) -> Floats:
    """The covariance of a level that wanders."""
    return np.minimum.outer(times, times)


def drifting_slope(times: Floats) -> Floats:
    """The covariance of a level whose slope wanders."""
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    return early**2 * (3 * late - early) / 2


def own_motion(times: Floats) -> Mixture:
    """What a single well does besides: drifts, swings and flutter, which may grow."""
    apart = np.abs(times[:, None] - times)
    growing = np.sqrt(np.outer(times, times))
    slow, quick = ((1 + d) * np.exp(-d) for d in (apart / 0.17, apart / 0.06))
    flutter = np.exp(-apart / (2 * np.median(np.diff(times))))
    parts = [drifting_slope(times), slow * growing, quick * growing, random_walk(times)]
    parts += [flutter, flutter * growing]
    return Mixture(np.array(parts), [0.05, 0.006, 0.002, 0.003, 0.0002, 0.0002])


def plate_jolts(times: Floats) -> Mixture:
    """What befalls all wells at once, for good or for one scan."""
    return Mixture(np.array([random_walk(times), np.eye(len(times))]), [0.05, 0.0003])
