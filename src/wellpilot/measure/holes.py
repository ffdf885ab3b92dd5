"""Parts of an image that no camera saw: NaN, and the fill of stitching or aligning.

They are darker than any background, so all beside them would pass for signal.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array, Bools

_LEAST_STEP = 4
"""In deviations of the noise. Fill ends in a cliff; a clipped background does not."""


def without_holes(
    image: Array, shrink: Callable[[Array], Array], width: float
) -> tuple[Array, Bools | None]:
    """The shrunken image with the background nearby in its holes, and where they are.

    `width` is that of a nucleus, in the shrunken pixels.
    """
    small, cell = shrink(image), max(3, round(width))
    if _has_fill(small, cell) or _has_thin_border(image, small):
        # At full size, since shrinking mixes the fill into the pixels along its edge.
        fill = image[np.isfinite(image)].min()
        small = shrink(np.where(image == fill, np.float32("nan"), image))
    if (known := np.isfinite(small)).all():
        return small, None
    holes = ~known
    small[holes] = _ground(np.where(holes, np.nan, small), cell)[holes]
    return small, holes


def pixel_noise(image: Array) -> float:
    """White noise, from second differences; edges and NaN are trimmed away."""
    rows = image[:: max(1, image.size // 20_000)]
    bends = np.abs(np.diff(rows, 2, axis=1))
    bends = np.sort(bends[np.isfinite(bends)])
    if not bends.size:
        return 0.0
    # The smaller 60% of |N(0, 1)| average 0.397; a second difference has variance 6.
    return float(bends[: 1 + int(0.6 * bends.size)].mean() / 0.397 / np.sqrt(6))


def noise_around(small: Array, holes: Bools | None) -> float:
    """What was filled in has no noise, and must not lower the estimate."""
    return pixel_noise(small if holes is None else np.where(holes, np.nan, small))


def _has_fill(small: Array, cell: int) -> bool:
    """False for nuclei on a flat ground, as after subtracting the background."""
    if not np.isfinite(fill := small.min()):
        fill = small.min(where=np.isfinite(small), initial=np.inf)
    if np.count_nonzero(small == fill) < min(cell**2, *small.shape):
        return False
    seen, side = (
        np.isfinite(small) & (small > fill),
        min(3 * cell, min(small.shape) // 2),
    )
    if (
        not seen.any()
        or ndimage.minimum_filter(seen, side or 1).sum() < seen.sum() / 10
    ):
        return False
    step = np.quantile(small[seen][:: 1 + small.size // 50_000], 0.1) - fill
    return bool(step > _LEAST_STEP * noise_around(small, ~seen))


def _has_thin_border(image: Array, small: Array) -> bool:
    """Aligning leaves zeros along an edge, too few to fill a shrunken pixel."""
    edges = image[0], image[-1], image[::16, 0], image[::16, -1]
    return any(not edge.any() for edge in edges) and bool(small.min() > 0)


def _ground(rest: Array, cell: int) -> Array:
    """A smooth surface through the darker of the pixels that are known."""
    rows, columns = (-(-side // cell) for side in rest.shape)
    padded = np.full((rows * cell, columns * cell), np.nan, np.float32)
    padded[: rest.shape[0], : rest.shape[1]] = rest
    blocks = padded.reshape(rows, cell, columns, cell).swapaxes(1, 2)
    blocks = np.sort(blocks.reshape(rows, columns, -1))
    known = np.isfinite(blocks).sum(axis=2)
    if not known.any():
        return np.zeros_like(rest)
    low = np.take_along_axis(blocks, known[..., None] // 3, axis=2)[..., 0]
    nearest = ndimage.distance_transform_edt(
        2 * known < known.max(), return_distances=False, return_indices=True
    )
    low = ndimage.uniform_filter(ndimage.minimum_filter(low[tuple(nearest)], 3), 3)
    surface = ndimage.zoom(low, cell, order=1, mode="nearest", grid_mode=True)
    return surface[: rest.shape[0], : rest.shape[1]]
