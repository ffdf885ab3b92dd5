"""A Kalman smoother for series with a level and a fading trend."""

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.kernel import kernel
from wellpilot.model.learning.kalman import CARRY, FADE, Q00, Q01, Q11

MEAN, VARIANCE, PULL, PRECISION = range(4)
"""The rows of a result. PULL / PRECISION is by how much the other looks miss a look."""
_FIRST_VARIANCE = 4.0


@kernel
def smooth(values: Floats, noise: Floats, motion: Floats, out: Floats) -> float:
    """Smooth each row of `values` into `out`, and return the log likelihood.

    `values` and `noise` are (series, time), with NaN values where nothing was seen.
    `motion[:, t]` leads from time t to the next; its last column, an endless step,
    gives the trend's first variance.
    """
    fit, ahead = 0.0, np.empty((values.shape[1], 3))
    for k in range(len(values)):
        fit += _forward(values[k], noise[k], motion, ahead)
        _backward(values[k], noise[k], motion, ahead, out[:, k])
    return fit


@kernel
def _forward(values: Floats, noise: Floats, motion: Floats, ahead: Floats) -> float:
    fit = level = trend = p01 = 0.0
    p00, p11 = _FIRST_VARIANCE, motion[Q11, -1]
    for t in range(len(values)):
        ahead[t, 0], ahead[t, 1], ahead[t, 2] = level, p00, p01
        if not np.isnan(values[t]):
            total, miss = p00 + noise[t], values[t] - level
            fit -= (np.log(total) + miss * miss / total) / 2
            k0, k1 = p00 / total, p01 / total
            level, trend = level + k0 * miss, trend + k1 * miss
            p00, p01, p11 = p00 - k0 * p00, p01 - k0 * p01, p11 - k1 * p01
        carry, fade = motion[CARRY, t], motion[FADE, t]
        level, trend = level + carry * trend, fade * trend
        p00 += carry * (2 * p01 + carry * p11) + motion[Q00, t]
        p01 = fade * (p01 + carry * p11) + motion[Q01, t]
        p11 = fade * fade * p11 + motion[Q11, t]
    return fit


@kernel
def _backward(
    values: Floats, noise: Floats, motion: Floats, ahead: Floats, out: Floats
) -> None:
    """The recursion of de Jong, which inverts no matrix."""
    r0 = r1 = n00 = n01 = n11 = 0.0
    for t in range(len(values) - 1, -1, -1):
        carry, fade = motion[CARRY, t], motion[FADE, t]
        r1 = carry * r0 + fade * r1
        n11 = carry * (carry * n00 + 2 * fade * n01) + fade * fade * n11
        n01 = carry * n00 + fade * n01
        level, p00, p01 = ahead[t, 0], ahead[t, 1], ahead[t, 2]
        pull = precision = 0.0
        if not np.isnan(values[t]):
            total = p00 + noise[t]
            k0, k1 = p00 / total, p01 / total
            g0, g1 = n00 * k0 + n01 * k1, n01 * k0 + n11 * k1
            pull = (values[t] - level) / total - k0 * r0 - k1 * r1
            precision = 1 / total + k0 * g0 + k1 * g1
            r0, n00, n01 = r0 + pull, n00 - 2 * g0 + precision, n01 - g1
        out[MEAN, t] = level + p00 * r0 + p01 * r1
        out[VARIANCE, t] = p00 - p00 * (p00 * n00 + 2 * p01 * n01) - p01 * p01 * n11
        out[PULL, t], out[PRECISION, t] = pull, precision
