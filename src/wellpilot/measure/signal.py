"""An image's signal: shrunk to the scale of nuclei, smoothed, free of background.

The full image is read once. All later steps work on a few pixels per nucleus, which
is why measuring costs little more than reading.
"""

from dataclasses import dataclass

import numpy as np

from wellpilot.base.arrays import Array, Bools
from wellpilot.base.parallel import kernel
from wellpilot.measure.holes import noise_around, without_holes

COARSE = 6
"""Least pixels across a nucleus that tile counts need."""


@dataclass(frozen=True)
class Signal:
    """Brightness above the background, in the image's own grey levels."""

    pixels: Array
    factor: int
    """Image pixels along the side of one of these."""
    level: float
    """The typical background that was taken away."""
    binned: Array
    """Before smoothing and subtracting."""
    passes: int
    holes: Bools | None

    @property
    def noise(self) -> float:
        """The standard deviation that camera noise leaves in `pixels`."""
        # A binomial filter of n passes scales white noise by about 1/sqrt(2πn).
        return noise_around(self.binned, self.holes) / np.sqrt(2 * np.pi * self.passes)


def extract_signal(
    image: Array, nucleus: float, background: float, across: float = COARSE
) -> Signal:
    """Keep at least `across` pixels over a nucleus; the blur is the same for any."""
    factor = max(1, min(int(nucleus / across), min(image.shape) // 4))
    binned, holes = without_holes(
        image, lambda full: _without_padding(bin_image(full, factor)), nucleus / factor
    )
    passes = max(1, round((nucleus / factor / 7) ** 2))
    cell = max(2, round(background / 3 / factor))
    pixels, level = _flatten(binned, min(passes, 16), cell)
    if holes is not None:
        pixels[holes] = 0
    return Signal(pixels, factor, level, binned, passes, holes)


def _without_padding(binned: Array) -> Array:
    """Aligning or stitching leaves dark, even borders that pass for background."""
    for view in (binned, binned[::-1], binned.T, binned.T[::-1]):
        value, depth = view[0, 0], 0
        if value != view[0, -1]:
            continue
        while depth < len(view) // 4 and (view[depth] == value).all():
            depth += 1
        # One line more, since binning has mixed it with the border.
        if depth and np.median(view[depth + 1]) > value:
            view[: depth + 1] = view[depth + 1]
    return binned


@kernel
def _flatten(binned: Array, passes: int, cell: int) -> tuple[Array, float]:
    """Smoothed pixels less their background, and its typical level.

    One call, since threads queue for the interpreter after each.
    """
    pixels = smooth(binned)
    for _ in range(passes - 1):
        pixels = smooth(pixels)
    return pixels, subtract_background(pixels, pixels, cell)


@kernel
def subtract_background(pixels: Array, smoothed: Array, cell: int) -> float:
    """Take the background of `smoothed` from `pixels`; return its typical level."""
    # An opening takes out what is narrower than three cells.
    eroded = _extended(_extended(_erode(_block_minimum(smoothed, cell))))
    floor = smooth(-_erode(-eroded))[1:-1, 1:-1].copy()
    _subtract_upsampled(pixels, floor, cell)
    return float(np.median(floor[::2, ::2]))


@kernel
def _extended(grid: Array) -> Array:
    """With one more cell all round, in which slopes go on."""
    rows, columns = grid.shape
    out = np.empty((rows + 2, columns + 2), np.float32)
    for y in range(rows):
        for x in range(columns):
            out[y + 1, x + 1] = grid[y, x]
        out[y + 1, 0] = 2 * grid[y, 0] - grid[y, min(1, columns - 1)]
        out[y + 1, -1] = 2 * grid[y, -1] - grid[y, max(0, columns - 2)]
    for x in range(columns + 2):
        out[0, x] = 2 * out[1, x] - out[min(2, rows), x]
        out[-1, x] = 2 * out[rows, x] - out[max(1, rows - 1), x]
    return out


@kernel
def _erode(image: Array) -> Array:
    """The minimum of each 3 × 3 neighbourhood."""
    rows, columns = image.shape
    eroded = np.empty_like(image)
    lows = np.empty(columns + 2, np.float32)
    for row in range(rows):
        above, below = image[max(row - 1, 0)], image[min(row + 1, rows - 1)]
        for x in range(columns):
            lows[x + 1] = min(above[x], image[row, x], below[x])
        lows[0], lows[-1] = lows[1], lows[-2]
        for x in range(columns):
            eroded[row, x] = min(lows[x], lows[x + 1], lows[x + 2])
    return eroded


@kernel
def bin_image(image: Array, factor: int) -> Array:
    """Means of factor × factor blocks, as float32."""
    rows, columns = image.shape[0] // factor, image.shape[1] // factor
    binned = np.empty((rows, columns), np.float32)
    sums = np.empty(columns * factor, np.float32)
    scale = np.float32(1 / factor**2)
    for row in range(rows):
        sums[:] = 0
        # Indexed, not iterated: only then does numba know that a line is contiguous.
        for y in range(row * factor, (row + 1) * factor):
            line = image[y]
            for x in range(len(sums)):
                sums[x] += np.float32(line[x])
        out = binned[row]
        out[:] = 0
        for x in range(factor):
            for column in range(columns):
                out[column] += sums[np.uint64(column * factor + x)]
        for column in range(columns):
            out[column] *= scale
    return binned


@kernel
def smooth(image: Array) -> Array:
    """One pass of the 3 × 3 binomial filter."""
    rows, columns = image.shape
    smoothed = np.empty_like(image)
    sums = np.empty(columns + 2, np.float32)
    for row in range(rows):
        above, here = image[max(row - 1, 0)], image[row]
        below, out = image[min(row + 1, rows - 1)], smoothed[row]
        for x in range(columns):
            sums[x + 1] = above[x] + here[x] + here[x] + below[x]
        sums[0], sums[-1] = sums[1], sums[-2]
        for x in range(columns):
            out[x] = (sums[x] + sums[x + 1] + sums[x + 1] + sums[x + 2]) * np.float32(
                1 / 16
            )
    return smoothed


@kernel
def _block_minimum(image: Array, cell: int) -> Array:
    rows, columns = -(-image.shape[0] // cell), -(-image.shape[1] // cell)
    minima = np.empty((rows, columns), np.float32)
    for row in range(rows):
        # The last cells reach back, since a sliver could lie wholly in a nucleus.
        top = max(0, min(row * cell, image.shape[0] - cell))
        lowest = image[top].copy()
        for y in range(top, min(top + cell, len(image))):
            line = image[y]
            for x in range(len(line)):
                lowest[x] = min(lowest[x], line[x])
        for column in range(columns):
            left = max(0, min(column * cell, len(lowest) - cell))
            least = lowest[left]
            for x in range(left, min(left + cell, len(lowest))):
                least = min(least, lowest[np.uint64(x)])
            minima[row, column] = least
    return minima


@kernel
def _subtract_upsampled(image: Array, grid: Array, cell: int) -> None:
    """Subtract a bilinear surface; `grid` has one cell of border all round."""
    wide = np.empty((grid.shape[0], image.shape[1]), np.float32)
    places = (np.arange(image.shape[1]) + 0.5) / cell + 0.5
    lefts = places.astype(np.uint64)
    shares = (places - lefts).astype(np.float32)
    for row in range(len(grid)):
        for x in range(len(lefts)):
            left, right = grid[row, lefts[x]], grid[row, lefts[x] + np.uint64(1)]
            wide[row, x] = left + (right - left) * shares[x]
    for y in range(len(image)):
        place = (y + 0.5) / cell + 0.5
        above, below, line = wide[int(place)], wide[int(place) + 1], image[y]
        share = np.float32(place - int(place))
        for x in range(len(line)):
            line[x] -= above[x] + (below[x] - above[x]) * share
