"""One field's cells, as the window shows and corrects them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Floats, Ints
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.data.channels import find_channel
from wellpilot.data.edits import Kind, Sighting, TrackEdit
from wellpilot.data.nuclei import MEAN, mean_column
from wellpilot.data.thumbnails import thumbnail
from wellpilot.project.channels import Contrast
from wellpilot.project.project import Project

if TYPE_CHECKING:
    from wellpilot.measure.tracks.cells import FieldCells

_PICTURES, _WIDTHS_AROUND = 10, 1.5
_TINTS = (1, 0, 1), (0, 1, 0), (0.5, 0.5, 0.5)
"""Of the G1, green and nuclear channels, as on the canvas."""


@dataclass(frozen=True, eq=False)
class FieldView:
    """A nucleus is named by its row among the field's."""

    project: Project
    well: int
    field: int
    found: FieldCells
    hours: Floats
    """Of each row."""
    width: float

    @classmethod
    def of(cls, project: Project, well: int, field: int) -> FieldView:
        """With the project's tracks and their corrections. It reads files."""
        from wellpilot.measure.tracks.cells import cells_of  # loads numba

        assert project.tracks
        nuclei, tracks = project.nuclei(), project.tracks
        found = cells_of(nuclei, tracks, project.track_edits, well, field)
        hours = nuclei.hours[found.columns["scan"]]
        return cls(project, well, field, found, hours, tracks.width)

    @property
    def places(self) -> Floats:
        """Rows of scan, y and x."""
        return np.column_stack([self.found.columns[n] for n in ("scan", "y", "x")])

    def sighting(self, row: int) -> Sighting:
        scan, y, x = (self.found.columns[name][row] for name in ("scan", "y", "x"))
        return int(scan), float(y), float(x)

    def row_at(self, at: Sighting) -> int | None:
        return self.found.row_at(at, self.width)

    def rows_of(self, row: int) -> Ints:
        """All sightings of this one's cell; itself alone if it is on no track."""
        cell = self.found.cell
        return np.flatnonzero(cell == cell[row]) if cell[row] >= 0 else np.array([row])

    def lineage_of(self, row: int) -> pd.DataFrame:
        cells, cell = self.found.cells, self.found.cell[row]
        return (
            cells[cells["lineage"] == cells["lineage"][cell]]
            if cell >= 0
            else cells[:0]
        )

    def by_doubt(self) -> pd.DataFrame:
        """A row a cell, the most doubtful first, labelled with its least sure row."""
        rows = np.flatnonzero(self.found.cell >= 0)
        rows = rows[
            np.argsort(-self.found.links.doubt[rows].astype(int), kind="stable")
        ]
        rows = rows[np.sort(np.unique(self.found.cell[rows], return_index=True)[1])]
        cells = self.found.cells.iloc[self.found.cell[rows]]
        table = {
            "Cell": cells["cell"].to_numpy(),
            "Doubt (%)": self.found.links.doubt[rows].astype(int),
            "At hour": self.hours[rows],
            "Of its": np.where(self.found.links.is_birth[rows], "birth", "step"),
            "Fate": cells["fate"].to_numpy(),
        }
        return pd.DataFrame(table, rows)

    def describe(self, row: int) -> str:
        """Its cell, in a sentence."""
        if self.found.cell[row] < 0:
            return "This nucleus is on no track."
        cell = self.found.cells.iloc[self.found.cell[row]]
        mother = "" if pd.isna(cell["parent"]) else f", a daughter of {cell['parent']},"
        return (
            f"Cell {cell['cell']}{mother} is seen from {cell['first_hours']:.4g} to "
            f"{cell['last_hours']:.4g} h ({cell['fate']})."
        )

    def brightness(self, rows: Ints) -> dict[str, Floats]:
        """By channel: that of G1 first, and then the green one."""
        recipe, columns = self.project.recipe, self.found.columns
        first = (recipe.channel, recipe.green_channel) if recipe else ()
        names = [*map(mean_column, filter(None, first)), *columns]
        return {
            name.removeprefix(MEAN): columns[name][rows]
            for name in names
            if name.startswith(MEAN) and name in columns
        }

    def edit(self, kind: Kind, row: int, other: int | None = None) -> TrackEdit:
        """Joining and dividing take two nuclei, in either order."""
        if other is None:
            return TrackEdit(kind, self.well, self.field, self.sighting(row))
        before, at = sorted(map(self.sighting, (row, other)))
        if before[0] == at[0]:
            raise WellpilotError(
                "These two are in one scan. Move the slider, and click again."
            )
        return TrackEdit(kind, self.well, self.field, at, before)

    def pictures(
        self, rows: Ints, looks: list[Contrast], progress: Progress
    ) -> list[tuple[int, Array]]:
        """Some of these rows, each with a colour picture. It reads files."""
        plate, recipe, found = self.project.plate, self.project.recipe, []
        if plate is None or recipe is None:
            return []
        named = recipe.channel, recipe.green_channel, recipe.nuclear_channel
        tints = {
            find_channel(plate.channels, n): t
            for n, t in zip(named, _TINTS, strict=True)
            if n
        }
        picked = (
            np.linspace(0, len(rows) - 1, min(len(rows), _PICTURES)).round().astype(int)
        )
        for done, row in enumerate(rows[picked].tolist()):
            progress("Reading its pictures", done, len(picked))
            (scan, y, x), reach = self.sighting(row), round(_WIDTHS_AROUND * self.width)
            picture = np.zeros((2 * reach, 2 * reach, 3))
            for channel, tint in tints.items():
                with suppress(WellpilotError):
                    image = plate.read(self.well, self.field, scan, channel)
                    if image is not None:
                        limits = looks[channel].low, looks[channel].high
                        around = _around(image, round(y), round(x), reach)
                        picture += thumbnail(around, limits=limits)[..., None] * tint
            found.append((row, picture.clip(0, 255).astype(np.uint8)))
        return found


def _around(image: Array, y: int, x: int, reach: int) -> Array:
    """Black beyond the image's edge."""
    top, left = max(y - reach, 0), max(x - reach, 0)
    part = image[top : y + reach, left : x + reach]
    before = top - y + reach, left - x + reach
    pads = [
        (n, 2 * reach - n - size) for n, size in zip(before, part.shape, strict=True)
    ]
    return np.pad(part, pads)
