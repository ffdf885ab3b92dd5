"""Where wells and fields lie when a plate is drawn as one picture."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.data.counts import CountTable
from wellpilot.data.timelapse import Plate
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
