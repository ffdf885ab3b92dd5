"""Plate maps: a grid shaped like the plate, or a list with a row for each well."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.text import printable
from wellpilot.io.settings import MapInput
from wellpilot.io.tables.grid import Grid, key_of, read_grid
from wellpilot.io.tables.limits import PLATE_MAP
from wellpilot.io.tables.values import BadValue, decimal_mark, is_no_value, read_number
from wellpilot.plate.treatments import Treatments
from wellpilot.plate.wells import RANGE_MARK, Well, find_well, parse_wells

_MOST_NAMED_WELLS = 100_000
_CONTROL = re.compile(r"(?<!\bin )\b(controls?|ctrl|ctl|dmso|vehicle|untreated|mock)\b")
_WELL = re.compile(r"(metadata )?wells?( ?(id|name|position))?|position")
_CONTROL_HEADING = re.compile(r"(is )?control")
_NO_TREATMENT = re.compile(r"rep(licate)?s?|notes?|comments?|remarks?|references?|")
_GARBLED = re.compile("[\xa1-\xff]{4}|\ufffd")
_NO = {"", "no", "n", "false", "0"}

Entry = tuple[int, Well, str, bool | None]
"""A row, a well, its label, and whether it is a control if the file says."""


def read_plate_map(settings: MapInput) -> Treatments:
    """Nothing, if no map is named."""
    if settings.plate_map is None:
        return Treatments()
    grid = read_grid(Path(settings.plate_map), PLATE_MAP, settings.map_sheet)
    cells = _Cells(grid)
    entries = list(_listed(cells, settings.map_columns)) or list(_gridded(cells))
    if not entries:
        raise WellpilotError(
            f"{grid.source} is no plate map. Give it a column 'well' and one for the "
            "treatment, or lay it out like the plate, with 1, 2, 3 across and A, B, C "
            "down."
        )
    first: dict[Well, Entry] = {}
    for entry in entries:
        if (earlier := first.setdefault(entry[1], entry))[2:] != entry[2:]:
            raise grid.error(
                entry[0],
                f"well {entry[1]} is '{entry[2]}' here, but '{earlier[2]}' on line "
                f"{grid.lines[earlier[0]]}. Remove one.",
            )
    controls = frozenset(
        well
        for _, well, label, stated in first.values()
        if (_CONTROL.search(key_of(label)) if stated is None else stated)
    )
    return Treatments.of_labels(
        {w: first[w][2] for w in sorted(first) if first[w][2]}, controls
    )


class _Cells:
    """Cells as parts of labels: a dose reads the same with either decimal mark."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        texts = grid.rows.texts[np.unique(grid.rows.codes)]
        self._decimal = decimal_mark(texts) or grid.decimal

    def text(self, row: int, column: int, heading: str = "") -> str:
        text = " ".join(self.grid.rows.cell(row, column).split())
        if _GARBLED.search(text):
            raise self.grid.error(
                row,
                f"'{text}' is in another computer's code page. Save the file as CSV "
                "UTF-8 or xlsx.",
            )
        if is_no_value(text) and text.casefold() != "none":
            return ""
        try:
            return f"{heading} {read_number(text, self._decimal):.10g}".strip()
        except BadValue:
            return printable(text)


