"""Resizing by any factor: area means when shrinking, bilinear when enlarging."""

from functools import lru_cache

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.parallel import kernel


def resample(image: Array, shape: tuple[int, ...]) -> Array:
    """As float32. A NaN spreads to the pixels that it has a part in."""
    down, across = _taps(image.shape[0], shape[0]), _taps(image.shape[1], shape[1])
    return _resample(np.ascontiguousarray(image), *down, across[0], across[1].T.copy())


@lru_cache(16)
def _taps(old: int, new: int) -> tuple[Array, Array]:
    """For each new pixel, the first old one in it and the weights from there on."""
    step = old / new
    reach = max(step, 1) / 2
    middles = (np.arange(new)[:, None] + 0.5) * step
    count = min(old, int(np.ceil(2 * reach)) + 1)
    starts = np.floor(middles - reach).clip(0, old - count)
    edges = starts + np.arange(count)
    shares = np.minimum(edges + 1, middles + reach) - np.maximum(edges, middles - reach)
    shares = shares.clip(0)
    weights = shares / shares.sum(axis=1, keepdims=True)
    return starts[:, 0].astype(np.uint64), weights.astype(np.float32)


@kernel
def _resample(
    image: Array, tops: Array, down: Array, lefts: Array, across: Array
) -> Array:
    out = np.zeros((len(tops), len(lefts)), np.float32)
    sums = np.empty(image.shape[1], np.float32)
    for row in range(len(tops)):
        sums[:] = 0
        for tap in range(down.shape[1]):
            weight, line = down[row, tap], image[tops[row] + np.uint64(tap)]
            if weight > 0:
                for x in range(len(sums)):
                    sums[x] += weight * np.float32(line[x])
        totals = out[row]
        for tap in range(len(across)):
            weights, shifted = across[tap], sums[tap:]
            for column in range(len(lefts)):
                totals[column] += weights[column] * shifted[lefts[column]]
    return out
