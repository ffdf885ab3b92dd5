"""Parts of an image that no camera saw: NaN, and the fill of stitching or aligning.

They are darker than any background, so all beside them would pass for signal.
"""

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array, Bools

_LEAST_STEP = 4
"""In deviations of the noise. Fill ends in a cliff; a clipped background does not."""


def fill_holes(small: Array, width: float) -> Bools | None:
    """Put the background nearby in place of holes, and say where they are.

    `width` is that of a nucleus, in these pixels.
    """
    least, cell = small.min(), max(3, round(width))
    holes = None
    if not np.isfinite(least + small.max()):
        holes = ~np.isfinite(small)
        least = small.min(where=~holes, initial=np.inf)
    lowest = small == least
    if np.count_nonzero(lowest) >= min(cell**2, *small.shape):
        fill = lowest if holes is None else lowest | holes
        if _is_fill(np.where(fill, np.nan, small), float(least), cell):
            holes = fill
    if holes is None:
        return None
    # Shrinking has mixed the pixels along a hole's edge with its fill.
    holes = ndimage.maximum_filter(holes, 3)
    small[holes] = _ground(np.where(holes, np.nan, small), cell)[holes]
    return holes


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


def _is_fill(rest: Array, fill: float, cell: int) -> bool:
    """False for nuclei on a flat ground, as after subtracting the background."""
    seen = np.isfinite(rest)
    side = min(3 * cell, min(rest.shape) // 2)
    if not seen.any() or ndimage.minimum_filter(seen, side).sum() < 0.1 * seen.sum():
        return False
    step = np.quantile(rest[seen][:: 1 + rest.size // 50_000], 0.1) - fill
    return bool(step > _LEAST_STEP * pixel_noise(rest))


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
