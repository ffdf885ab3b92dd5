"""Whether two sets of images show the same fields, and how far apart.

Unrelated fields score about 2 in place, and 4 at their best shift. A score is of all
fields together, since cells that have moved leave too little similarity in any one.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from wellpilot.base.arrays import Array, Floats
from wellpilot.measure.signal import bin_image

LEAST_FIELDS = 3
"""With fewer, dust on the camera cannot be told from the sample."""
NEAR = 0.1
"""Of an image's shorter side. Beyond it, over a tenth of the cells are others."""
_SIDE, _STEP = 256, 2
"""Images are binned to this size at most, and shifts tried in these steps."""
_BANDS = (1, 2.5, 7)
"""Debris stays put and shows in the fine band; cells that crawl, in the coarse one."""
_CLIP = 2.5
_CELL_CYCLES, _EDGE_CYCLES = (1 / 60, 1 / 20), (1 / 14, 1 / 6)
"""For each binned pixel."""
_TURNS = np.array([np.eye(2), [[0, 1], [-1, 0]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]])
"""From a field's place to its shift on a turned plate, for any camera mounting."""


class Match(NamedTuple):
    """How alike the fields are where they fit best."""

    score: float
    pixels: float
    """The shift of the field that is furthest off."""


def _detail(image: Array) -> Array:
    """Clipped, so that a bright speck or a cell's colour counts for little."""
    blurred = [ndimage.gaussian_filter(image, sigma) for sigma in _BANDS]
    bands = -np.diff(blurred, axis=0)
    bands /= bands.std((1, 2), keepdims=True) + 1e-9
    return np.asarray(bands.clip(-_CLIP, _CLIP).sum(0))


