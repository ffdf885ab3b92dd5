"""How far an image is from focus, told by one from below it and one from above.

No number says of one image whether it is sharp: small nuclei in focus look like
larger ones out of it. But defocus adds to the variance of the blur as the square of
the distance, so three heights give a parabola, whose lowest point is the focus.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from wellpilot.base.arrays import Array, Floats
from wellpilot.live.preflight.texture import noise_of, shrunk

_ACROSS = 16
"""Pixels across a nucleus that are enough."""
_SCALE = 1 / 6
"""Of a nucleus: the size of the detail that is compared."""
_ABOVE_NOISE = 2
_LEAST_CHANGE = 0.04
"""In nuclei. With less blur than this at any height, the focus may not have moved."""
_FARTHEST = 3.0
"""In steps; the parabola is not trusted any farther."""


class Defocus(NamedTuple):
    """Of the middle one of three images."""

    steps: float
    """From it to the sharpest height."""
    blur: float
    """The standard deviation of the blur that focusing would remove, in nuclei."""

    @property
    def is_beyond(self) -> bool:
        """Whether the focus is well outside the three, and only its side is sure."""
        return abs(self.steps) > 1.25


def defocus(below: Array, here: Array, above: Array, nucleus: float) -> Defocus | None:
    """None if the heights look alike. `nucleus` is a width in pixels."""
    factor = max(1, int(nucleus / _ACROSS))
    width = nucleus / factor
    variances = (_SCALE * width) ** 2 * np.geomspace(1, 36, 40)
    curves = [_detail(shrunk(i, factor), variances) for i in (below, here, above)]
    sharpest, noise = max(curves, key=lambda curve: curve[0][0])
    if sharpest[0] <= _ABOVE_NOISE * noise:
        return None
    # How much the sharpest must be blurred to have as little detail as each.
    low, middle, high = (
        float(np.interp(-detail[0], -sharpest, variances - variances[0]))
        for detail, _ in curves
    )
    if max(low, middle, high) ** 0.5 < _LEAST_CHANGE * width:
        return None
    slope, bend = (high - low) / 2, max((high + low) / 2 - middle, 1e-9)
    steps = float(np.clip(-slope / (2 * bend), -_FARTHEST, _FARTHEST))
    gain = max(-slope * steps - bend * steps**2, middle)
    return Defocus(steps, gain**0.5 / width)


def _detail(pixels: Array, variances: Floats) -> tuple[Floats, float]:
    """The energy of its edges after each blur, less the noise's; and the noise's."""
    power = fft.dctn(pixels - pixels.mean(), norm="ortho") ** 2
    down, across = (np.pi * np.arange(n) / n for n in pixels.shape)
    frequency = np.hypot(down[:, None], across).ravel()
    rings = (frequency * 100).astype(int)
    squared = ((np.arange(rings.max() + 1) + 0.5) / 100) ** 2
    weights = squared**2 * np.exp(-np.outer(variances, squared))
    noise = weights @ np.bincount(rings) * noise_of(pixels) ** 2
    detail = weights @ np.bincount(rings, power.ravel()) - noise
    return np.minimum.accumulate(detail.clip(0)), float(noise[0])
