"""Finding a count table's heading row, and what each column means."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from wellpilot.base.durations import parse_duration
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.io.settings import TableInput
from wellpilot.io.tables.grid import Grid, key_of
from wellpilot.io.tables.values import unit_in
from wellpilot.plate.wells import Well, find_well

_MOST_TITLE_ROWS = 100
# For each role, patterns for its heading in order of preference.
_HEADINGS = {
    "well": [r"((image )?metadata )?well( ?(id|name|position))?|wells"],
    "time": [
        r"hours?|hrs?|h",
        r"((image )?metadata )?((elapsed|time|t) ?)*(in )?"
        r"(hours?|hrs?|h|min(ute)?s?|sec(ond)?s?|s|days?|d)|elapsed",
        r"date ?time|time ?stamp",
        r"((image )?metadata )?(elapsed )?(time|t|time ?point)",
        r"date",
    ],
    # A count that is normalised, or a ratio of counts, is no count.
    "count": [r"counts?", r"(?!.*(norm|ratio|log|fold|percent))(.+ )?counts?( .+)?"],
    "field": [r"((image )?metadata )?(field|site|fov)( ?(id|number|index))?"],
    "object": [r"object ?(number|id)"],
    "plate": [r"((image )?metadata )?plate( ?(id|name))?"],
    "tiles": ["tiles"],
    "flags": ["flags"],
    "date": ["date"],
    "row": [r"((image )?metadata )?(well ?)?row"],
    "column": [r"((image )?metadata )?(well ?)?col(umn)?"],
    "cells": [r"n|n cells|cells"],
    "share": [r"g1 (proportion|fraction)"],
}
_ROLES_BESIDE_VALUES = [r for r in _HEADINGS if r not in ("count", "cells", "share")]
_BOOKKEEPING = "scan|taken|error|(is )?control"
_WELL_HEADING = re.compile(
    r"(?:well\W*)?(\w+?)(?:\W+(?:image|field|site)\W*(\d+))?", re.I
)


class UnclearColumns(WellpilotError):
    """The user has to pick columns from `headings`."""

    def __init__(self, message: str, headings: list[str]) -> None:
        super().__init__(message)
        self.headings = headings


@dataclass(frozen=True)
class Columns:
    """Positions in the heading row."""

    grid: Grid
    header: int
    settings: TableInput

    @cached_property
    def headings(self) -> list[str]:
        return self.grid.rows[self.header]

    def find(self, role: str) -> int | None:
        """The column that the user named for this role, or the one that is obvious."""
        if named := getattr(self.settings, f"{role}_column", None):
            return self.named(named)
        for pattern in _HEADINGS[role]:
            hits = [
                i
                for i, h in enumerate(self.headings)
                if re.fullmatch(pattern, key_of(h))
            ]
            if len(hits) > 1 and hasattr(self.settings, f"{role}_column"):
                names = ", ".join(f"'{self.headings[i]}'" for i in hits)
                raise self._unclear(f"{names} could each be the {role}", role)
            if hits:
                return hits[0]
        return None

    def with_roles(self) -> set[int]:
        """The columns that say where, when or how a look was taken, used or not."""
        patterns = [p for role in _ROLES_BESIDE_VALUES for p in _HEADINGS[role]]
        has_role = re.compile("|".join([*patterns, _BOOKKEEPING])).fullmatch
        found = {c for c, name in enumerate(self.headings) if has_role(key_of(name))}
        settings = self.settings
        named = settings.well_column, settings.time_column, settings.field_column
        return found | {self.named(name) for name in named if name}

    def g1_product(self) -> str | None:
        """'n * G1_proportion', for a table that has those and no count."""
        cells, share = self.find("cells"), self.find("share")
        if cells is None or share is None or "count" in map(key_of, self.headings):
            return None
        return f"{self.headings[cells]} * {self.headings[share]}"

    def require(self, role: str) -> int:
        if (column := self.find(role)) is None:
            raise self._unclear(f"no column is clearly the {role}", role)
        return column

    def named(self, name: str) -> int:
        keys = [key_of(heading) for heading in self.headings]
        if key_of(name) not in keys:
            hint = suggest(name, self.headings)
            error = self.grid.error(self.header, f"there is no column '{name}'. {hint}")
            raise UnclearColumns(str(error), self.headings)
        return keys.index(key_of(name))

    def well_headings(self) -> dict[int, tuple[Well, str]]:
        """Columns named after a well, or after a field of one ('B2, Image 1')."""
        matches = enumerate(map(_WELL_HEADING.fullmatch, self.headings))
        return {
            column: (well, match[2] or "")
            for column, match in matches
            if match and (well := find_well(match[1]))
        }

    def time_headings(self) -> dict[int, float]:
        """Columns named after a time, such as '24 h', by their hours."""
        found = {}
        for column, heading in enumerate(self.headings):
            with suppress(WellpilotError):
                if re.fullmatch(r"[\d.,]+", heading):
                    heading = f"{heading} {self.settings.time_unit}"
                found[column] = parse_duration(heading)
        return found

    def time_unit(self, column: int) -> float | None:
        return unit_in(self.settings.time_unit or self.headings[column])

    def _unclear(self, cause: str, role: str) -> UnclearColumns:
        shown = ", ".join(self.headings[:30])
        if len(self.headings) > 30:
            shown += ", …"
        message = f"{cause}. Pick it (--{role}-column) from: {shown}."
        return UnclearColumns(str(self.grid.error(self.header, message)), self.headings)


def find_columns(grid: Grid, settings: TableInput) -> Columns:
    """Skip title rows: the heading is the first row that names most of the roles."""
    named = [settings.well_column, settings.time_column, settings.count_column]

    def likeness(row: int) -> tuple[int, bool]:
        keys = [key_of(cell) for cell in grid.rows[row]]
        roles = {
            role
            for role, name in zip(("well", "time", "count"), named, strict=True)
            for key in keys
            if key == key_of(name or "?") != ""
            or any(re.fullmatch(pattern, key) for pattern in _HEADINGS[role])
        }
        here = Columns(grid, row, settings)
        if (roles == {"time"} and here.well_headings()) or (
            roles == {"well"} and here.time_headings()
        ):
            return 3, True
        return len(roles) * (len(keys) > 1), len(keys) >= len(grid.rows[-1])

    rows = range(min(len(grid.rows), _MOST_TITLE_ROWS))
    return Columns(grid, max(rows, key=likeness), settings)
