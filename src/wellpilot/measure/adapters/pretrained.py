"""What pretrained networks share: their grey levels, and why they fail to load."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array, Bools
from wellpilot.base.plugins import PluginError, install_command

_LEAST_RANGE = 12
"""In deviations of the noise, which alone spans about 5."""


def normalised(image: Array, top: float, nucleus_width: float) -> Array:
    """The 1st percentile becomes 0 and the percentile `top` 1, as in their training.

    The libraries' own versions assume a full frame of cells. They would stretch an
    empty well's noise to full brightness, and take NaN or zero fill for the background.
    """
    pixels, imaged = image.astype(np.float32), _imaged(image, nucleus_width)
    if not imaged.any():
        return np.zeros_like(pixels)
    low, high = np.percentile(pixels[imaged], [1, top])
    pixels[~imaged] = low
    least = low + _LEAST_RANGE * _noise(pixels, imaged)
    if high <= least:
        # Too few nuclei to reach the percentile, or none. Erosion drops hot pixels.
        bright = pixels[ndimage.binary_erosion(pixels > least)]
        high = np.median(bright) if bright.size else least
    return (pixels - np.float32(low)) / np.float32(high - low or 1)


def _imaged(image: Array, nucleus_width: float) -> Bools:
    finite = np.isfinite(image)
    lit = finite & (image != 0)
    # Where the background was subtracted, zeros lie all around the nuclei.
    side = round(4 * nucleus_width)
    zeros_are_fill = lit.all() or ndimage.minimum_filter(lit, side).any()
    return lit if zeros_are_fill else finite


def _noise(pixels: Array, imaged: Bools) -> float:
    steps = np.abs(np.diff(pixels))[imaged[:, 1:] & imaged[:, :-1]]
    # Neighbours in Gaussian noise differ by a median of 0.954 deviations.
    return float(np.median(steps)) / 0.954 if steps.size else 0.0


@contextmanager
def importing(library: str) -> Iterator[None]:
    """StarDist, for one, installs without the TensorFlow that it needs."""
    try:
        yield
    except Exception as error:
        raise PluginError(
            f"{library} is installed but does not start ({_cause(error)}). Install "
            f"what it needs: {install_command(library.lower())}"
        ) from error


@contextmanager
def fetching_weights(library: str, folder: str) -> Iterator[None]:
    """A microscope's computer is often offline."""
    try:
        yield
    except Exception as error:
        raise PluginError(
            f"{library} cannot load its model ({_cause(error)}). It downloads that on "
            f"first use: connect to the internet once, or copy {folder} in the home "
            "folder from a computer where it works."
        ) from error


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
