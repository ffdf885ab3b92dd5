"""An image's signal: shrunk to the scale of nuclei, smoothed, free of background.

The full image is read once. All later steps work on a few pixels per nucleus, which
is why measuring costs little more than reading.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array, Bools
from wellpilot.base.parallel import kernel

_LEAST_STEP = 4
"""In deviations of the noise. Fill ends in a cliff; a clipped background does not."""


def without_holes(
    image: Array, shrink: Callable[[Array], Array], width: float
) -> tuple[Array, Bools | None]:
    """The shrunken image with the background nearby in its holes, and where they are.

    Holes are what no camera saw: NaN, and the fill of stitching or aligning. They are
    darker than any background, so all beside them would pass for signal.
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