def _listed(cells: _Cells, wanted: str | None) -> Iterator[Entry]:
    grid = cells.grid
    header, places = _list_heading(grid)
    if not places:
        return
    headings = grid.rows[header] if header >= 0 else [""] * max(map(len, grid.rows))
    rows = grid.body(header)[0].tolist() if header >= 0 else list(range(len(grid.rows)))
    keys = [key_of(heading) for heading in headings]
    flag = next(
        (c for c, key in enumerate(keys) if _CONTROL_HEADING.fullmatch(key)), None
    )
    columns = [c for c in range(len(keys)) if c not in (*places, flag)]
    if wanted:
        for name in (n for n in wanted.split(",") if key_of(n) not in keys):
            raise grid.error(
                header, f"there is no column '{name}'. {suggest(name, headings)}"
            )
        columns = [keys.index(key_of(name)) for name in wanted.split(",")]
    elif header >= 0:
        columns = [c for c in columns if not _NO_TREATMENT.fullmatch(keys[c])]
        varied = [c for c in columns if len({cells.text(r, c) for r in rows}) > 1]
        columns = varied or columns
    wells_named = 0
    for row in rows:
        if len(grid.rows[row]) > len(headings):
            raise grid.error(
                row,
                "there are more cells than headings. Name every column, and put "
                "quotes around text that holds the separator.",
            )
        label = ", ".join(filter(None, (cells.text(row, c, keys[c]) for c in columns)))
        stated = None if flag is None else cells.text(row, flag).casefold() not in _NO
        named = "".join(cells.text(row, column) for column in places)
        try:
            wells = _wells_in(named, room=_MOST_NAMED_WELLS - wells_named)
        except WellpilotError as error:
            raise grid.error(row, str(error)) from None
        wells_named += len(wells)
        yield from ((row, well, label, stated) for well in sorted(set(wells)))


def _wells_in(text: str, room: int) -> list[Well]:
    """With repeats, since each costs time: a short range names a whole plate."""
    if well := find_well(text):
        return [well]
    wells: list[Well] = []
    for item in re.findall(r"[^\s,;]+", RANGE_MARK.sub(":", text or "?")):
        wells += parse_wells(item)
        if len(wells) > room:
            raise WellpilotError(
                f"the ranges so far name over {_MOST_NAMED_WELLS:,} wells, which is "
                "the limit for a plate map. Name each well once."
            )
    return wells


def _list_heading(grid: Grid) -> tuple[int, list[int]]:
    """The heading's row, or -1 without one, and the columns that name the well."""
    for row, cells in enumerate(islice(grid.rows, 100)):
        keys = [key_of(cell).replace("column", "col") for cell in cells]
        if len(keys) < 2 or _column_numbers(cells):
            continue
        if wells := [c for c, key in enumerate(keys) if _WELL.fullmatch(key)]:
            return row, wells[:1]
        if "row" in keys and "col" in keys:
            return row, [keys.index("row"), keys.index("col")]
    return -1, [0] if all(find_well(cells[0]) for cells in grid.rows) else []


def _column_numbers(cells: list[str]) -> dict[int, int]:
    """For a grid's heading, the plate's column under each cell."""
    numbers = {
        at: int(match[1])
        for at, cell in enumerate(cells)
        if (match := re.fullmatch(r"(\d\d?)(?:[.,]0+)?", cell))
    }
    first = min(numbers, default=0)
    in_a_run = len({number - at for at, number in numbers.items()}) == 1
    corner = [cell for cell in cells[:first] if cell]
    if len(numbers) < 2 or not in_a_run or len(numbers) < len(cells) - first:
        return {}
    if corner and find_well(f"{corner[-1]}1"):
        return {}  # a row of the plate whose labels happen to count up
    return {at + (first == 0): number for at, number in numbers.items()}


def _gridded(cells: _Cells) -> Iterator[Entry]:
    """Several grids, such as one of drugs and one of doses, add up to one label."""
    grid, parts, rows = cells.grid, dict[Well, list[str]](), dict[Well, int]()
    columns: dict[int, int] = {}
    letters: set[str] = set()
    for row, line in enumerate(grid.rows):
        if heading := _column_numbers(line):
            columns, letters = heading, set()
            continue
        if not columns or len(line) <= min(columns):
            continue
        letter = line[min(columns) - 1].upper()
        if (
            not find_well(f"{letter}1")
            or letter in letters
            or len(line) > max(columns) + 1
        ):
            raise grid.error(
                row,
                "this is no row of the grid. Begin each row with a letter of its "
                "own, and keep it under the column numbers.",
            )
        letters.add(letter)
        for at, number in columns.items():
            if (text := cells.text(row, at)) and (
                well := find_well(f"{letter}{number}")
            ):
                parts.setdefault(well, []).append(text)
                rows[well] = row
    yield from ((rows[w], w, ", ".join(texts), None) for w, texts in parts.items())
