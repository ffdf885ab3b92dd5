"""A whole plate as one lazy multiscale picture, and where its wells and fields lie."""

from __future__ import annotations

import math
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.data.counts import CountTable
from wellpilot.data.timelapse import ImageKey, Plate, UnreadableImage
from wellpilot.data.wells import Well

GAP = 0.14
"""Space between wells, as a share of a well; the labels go there."""


@dataclass(frozen=True)
class Layout:
    """Positions in full-size pixels, (y, x), from the corner of the first cell."""

    wells: tuple[Well, ...]
    fields: int = 1
    field_shape: tuple[int, int] = (256, 256)

    @cached_property
    def _places(self) -> Floats:
        places = np.array(self.wells, float)
        return places - places.min(0)

    @property
    def grid_shape(self) -> tuple[int, int]:
        """Rows and columns of the smallest rectangle around the wells."""
        rows, columns = self._places.max(0) + 1
        return int(rows), int(columns)

    @property
    def _fields_across(self) -> int:
        return math.ceil(math.sqrt(self.fields))

    @cached_property
    def well_size(self) -> Floats:
        down = math.ceil(self.fields / self._fields_across)
        return np.array(self.field_shape, float) * (down, self._fields_across)

    @cached_property
    def pitch(self) -> Floats:
        return self.well_size + 2 * math.ceil(GAP * self.well_size.max() / 2)

    @property
    def size(self) -> Floats:
        return self.pitch * self.grid_shape

    @cached_property
    def well_corners(self) -> Floats:
        """(well, 2)."""
        return self._places * self.pitch + (self.pitch - self.well_size) / 2

    @cached_property
    def field_corners(self) -> Floats:
        """(well, field, 2)."""
        places = np.stack(np.divmod(np.arange(self.fields), self._fields_across), 1)
        return self.well_corners[:, None] + places * self.field_shape

    def nearest_field(self, point: Floats) -> tuple[int, int]:
        """The (well, field) whose centre is closest."""
        centres = self.field_corners + np.array(self.field_shape) / 2
        distance = np.linalg.norm(centres - point, axis=2)
        well, field = np.unravel_index(distance.argmin(), distance.shape)
        return int(well), int(field)

    def well_at(self, point: Floats) -> int | None:
        """The well whose cell holds the point."""
        hits = np.flatnonzero((self._places == point // self.pitch).all(1))
        return int(hits[0]) if len(hits) else None

    def on_grid(self, values: Floats) -> Floats:
        """Spread the last axis, the wells, over rows and columns; gaps are NaN."""
        grid = np.full((*values.shape[:-1], *self.grid_shape), np.nan)
        rows, columns = self._places.astype(int).T
        grid[..., rows, columns] = values
        return grid


def layout_of(source: Plate | CountTable) -> Layout:
    """A plate's layout; a table is drawn as wells without images."""
    if isinstance(source, Plate):
        return Layout(source.wells, source.fields, source.shape)
    return Layout(source.wells)


COARSEST_SIDE = 1500
CACHE_BYTES = 400_000_000

Fetch = Callable[[ImageKey, int], Array | None]
"""Gives an image shrunk by a whole factor, or None to leave its place dark."""


class ImageCache:
    """Shrunken images of one plate; the least recently used make room."""

    def __init__(self, plate: Plate) -> None:
        self._plate = plate
        self._images: OrderedDict[tuple[ImageKey, int], Array] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def peek(self, key: ImageKey, factor: int) -> Array | None:
        """The image, if it is at hand."""
        with self._lock:
            if (image := self._images.get((key, factor))) is not None:
                self._images.move_to_end((key, factor))
            return image

    def load(self, key: ImageKey, factor: int) -> Array:
        """The image, read if need be; dark if it is missing or unreadable."""
        if (image := self.peek(key, factor)) is not None:
            return image
        try:
            full = self._plate.read(*key)
        except UnreadableImage:
            full = None
        if full is None:
            full = np.zeros(self._plate.shape, self._plate.dtype)
        image = np.ascontiguousarray(full[::factor, ::factor])
        with self._lock:
            if self._images.setdefault((key, factor), image) is image:
                self._bytes += image.nbytes
            while self._bytes > CACHE_BYTES and len(self._images) > 1:
                self._bytes -= self._images.popitem(last=False)[1].nbytes
        return image


@dataclass(frozen=True, eq=False)
class MosaicLevel:
    """One resolution of one channel. Slicing is free; `np.asarray` fetches.

    A dask array would do the same with a task for each field of each scan, and
    slicing such a graph takes longer than a redraw may.
    """

    plate: Plate
    layout: Layout
    channel: int
    factor: int
    fetch: Fetch
    window: tuple[range | int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.window if isinstance(axis, range))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape, dtype=np.int64))

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.plate.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> MosaicLevel:
        parts = list(key) if isinstance(key, tuple) else [key]
        if Ellipsis in parts:
            at = parts.index(Ellipsis)
            parts[at : at + 1] = [slice(None)] * (self.ndim - len(parts) + 1)
        window = tuple(
            axis[parts.pop(0)] if parts and isinstance(axis, range) else axis
            for axis in self.window
        )
        return replace(self, window=window)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        scans, ys, xs = (np.atleast_1d(np.array(axis, int)) for axis in self.window)
        picture = np.zeros((len(scans), len(ys), len(xs)), self.dtype)
        if picture.size:
            for plane, scan in zip(picture, scans, strict=True):
                self._paint(plane, int(scan), ys, xs)
        return np.asarray(picture.reshape(self.shape), dtype)

    def _paint(self, plane: Array, scan: int, ys: Array, xs: Array) -> None:
        corners = (self.layout.field_corners // self.factor).astype(int)
        height, width = -(-np.array(self.plate.shape) // self.factor)
        tops, bottoms = np.searchsorted(ys, [corners[..., 0], corners[..., 0] + height])
        lefts, rights = np.searchsorted(xs, [corners[..., 1], corners[..., 1] + width])
        shown = (tops < bottoms) & (lefts < rights)
        for at in np.argwhere(shown & self.plate.present[:, :, scan, self.channel]):
            well, field = map(int, at)
            image = self.fetch(ImageKey(well, field, scan, self.channel), self.factor)
            if image is not None:
                rows = slice(tops[well, field], bottoms[well, field])
                columns = slice(lefts[well, field], rights[well, field])
                top, left = corners[well, field]
                plane[rows, columns] = image[ys[rows] - top][:, xs[columns] - left]


def mosaic_levels(plate: Plate, channel: int, fetch: Fetch) -> list[MosaicLevel]:
    """The pyramid of one channel, finest first. Building it reads nothing."""
    layout = Layout(plate.wells, plate.fields, plate.shape)
    factors = [1, 2]
    while layout.size.max() / factors[-1] > COARSEST_SIDE:
        factors.append(2 * factors[-1])
    return [
        MosaicLevel(
            plate,
            layout,
            channel,
            factor,
            fetch,
            (range(plate.scans), *(range(int(n) // factor) for n in layout.size)),
        )
        for factor in factors
    ]