class Views:
    """One image of each of some fields, less all that they have in common.

    That is the camera's dust, the uneven light, and the wall of the well.
    """

    def __init__(self, images: Sequence[Array]) -> None:
        height, width = images[0].shape
        self.factor = max(1, int(np.ceil(np.sqrt(height * width) / _SIDE)))
        details = np.array(
            [_detail(bin_image(i.astype(np.float32), self.factor)) for i in images]
        )
        self.shape: tuple[int, int] = details.shape[1:]
        # Dust is stronger in an empty field, so subtracting the mean leaves some.
        shared = np.sort(details, axis=0)[[0, -1]]
        is_fixed = ndimage.binary_dilation((shared[0] > 0.5) | (shared[1] < -0.5))
        self.padded = [fft.next_fast_len(3 * side // 2 + 1) for side in self.shape]
        self.spectra = fft.rfft2((details - details.mean(0)) * ~is_fixed, self.padded)


class Comparison:
    """Each field against its earlier image, at every shift up to half an image."""

    def __init__(self, now: Views, before: Views, mismatch: int = 0) -> None:
        """With `mismatch`, each meets another field, to see what chance does."""
        others = np.roll(before.spectra, mismatch, axis=0)
        products = fft.irfft2(now.spectra * others.conj(), now.padded)
        rows, columns = (
            _STEP * np.arange(-(side // 2 // _STEP), side // 2 // _STEP + 1)
            for side in now.shape
        )
        height, width = now.shape
        overlap = np.outer(height - abs(rows), width - abs(columns)).astype(np.float32)
        maps = products[:, rows][:, :, columns] / np.sqrt(overlap)
        self._raw = maps / (maps.std((1, 2), keepdims=True) + 1e-9)
        self._shifts = np.stack(np.meshgrid(rows, columns, indexing="ij"), -1)
        self._factor, self._side = now.factor, min(now.shape)
        self._is_near = np.linalg.norm(self._shifts, axis=-1) <= NEAR * self._side

    @property
    def similarity(self) -> float:
        """In place, and unbounded: fit to compare with that of the same fields."""
        return float(_together(self._raw)[self._is_near].max())

    @cached_property
    def _maps(self) -> Array:
        """Normal by rank, or a few bright nuclei would often fit by chance."""
        order = self._raw.reshape(len(self._raw), -1).argsort(axis=1)
        normal = special.ndtri((np.arange(order.shape[1]) + 0.5) / order.shape[1])
        maps = np.empty(order.shape, np.float32)
        np.put_along_axis(maps, order, normal[None], axis=1)
        return maps.reshape(self._raw.shape)

    @cached_property
    def in_place(self) -> Match:
        """The best of the shifts that are too small to matter."""
        scores = np.where(self._is_near, _together(self._maps), -np.inf)
        return self._best(scores, np.zeros((1, 2)))

    @cached_property
    def slid(self) -> Match:
        """The best of all shifts, with every field moved alike."""
        return self._best(_together(self._maps), np.zeros((1, 2)))

    def anywhere(self, places: Floats) -> Match:
        """The same, if the plate may also be turned a little. `places` is (field, 2).

        A tenth of a degree moves a plate's outer wells by 0.1 mm, each its own way.
        """
        margin = min(self._maps.shape[1:]) // 3
        padded = np.pad(self._maps, [(0, 0), (margin, margin), (margin, margin)])
        rows, columns = self._maps.shape[1:]
        best = self.slid
        for steps in _turned(places, margin):
            moved = [
                own[top : top + rows, left : left + columns]
                for own, (top, left) in zip(padded, steps + margin, strict=True)
            ]
            best = max(best, self._best(_together(np.array(moved)), _STEP * steps))
        return best

    def _best(self, scores: Array, own_shifts: Array) -> Match:
        at = np.unravel_index(scores.argmax(), scores.shape)
        furthest = np.linalg.norm(self._shifts[at] + own_shifts, axis=1).max()
        return Match(float(scores[at]), float(furthest * self._factor))


def _together(maps: Array) -> Array:
    """Without the best field: two lone nuclei look alike wherever they are."""
    return np.asarray((maps.sum(0) - maps.max(0)) / (len(maps) - 1) ** 0.5)


def _turned(places: Floats, most: int) -> Iterator[Array]:
    arms = places - places.mean(0)
    arms = arms / (np.linalg.norm(arms, axis=1).max() or 1)
    for turn in _TURNS:
        for reach in range(-most, most + 1):
            yield np.rint(reach * arms @ turn).astype(int)


class Texture(NamedTuple):
    """What one image holds beyond noise."""

    strength: float
    """The power of things as large as cells, over that of the noise."""
    sharpness: float
    """The power of their edges, over their own."""

    edges: float
    """Their power over that of the noise."""


def textures(images: Sequence[Array]) -> list[Texture]:
    """Of several fields; dust on the camera, which is always sharp, is left out."""
    parts = np.array([_centre(image) for image in images])
    if len(parts) >= LEAST_FIELDS:
        parts -= np.median(parts, axis=0)
    _, rows, columns = parts.shape
    parts *= np.outer(np.hanning(rows), np.hanning(columns)) ** 0.5
    cycles = np.hypot(fft.fftfreq(rows)[:, None], fft.rfftfreq(columns))
    found = []
    for power in np.abs(fft.rfft2(parts)) ** 2:
        noise = float(np.median(power[cycles > 0.45])) / np.log(2) + 1e-12
        cells, edges = (
            max(
                float(power[(cycles > low) & (cycles <= high)].mean()) / noise - 1, 0.01
            )
            for low, high in (_CELL_CYCLES, _EDGE_CYCLES)
        )
        found.append(Texture(cells, edges / cells, edges))
    return found


def _centre(image: Array) -> Array:
    top, left = (max(0, side // 2 - 768) for side in image.shape)
    centre = image[top : top + 1536, left : left + 1536].astype(np.float32)
    small = bin_image(centre, -(-min(centre.shape) // 512))
    return np.asarray(small - ndimage.uniform_filter(small, 49))
