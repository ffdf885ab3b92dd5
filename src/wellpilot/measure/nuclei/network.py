"""The network that ships with the package: its input, running it, and its output."""

from functools import cache, lru_cache
from importlib.resources import files
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import expit, logit

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.base.parallel import kernel
from wellpilot.measure.signal import smooth, subtract_background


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


WIDTH = 11
"""Pixels across a typical nucleus."""
_KNEE = 0.15
"""Of the bright level. Above it the input grows as a logarithm."""


def above_background(small: Array) -> Array:
    """Only what is six nuclei wide is background: a sheet of cells must stay."""
    pixels = small.copy()
    subtract_background(pixels, smooth(small), 2 * WIDTH)
    return pixels


def bright_level(pixels: Array) -> float:
    """How bright the image's own bright parts are; in an empty one, its noise."""
    sample = pixels[:: max(1, pixels.size // 50_000)]
    level = max(float(np.quantile(sample, 0.99)), 0.05 * float(pixels.max()))
    return level if level > 0 else 1.0


def compressed(pixels: Array, bright: float) -> Array:
    """With the image's own `bright`, fading it changes nothing."""
    size = np.abs(pixels)
    size *= np.float32(1 / (_KNEE * bright))
    # arcsinh, spelt out because numpy's own takes four times as long.
    out = np.square(size)
    out += 1
    size += np.sqrt(out, out=out)
    return np.copysign(np.log(size, out=size), pixels, out=out)


WEIGHTS = "nuclei.onnx"
_MULTIPLE = 8
"""The network halves its input three times."""
_PIECE, _MARGIN = 1024, 64
"""Larger images go through in pieces, which overlap by more than the network sees."""


def run_network(levels: Array) -> Array:
    """Planes: the logits of a centre and of being inside, the way to the centre."""
    height, width = levels.shape
    padded = np.pad(levels, [(0, -side % _MULTIPLE) for side in levels.shape])
    rows, columns = padded.shape
    maps = np.empty((4, rows, columns), np.float32)
    for top, bottom in pairwise(_cuts(rows)):
        for left, right in pairwise(_cuts(columns)):
            y, x = max(0, top - _MARGIN), max(0, left - _MARGIN)
            piece = padded[y : bottom + _MARGIN, x : right + _MARGIN]
            said = _session().run(None, {"image": piece[None, None].copy()})[0][0]
            said = said[:, (top - y) // 2 : (bottom - y) // 2]
            said = said[:, :, (left - x) // 2 : (right - x) // 2]
            for corner in range(4):
                down, across = divmod(corner, 2)
                part = np.s_[:, top + down : bottom : 2, left + across : right : 2]
                maps[part] = said[corner::4]
    return maps[:, :height, :width]


def _cuts(side: int) -> list[int]:
    pieces = -(-side // _PIECE)
    return [side // _MULTIPLE * n // pieces * _MULTIPLE for n in range(pieces + 1)]


@cache
def _session() -> Any:
    try:
        import onnxruntime  # slow to load
    except (ImportError, OSError) as error:
        raise WellpilotError(
            f"Counting nuclei needs onnxruntime, which does not load: {error}. On "
            "Windows, install the latest Microsoft Visual C++ Redistributable; "
            "otherwise run: pip install --force-reinstall onnxruntime"
        ) from error
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # Images run side by side in our own threads.
    options.intra_op_num_threads = 1
    weights = (files("wellpilot.measure.nuclei") / WEIGHTS).read_bytes()
    return onnxruntime.InferenceSession(weights, options, ["CPUExecutionProvider"])


_SAME_CENTRE = 2.5
"""Peaks that point to places this near each other are one nucleus."""
_REACH = 6
"""A pixel belongs to the nearest centre this near to the place that it points to."""


def find_centres(maps: Array, least_score: float) -> Array:
    """Rows of (y, x, score), the surest first."""
    peaks = _peaks(maps, np.float32(logit(least_score)))
    peaks = peaks[np.argsort(-peaks[:, 2], kind="stable")]
    peaks = peaks[_unclaimed(peaks, maps.shape[1], maps.shape[2])]
    peaks[:, 2] = expit(peaks[:, 2])
    return peaks


@kernel
def _peaks(maps: Array, least: np.float32) -> Array:
    centre = maps[0]
    rows, columns = centre.shape
    found = [(0.0, 0.0, 0.0)]  # numba needs an item to tell the type by
    for y in range(rows):
        for x in range(columns):
            value = centre[y, x]
            if value <= least:
                continue
            if value >= centre[max(0, y - 1) : y + 2, max(0, x - 1) : x + 2].max():
                to_y = min(max(y + float(maps[2, y, x]), 0.0), rows - 1.0)
                to_x = min(max(x + float(maps[3, y, x]), 0.0), columns - 1.0)
                found.append((to_y, to_x, float(value)))
    return np.array(found)[1:]


@kernel
def _unclaimed(peaks: Array, rows: int, columns: int) -> Array:
    taken, kept = np.zeros((rows, columns), np.bool_), np.zeros(len(peaks), np.bool_)
    for n in range(len(peaks)):
        cy, cx = peaks[n, 0], peaks[n, 1]
        if taken[round(cy), round(cx)]:
            continue
        kept[n] = True
        for y in range(max(0, int(cy) - 3), min(rows, int(cy) + 4)):
            for x in range(max(0, int(cx) - 3), min(columns, int(cx) + 4)):
                taken[y, x] |= (y - cy) ** 2 + (x - cx) ** 2 <= _SAME_CENTRE**2
    return kept


@kernel
def assign_pixels(maps: Array, centres: Array, least_inside: float) -> Array:
    """Labels from 1, in the order of the centres."""
    _, rows, columns = maps.shape
    owners = np.zeros((rows, columns), np.int32)
    for n in range(len(centres)):
        cy, cx = centres[n, 0], centres[n, 1]
        for y in range(max(0, int(cy) - _REACH), min(rows, int(cy) + _REACH + 1)):
            for x in range(
                max(0, int(cx) - _REACH), min(columns, int(cx) + _REACH + 1)
            ):
                nearest, rival = float(_REACH**2), owners[y, x] - 1
                if rival >= 0:
                    nearest = (y - centres[rival, 0]) ** 2 + (
                        x - centres[rival, 1]
                    ) ** 2
                if (y - cy) ** 2 + (x - cx) ** 2 < nearest:
                    owners[y, x] = n + 1
    labels = np.zeros((rows, columns), np.int32)
    for y in range(rows):
        for x in range(columns):
            if maps[1, y, x] > least_inside:
                to_y = min(max(round(y + maps[2, y, x]), 0), rows - 1)
                to_x = min(max(round(x + maps[3, y, x]), 0), columns - 1)
                labels[y, x] = owners[to_y, to_x]
    return labels
