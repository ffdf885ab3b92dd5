"""From a mask to active tiles, and from tiles to transitions."""

from dataclasses import dataclass

import numpy as np

from wellpilot.base.arrays import Array, Bools
from wellpilot.base.errors import WellpilotError
from wellpilot.base.parallel import kernel, threaded_cached_property
from wellpilot.data.quantities import COUNT, tally
from wellpilot.measure.nuclei.outlines import Nuclei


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
    level = pixels.dtype.type(threshold)
    return _active(
        pixels, level, grid, float(tile), fraction, float(shift[0]), float(shift[1])
    )


@kernel
def _active(
    pixels: Array,
    threshold: float,
    grid: tuple[int, int],
    tile: float,
    fraction: float,
    down: float,
    across: float,
) -> Bools:
    rows = _edges(grid[0], tile, down, pixels.shape[0])
    columns = _edges(grid[1], tile, across, pixels.shape[1])
    active = np.empty(grid, np.bool_)
    sums = np.empty(pixels.shape[1], np.int32)
    for row in range(grid[0]):
        sums[:] = 0
        for y in range(rows[row], rows[row + 1]):
            line = pixels[y]
            for x in range(len(line)):
                sums[x] += np.int32(line[x] > threshold)
        for column in range(grid[1]):
            kept = 0
            for x in range(columns[column], columns[column + 1]):
                kept += sums[np.uint64(x)]
            area = (rows[row + 1] - rows[row]) * (columns[column + 1] - columns[column])
            active[row, column] = kept / max(1, area) > fraction
    return active


@kernel
def _edges(tiles: int, tile: float, offset: float, size: int) -> Array:
    edges = np.empty(tiles + 1, np.intp)
    for n in range(tiles + 1):
        edges[n] = min(max(int(np.floor(n * tile + offset + 0.5)), 0), size)
    return edges


def count_transitions(before: Bools, after: Bools) -> Array:
    """Tiles by (state before, state after)."""
    both, was, now = map(np.count_nonzero, (before & after, before, after))
    return np.array([[before.size - was - now + both, now - both], [was - both, both]])


@dataclass(frozen=True)
class Segmentation:
    """A thresholded signal. Its pixels are `factor` image pixels wide."""

    pixels: Array
    factor: int
    threshold: float
    shape: tuple[int, ...]
    tile: int
    active_fraction: float
    nuclei: Nuclei | None = None
    """Where nuclei are counted and not tiles."""
    names: tuple[str, ...] = (COUNT,)
    """Of the quantities that the nuclei yield."""

    @property
    def mask(self) -> Bools:
        if self.nuclei is None:
            return self.pixels > self.threshold
        return self.nuclei.labels > 0

    @property
    def mask_pixel(self) -> tuple[float, float]:
        """The height and width of a pixel of the mask, in the image's."""
        if self.nuclei is None:
            return self.factor, self.factor
        rows, columns = self.nuclei.labels.shape
        return self.shape[0] / rows, self.shape[1] / columns

    @threaded_cached_property
    def tiles(self) -> Bools:
        return self.shifted_tiles((0, 0))

    @property
    def count(self) -> int:
        return int(self.tiles.sum()) if self.nuclei is None else self.nuclei.count

    @property
    def quantities(self) -> dict[str, float]:
        """What this image yields, by name."""
        if self.nuclei is None:
            return {COUNT: self.count}
        return tally(self.nuclei.phases, self.names)

    def shifted_tiles(self, shift: tuple[float, float]) -> Bools:
        """Active tiles on a grid moved by so many of the signal's pixels."""
        grid, side = tile_grid(self.shape, self.tile), self.tile / self.factor
        return active_tiles(
            self.pixels, self.threshold, grid, side, self.active_fraction, shift
        )
