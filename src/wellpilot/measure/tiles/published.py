"""The paper's recipe: subtract the median over time, keep a top percentile.

Integer images are handled in twice their grey levels, where a median between two
values is still whole, so that a histogram gives the percentile exactly. The paper's
scaling to [0, 1] moves no pixel across a percentile, and is left out.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numba.typed import List

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.base.parallel import kernel
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.tiles.grid import Segmentation

_CHUNK = 512
_BANDS = 16
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""`map`, or a thread pool's."""


def is_countable(dtype: np.dtype[Any]) -> bool:
    """Whether a histogram can hold every grey level."""
    return dtype.kind in "ui" and dtype.itemsize <= 2


def doubled_median(images: Sequence[Array], each: Map = map) -> Array:
    """Twice the per-pixel median; `each` may spread bands of it over threads."""
    flat = [image.reshape(-1) for image in images]
    median = np.empty(flat[0].size, np.int32 if is_countable(flat[0].dtype) else float)
    pairs = _median_network(len(images))
    listed = _typed_list(flat)

    def band(number: int) -> None:
        start, stop = (median.size * n // _BANDS for n in (number, number + 1))
        _median_of_band(listed, pairs, start, stop, median)

    list(each(band, range(_BANDS)))
    return median.reshape(images[0].shape)


def _typed_list(arrays: list[Array]) -> Any:
    listed = _list_of(arrays[0])
    for array in arrays[1:]:
        _append(listed, array)
    return listed


# Built inside kernels, whose code is cached; numba compiles a list's own methods
# anew in every process.
@kernel
def _list_of(array: Array) -> Any:
    listed = List()
    listed.append(array)
    return listed


@kernel
def _append(listed: Any, array: Array) -> None:
    listed.append(array)


@cache
def _median_network(size: int) -> Array:
    """Batcher's merge exchange, less the comparisons that the middle never sees."""
    pairs = []
    top = 1 << max(0, (size - 1).bit_length() - 1)
    stride = top
    while stride:
        outer, match, distance = top, 0, stride
        while True:
            pairs += [
                (i, i + distance) for i in range(size - distance) if i & stride == match
            ]
            if outer == stride:
                break
            distance, outer, match = outer - stride, outer // 2, stride
        stride //= 2
    needed, kept = {(size - 1) // 2, size // 2}, []
    for pair in reversed(pairs):
        if not needed.isdisjoint(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.intp).reshape(-1, 2)


@kernel
def _median_of_band(
    images: Any, pairs: Array, start: int, stop: int, out: Array
) -> None:
    size = len(images)
    work = np.zeros((size, _CHUNK), images[0].dtype)
    for first in range(start, stop, _CHUNK):
        width = min(_CHUNK, stop - first)
        for n in range(size):
            source, row = images[n][first : first + width], work[n]
            for x in range(width):
                row[x] = source[x]
        for n in range(len(pairs)):
            low, high = work[pairs[n, 0]], work[pairs[n, 1]]
            for x in range(len(low)):
                a, b = low[x], high[x]
                low[x], high[x] = min(a, b), max(a, b)
        low, high = work[(size - 1) // 2], work[size // 2]
        median = out[first : first + width]
        for x in range(width):
            median[x] = low[x]
            median[x] += high[x]


TILE = 40


class PublishedField:
    """One field's scans, less their median."""

    def __init__(self, images: Sequence[Array], each: Map = map) -> None:
        dtype = np.result_type(*images)
        self._images = [image.astype(dtype, copy=False) for image in images]
        self._countable = is_countable(dtype)
        self._median = doubled_median(self._images, each)
        self._each = each

    def histogram(self) -> Array:
        """Of all scans together."""
        if not self._countable:
            raise WellpilotError(
                "A percentile over the plate needs 8- or 16-bit images. Take it "
                "over the image or the field."
            )
        each = self._each(lambda n: _histogram(self._excess(n)), self._scans)
        return np.sum(list(each), axis=0)

    def shared_floor(self, percentile: float) -> float:
        """The percentile of all scans together."""
        if self._countable:
            return percentile_floor(self.histogram(), percentile)
        return np.percentile([self._excess(n) for n in self._scans], percentile)

    def segment(
        self, number: int, settings: MeasureSettings, floor: float | None
    ) -> Segmentation:
        """The nth image; without a `floor`, its own percentile is the threshold."""
        excess = self._excess(number)
        if floor is None and self._countable:
            floor = percentile_floor(_histogram(excess), settings.percentile)
        elif floor is None:
            floor = float(np.percentile(excess, settings.percentile))
        tile = settings.tile or TILE
        return Segmentation(
            excess, 1, floor, excess.shape, tile, settings.active_fraction
        )

    @property
    def _scans(self) -> range:
        return range(len(self._images))

    def _excess(self, number: int) -> Array:
        return _doubled_excess(self._images[number], self._median)


@kernel
def _doubled_excess(image: Array, median: Array) -> Array:
    """Twice the image less its doubled median, and never below 0."""
    result = np.empty_like(median)
    for y in range(len(image)):
        line, middle, out = image[y], median[y], result[y]
        for x in range(len(line)):
            out[x] = max(0, 2 * line[x] - middle[x])
    return result


@kernel
def _histogram(values: Array) -> Array:
    """How often each doubled grey level occurs."""
    # Half of all values are 0; four tallies keep them from queueing for one counter.
    tallies = np.zeros((1 << 17, 4), np.int32)
    flat = values.ravel()
    for n in range(len(flat)):
        tallies[np.uint32(flat[n]), n & 3] += 1
    return tallies.sum(1)


def percentile_floor(counts: Array, percentile: float) -> int:
    """The level that exactly the values above numpy's percentile exceed."""
    position = (counts.sum() - 1) * (percentile / 100)
    ranks = [int(position), min(int(position) + 1, counts.sum() - 1)]
    low, high = np.searchsorted(counts.cumsum(), ranks, side="right")
    return int(low + (high - low) * (position - int(position)))
