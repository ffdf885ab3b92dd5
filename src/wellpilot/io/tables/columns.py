"""Finding a count table's heading row, and what each column means."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from wellpilot.base.durations import parse_duration
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.messages import Message, under
from wellpilot.data.wells import Well, find_well
from wellpilot.io.settings import TableInput
from wellpilot.io.sheets.grid import Grid, key_of
from wellpilot.io.sheets.values import unit_in

MOST_TITLE_ROWS = 300
_NO_COUNT = "(?!.*(norm|\\bratio|\\blog|fold|percent|\\barea|intensity))"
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
    "count": [
        r"counts?",
        _NO_COUNT
        + r"(.+ )?(counts?|(number|num|no) (of )?(objects|cells|nuclei))( .+)?",
    ],
    "point": [r"((image )?metadata )?(time ?point|scan|cycle|frame)( ?(id|index|no))?"],
    "field": [r"((image )?metadata )?(field|site|fov)( ?(id|number|index))?"],
    "object": [r"object ?(number|id|no)"],
    "plate": [r"((image )?metadata )?(plate|vessel)( ?(id|name|number|barcode))?"],
    "barcode": [r"((image )?metadata )?barcode"],
    "tiles": ["tiles"],
    "flags": ["flags"],
    "date": ["date"],
    "row": [r"((image )?metadata )?(well ?)?row"],
    "column": [r"((image )?metadata )?(well ?)?col(umn)?"],
    "cells": [r"n|n cells|cells"],
    "share": [r"g1 (proportion|fraction)"],
}
_ROLES_BESIDE_VALUES = [r for r in _HEADINGS if r not in ("count", "cells", "share")]
_IF_NONE = {
    "well": "add a column 'well', with names such as B2",
    "time": "add a column 'hours'",
    "count": "export the number of objects; with a row for each cell, pick 'rows'",
}
_BOOKKEEPING = "scan|taken|error|(is )?control"
_WELL_HEADING = re.compile(
    # Incucyte puts a well's label, which may be empty, before a colon or a bracket.
    r"(?:well\W*|.*: *|.* \()?([a-z]{1,2}_?\d{1,3})\)?"
    r"(?:\W+(?:image|field|site)\W*(\d+))?",
    re.I,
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
            if role == "count" and hits:
                hits = self._without_seeded(hits)
            if len(hits) > 1 and hasattr(self.settings, f"{role}_column"):
                names = ", ".join(f"'{self.headings[i]}'" for i in hits)
                raise self._unclear(f"{names} could each be the {role}", role)
            if hits:
                return hits[0]
        return None

    def _without_seeded(self, counts: list[int]) -> list[int]:
        """Harmony's 'Cell Count' is typed into the layout: the cells that were sown."""
        keys = [key_of(heading) for heading in self.headings]
        above = self.grid.rows[self.header - 1] if self.header else []
        is_harmony = above == ["[Data]"] or "cell type" in keys
        has_own = above == ["[Data]"] or any("number of objects" in k for k in keys)
        return [
            c
            for c in counts
            if not (is_harmony and has_own and keys[c] == "cell count")
        ]

    def all_of(self, role: str) -> list[int]:
        form = re.compile("|".join(_HEADINGS[role]))
        return [c for c, h in enumerate(self.headings) if form.fullmatch(key_of(h))]

    def is_a_column_a_well(self) -> bool:
        is_plain = self.names_wells() or self.holds_nuclei()
        return not is_plain and bool(self.well_headings())

    def names_wells(self) -> bool:
        has_rows = self.find("row") is not None and self.find("column") is not None
        return has_rows or self.find("well") is not None

    def holds_nuclei(self) -> bool:
        """Whether each row is a nucleus with a place."""
        if self.settings.count_column or self.all_of("count") or self.g1_product():
            return False
        if self.find("object") is not None:  # CellProfiler's rows are only counted
            return False
        return {"y", "x"} <= set(map(key_of, self.headings))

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
            error = self._unclear(f"no column is clearly the {role}", role)
            raise UnclearColumns(
                Message(error, f" If there is none, {_IF_NONE[role]}."), self.headings
            )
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
        matches = enumerate(_WELL_HEADING.fullmatch(h[-200:]) for h in self.headings)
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
                found[column] = parse_duration(
                    heading, self.settings.decimal or self.grid.decimal
                )
        return found

    def time_unit(self, column: int) -> float | None:
        return unit_in(self.settings.time_unit or self.headings[column])

    def _unclear(self, cause: str, role: str) -> UnclearColumns:
        shown = ", ".join(self.headings[:30])
        if len(self.headings) > 30:
            shown += ", …"
        message = f"{cause}. Pick it" + under(f"{role}_column") + f" from: {shown}."
        return UnclearColumns(str(self.grid.error(self.header, message)), self.headings)


def is_count_heading(text: str) -> bool:
    """Whether it names a number of objects."""
    return any(re.fullmatch(form, key_of(text)) for form in _HEADINGS["count"])


def find_columns(grid: Grid, settings: TableInput) -> Columns:
    """Skip title rows: the heading is the first row that names most of the roles."""
    named = [settings.well_column, settings.time_column, settings.count_column]

    def heading_score(row: int) -> tuple[int, bool]:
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

    best, header = (-1, False), 0
    for row in range(min(len(grid.rows), MOST_TITLE_ROWS)):
        if (score := heading_score(row)) > best:
            best, header = score, row
        if best == (3, True):
            break
    return Columns(grid, header, settings)
