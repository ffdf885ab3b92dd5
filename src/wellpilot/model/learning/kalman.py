"""Kalman filters for wells that move on their own and with their plate.

A well's log count is its own level plus the plate's. Each has a second state, a trend
or a deviation that fades. Given the plate's two states, wells are taken to be
independent; that keeps every well's variance and its covariance with the plate exact
at each step, at a cost that is linear in the wells.

The last axis of every array is a bank of filters with different noise settings.
"""

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.parallel import kernel

# A state: two means, their covariance, and for a well how they lean on the plate's.
LEVEL, TREND, P00, P01, P11, A00, A01, A10, A11 = range(9)
# A motion: level += CARRY × trend; trend *= FADE; and the noise that is added.
CARRY, FADE, Q00, Q01, Q11 = range(5)

OUTLIER_CHANCE, OUTLIER_SPREAD = 0.01, 0.5
LASTING_RISE, LASTING_FALL = 0.5, 0.25
"""The chance that an outlier is a real change. Bad images mostly lose cells."""


@kernel
def _move(state: Floats, motion: Floats) -> None:
    for m in range(state.shape[1]):
        carry, fade, p11 = motion[CARRY, m], motion[FADE, m], state[P11, m]
        cross = state[P01, m] + carry * p11
        state[LEVEL, m] += carry * state[TREND, m]
        state[TREND, m] *= fade
        state[P00, m] += carry * (state[P01, m] + cross) + motion[Q00, m]
        state[P01, m] = fade * cross + motion[Q01, m]
        state[P11, m] = fade * fade * p11 + motion[Q11, m]


@kernel
def predict(wells: Floats, plate: Floats, own: Floats, shared: Floats) -> None:
    """Move one plate's (well, state, filter) and (state, filter) on in time."""
    before, size = plate.copy(), plate.shape[1]
    _move(plate, shared)
    # The plate's last state, as a gain on its new one and a remainder.
    back = np.empty((7, size))
    for m in range(size):
        carry, fade = shared[CARRY, m], shared[FADE, m]
        g00, g01, g11 = before[P00, m], before[P01, m], before[P11, m]
        n00, n01, n11 = plate[P00, m], plate[P01, m], plate[P11, m]
        c00, c01, c10, c11 = (
            g00 + carry * g01,
            fade * g01,
            g01 + carry * g11,
            fade * g11,
        )
        det = n00 * n11 - n01 * n01
        j00, j01 = (c00 * n11 - c01 * n01) / det, (c01 * n00 - c00 * n01) / det
        j10, j11 = (c10 * n11 - c11 * n01) / det, (c11 * n00 - c10 * n01) / det
        back[0, m], back[1, m], back[2, m], back[3, m] = j00, j01, j10, j11
        back[4, m] = g00 - j00 * c00 - j01 * c01
        back[5, m] = g01 - j00 * c10 - j01 * c11
        back[6, m] = g11 - j10 * c10 - j11 * c11
    for k in range(len(wells)):
        well = wells[k]
        for m in range(size):
            a00, a01, a10, a11 = well[A00, m], well[A01, m], well[A10, m], well[A11, m]
            b00, b01, b11 = back[4, m], back[5, m], back[6, m]
            left, right = a00 * b00 + a01 * b01, a00 * b01 + a01 * b11
            well[P00, m] += left * a00 + right * a01
            well[P01, m] += left * a10 + right * a11
            well[P11, m] += a10 * (a10 * b00 + 2 * a11 * b01) + a11 * a11 * b11
            a00, a01 = a00 + own[CARRY, m] * a10, a01 + own[CARRY, m] * a11
            a10, a11 = own[FADE, m] * a10, own[FADE, m] * a11
            well[A00, m] = a00 * back[0, m] + a01 * back[2, m]
            well[A01, m] = a00 * back[1, m] + a01 * back[3, m]
            well[A10, m] = a10 * back[0, m] + a11 * back[2, m]
            well[A11, m] = a10 * back[1, m] + a11 * back[3, m]
        _move(well, own)


@kernel
def update(
    wells: Floats,
    plate: Floats,
    values: Floats,
    noise: Floats,
    noisiness: Floats,
    fit: Floats,
) -> None:
    """Take in the values that are not NaN, and add their log likelihood to `fit`.

    A look's variance is its well's `noisiness` times the filter's `noise`.
    """
    step = np.zeros((2, plate.shape[1]))
    for k in range(len(wells)):
        if not np.isnan(values[k]):
            for m in range(plate.shape[1]):
                fit[m] += _look(
                    wells[k], plate, step, m, values[k], noise[m] * noisiness[k]
                )
    for k in range(len(wells)):
        well = wells[k]
        for m in range(plate.shape[1]):
            well[LEVEL, m] += well[A00, m] * step[0, m] + well[A01, m] * step[1, m]
            well[TREND, m] += well[A10, m] * step[0, m] + well[A11, m] * step[1, m]
    for m in range(plate.shape[1]):
        plate[LEVEL, m] += step[0, m]
        plate[TREND, m] += step[1, m]


@kernel
def _look(
    well: Floats, plate: Floats, step: Floats, m: int, value: float, noise: float
) -> float:
    h0, h1 = 1 + well[A00, m], well[A01, m]
    g0 = plate[P00, m] * h0 + plate[P01, m] * h1
    g1 = plate[P01, m] * h0 + plate[P11, m] * h1
    own = well[P00, m] + noise
    total = own + h0 * g0 + h1 * g1
    miss = value - well[LEVEL, m] - plate[LEVEL, m]
    surprise = miss - h0 * step[0, m] - h1 * step[1, m]
    wide = total + OUTLIER_SPREAD**2
    usual = np.exp(-0.5 * surprise**2 / total) / np.sqrt(total)
    odd = OUTLIER_CHANCE / np.sqrt(wide) / (1 + surprise**2 / wide)
    trust = usual / (usual + odd)
    step[0, m] += trust * g0 * surprise / total
    step[1, m] += trust * g1 * surprise / total
    plate[P00, m] -= trust * g0 * g0 / total
    plate[P01, m] -= trust * g0 * g1 / total
    plate[P11, m] -= trust * g1 * g1 / total
    k0, k1 = trust * well[P00, m] / own, trust * well[P01, m] / own
    # An outlier leaves the level in doubt, which the next look settles.
    lasting = (1 - trust) * (LASTING_RISE if surprise > 0 else LASTING_FALL)
    well[LEVEL, m] += k0 * miss + lasting * surprise
    well[TREND, m] += k1 * miss
    well[A00, m] -= k0 * h0
    well[A01, m] -= k0 * h1
    well[A10, m] -= k1 * h0
    well[A11, m] -= k1 * h1
    well[P11, m] -= k1 * well[P01, m]
    well[P01, m] -= k0 * well[P01, m]
    well[P00, m] += lasting * (1 - lasting) * surprise**2 - k0 * well[P00, m]
    return np.log(usual + odd)


@kernel
def moments(wells: Floats, plate: Floats, weights: Floats, out: Floats) -> None:
    """Into `out`: each well's mean, and the variance that is its own."""
    for k in range(len(wells)):
        well = wells[k]
        mean = square = own = 0.0
        for m in range(len(weights)):
            level = well[LEVEL, m] + plate[LEVEL, m]
            mean += weights[m] * level
            square += weights[m] * level * level
            own += weights[m] * well[P00, m]
        out[0, k], out[1, k] = mean, own + max(0.0, square - mean * mean)
