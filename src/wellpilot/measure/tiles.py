"""From a mask to active tiles, and from tiles to transitions."""

import numpy as np

from wellpilot.base.arrays import Array, Bools
from wellpilot.base.errors import WellpilotError
from wellpilot.base.kernel import kernel


def tile_grid(shape: tuple[int, ...], tile: int) -> tuple[int, int]:
    """Rows and columns of whole tiles; those cut by the edge are dropped."""
    if tile > min(shape):
        raise WellpilotError(
            f"A tile of {tile} px does not fit images of {shape[0]} × {shape[1]} px. "
            "Choose a tile about as wide as a nucleus."
        )
    return shape[0] // tile, shape[1] // tile


def active_tiles(
    pixels: Array,
    threshold: float,
    grid: tuple[int, int],
    tile: float,
    fraction: float,
    shift: tuple[float, float] = (0, 0),
) -> Bools:
    """Tiles of which more than `fraction` is above the threshold.

    `tile` and the grid's `shift` are in units of `pixels`, and need not be whole.
    """
    rows, columns = (
        np.floor(np.arange(n + 1) * tile + offset + 0.5).clip(0, size).astype(np.intp)
        for n, offset, size in zip(grid, shift, pixels.shape, strict=True)
    )
    kept = _count_above(pixels, pixels.dtype.type(threshold), rows, columns)
    return kept / np.maximum(1, np.outer(np.diff(rows), np.diff(columns))) > fraction


@kernel
def _count_above(pixels: Array, threshold: float, rows: Array, columns: Array) -> Array:
    counts = np.zeros((len(rows) - 1, len(columns) - 1), np.int32)
    sums = np.empty(pixels.shape[1], np.int32)
    for row in range(len(counts)):
        sums[:] = 0
        for y in range(rows[row], rows[row + 1]):
            line = pixels[y]
            for x in range(len(line)):
                sums[x] += np.int32(line[x] > threshold)
        for column in range(counts.shape[1]):
            for x in range(columns[column], columns[column + 1]):
                counts[row, column] += sums[np.uint64(x)]
    return counts


def count_transitions(before: Bools, after: Bools) -> Array:
    """Tiles by (state before, state after)."""
    return np.bincount((2 * before + after).ravel(), minlength=4).reshape(2, 2)
