"""Images made small and 8-bit, to be looked at and never measured."""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError

if TYPE_CHECKING:
    from wellpilot.data.timelapse import Plate

_MOST_CROPPED = 768
"""Of a larger image only the middle is shown, or nuclei would be specks."""


def thumbnail(
    image: Array, side: int | None = None, limits: tuple[float, float] | None = None
) -> Array:
    """8-bit grey, no longer than `side`.

    `limits` become black and white; by default they are the 1st and 99.9th percentile.
    """
    small = shrink(image, side or max(image.shape))
    low, high = limits or np.quantile(small, [0.01, 0.999])
    return np.clip(255 * (small - low) / (high - low or 1), 0, 255).astype(np.uint8)


def shrink(image: Array, side: int) -> Array:
    """Binned until no longer than `side`, as floats. Dead pixels get the median."""
    pixels = image.astype(np.float32)
    if (dead := ~np.isfinite(pixels)).any():
        pixels[dead] = 0 if dead.all() else np.median(pixels[~dead])
    factor = min(-(-max(image.shape) // side), *image.shape)
    height, width = (length // factor for length in image.shape)
    rows = pixels[: height * factor, : width * factor].reshape(height, factor, -1)
    summed = rows.sum(axis=1).reshape(height, width, factor).sum(axis=2)
    return np.asarray(summed / factor**2)


def middle_of(
    plate: "Plate", place: tuple[int, int, int], channel: int
) -> Array | None:
    """A square from one image; None if it is missing or damaged. It reads a file."""
    side = min(_MOST_CROPPED, *plate.shape)
    top, left = ((length - side) // 2 for length in plate.shape)
    with suppress(WellpilotError):
        if (image := plate.read(*place, channel)) is not None:
            return image[top : top + side, left : left + side]
    return None
