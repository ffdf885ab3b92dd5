"""The per-pixel median of many images, by a sorting network that vectorises."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numba.typed import List

from wellpilot.base.arrays import Array
from wellpilot.base.parallel import kernel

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
