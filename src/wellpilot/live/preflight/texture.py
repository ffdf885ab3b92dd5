"""Whether an image shows anything but a camera's noise."""

from functools import cache

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.measure.signal import bin_image

_SIDE = 768
_ABOVE_NOISE = 2
"""How many times stronger than the noise's own the detail must be."""


def shrunk(image: Array, factor: int) -> Array:
    """Binned, as floats. A camera may give NaN for its dead pixels."""
    pixels = image.astype(np.float32)
    if (dead := ~np.isfinite(pixels)).any():
        pixels[dead] = 0 if dead.all() else np.median(pixels[~dead])
    return bin_image(pixels, max(1, min(factor, *image.shape)))


def noise_of(pixels: Array) -> float:
    """Its standard deviation, from neighbours' differences but for the largest."""
    pixels = pixels.astype(np.float32)
    cross = np.abs(np.diff(np.diff(pixels, axis=0), axis=1)).ravel() / 2
    usual = cross[cross <= np.nanquantile(cross, 0.98)] if cross.size else cross
    # Not a median, which is 0 for an 8-bit camera with little noise.
    return float(np.sqrt(np.mean(usual**2))) / 0.935 if usual.size else 0.0


class Texture:
    """An image's detail at the scale of cells, without the camera's own marks."""

    def __init__(self, image: Array) -> None:
        pixels = shrunk(image, -(-max(image.shape) // _SIDE))
        pixels -= np.median(pixels, axis=0)  # stripes
        pixels -= np.median(pixels, axis=1, keepdims=True)
        noise, usual = noise_of(pixels), ndimage.median_filter(pixels, 3)
        is_hot = np.abs(pixels - usual) > 5 * noise
        self.detail = _band(np.where(is_hot, usual, pixels))
        self.shows = bool(self.detail.std() > _ABOVE_NOISE * noise * _noise_gain())

    def share_of(self, other: "Texture") -> float:
        """How strongly the other's picture appears in this one, from 0 to about 1."""
        both = float(np.vdot(self.detail, other.detail))
        own, others = (float(np.vdot(t.detail, t.detail)) for t in (self, other))
        is_alike = both > 0.3 * (own * others) ** 0.5
        return both / others if other.shows and is_alike else 0.0


def _band(pixels: Array) -> Array:
    return ndimage.gaussian_filter(pixels, 2) - ndimage.gaussian_filter(pixels, 6)


@cache
def _noise_gain() -> float:
    point = np.zeros((61, 61))
    point[30, 30] = 1
    return float(np.linalg.norm(_band(point)))
