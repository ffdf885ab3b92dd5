"""What the network is shown, in training and in use alike."""

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.measure.signal import smooth, subtract_background

WIDTH = 11
"""Pixels across a typical nucleus."""
_KNEE = 0.15
"""Of the bright level. Above it the input grows as a logarithm."""


def above_background(small: Array) -> Array:
    """Only what is six nuclei wide is background: a sheet of cells must stay."""
    pixels = small.copy()
    subtract_background(pixels, smooth(small), 2 * WIDTH)
    return pixels


def bright_level(pixels: Array) -> float:
    """How bright the image's own bright parts are; in an empty one, its noise."""
    sample = pixels[:: max(1, pixels.size // 50_000)]
    level = max(float(np.quantile(sample, 0.99)), 0.05 * float(pixels.max()))
    return level if level > 0 else 1.0


def compressed(pixels: Array, bright: float) -> Array:
    """With the image's own `bright`, fading it changes nothing."""
    size = np.abs(pixels)
    size *= np.float32(1 / (_KNEE * bright))
    # arcsinh, spelt out because numpy's own takes four times as long.
    out = np.square(size)
    out += 1
    size += np.sqrt(out, out=out)
    return np.copysign(np.log(size, out=size), pixels, out=out)
