"""Exports that come in blocks: one for each scan, metric or plate."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from wellpilot.base.durations import HOURS_PER_UNIT, parse_duration
from wellpilot.base.errors import WellpilotError
from wellpilot.data.account import Account
from wellpilot.data.wells import find_well
from wellpilot.io.limits import COUNT_TABLE
from wellpilot.io.settings import OTHER_PLATE, TableInput, pick_plate
from wellpilot.io.sheets.grid import Grid, column_numbers, grid_of, key_of
from wellpilot.io.tables.columns import MOST_TITLE_ROWS, Columns, find_columns
from wellpilot.io.tables.metrics import pick_metric

_TITLE_CELLS = 2
_PLATE = re.compile(r"(vessel|plate)( (name|id|number))?|label|barcode")
# Gen5 writes 'Cell Count - Time 2 (1:00:00)' or 'Kinetic read 2 (1:00:00)'.
_GEN5_READ = re.compile(r"(.*?)\W*(?:kinetic )?(?:time|read) #?\d+ ?\(([\d:]+)\)", re.I)
_Row = tuple[int, list[str]]


class Part(NamedTuple):
    """The plate and metric that are read, as a table with one heading."""

    columns: Columns
    metric: str
    account: Account


@dataclass
class _Titles:
    """What the rows between the blocks have said so far."""

    plate: str = ""
    metric: str = ""
    caption: str = ""
    """A bare line above a block."""
    time: str = ""
    seen: dict[str, str] = field(default_factory=dict)

    def read(self, row: list[str]) -> None:
        cells = [cell for cell in row if cell]
        if len(cells) == 1 and (read := _GEN5_READ.fullmatch(cells[0][:300])):
            self.caption, self.time = read[1] or self.caption, read[2]
        elif len(cells) == 1 and _is_duration(cells[0]):
            self.time = cells[0]
        elif len(cells) == 1 and not re.search(r":(\s|$)", cells[0]):
            self.caption = cells[0]
        else:
            self._read_pairs(cells)

    def _read_pairs(self, cells: list[str]) -> None:
        parts = [p for cell in cells for p in re.split(r":\s+", cell, maxsplit=1)]
        padded = [*parts, "", ""]
        for at, key in enumerate(map(key_of, parts)):
            value, unit = padded[at + 1 : at + 3]
            if key == "elapsed" and value:
                unit = unit if unit in HOURS_PER_UNIT else "h"
                self.time = value if _is_duration(value) else f"{value} {unit}"
            elif key == "time stamp":
                self.time = value
            elif key == "metric" and not at:
                self.metric, self.caption = value, ""
            elif _PLATE.fullmatch(key) and not at:
                self.seen[key] = value
                self.plate = " ".join(filter(None, self.seen.values()))

    def name(self, own: str = "") -> tuple[str, str]:
        said = filter(None, (self.metric, self.caption))
        return self.plate, own or ", ".join(said)


def chosen_part(grid: Grid, settings: TableInput) -> Part:
    """An ordinary table is returned whole."""
    columns = find_columns(grid, settings)
    if columns.is_a_column_a_well():
        blocks = _wide_blocks(columns)
        if len(blocks) == 1 and not next(iter(blocks.values())):
            return Part(columns, next(iter(blocks))[1], Account())
    elif _has_plate_shaped_block(grid):
        blocks = _plate_shaped_blocks(grid)
    else:
        return Part(columns, "", Account())
    plate = pick_plate(grid.source, (p for p, _ in blocks), settings.plate_name)
    metrics = [metric for of, metric in blocks if of == plate]
    metric = pick_metric(grid.source, metrics, settings.count_column)
    account = Account().without(OTHER_PLATE, {p for p, _ in blocks} - {plate}, True)
    account = account.without("another metric", set(metrics) - {metric}, True)
    part = grid_of(grid.source, blocks[plate, metric], grid.decimal, COUNT_TABLE)
    rest = settings.replace(count_column=None, plate_name=None)
    return Part(Columns(part, 0, rest), metric, account)


def _is_duration(text: str) -> bool:
    with suppress(WellpilotError):
        return parse_duration(text) >= 0
    return False


def _wide_blocks(columns: Columns) -> dict[tuple[str, str], list[_Row]]:
    """By plate and metric; without rows if the whole table is the one block."""
    grid, titles, time = columns.grid, _Titles(), columns.find("time") or 0
    for row in range(columns.header):
        titles.read(grid.rows[row])
    narrow = np.flatnonzero(grid.rows.widths <= max(_TITLE_CELLS, time + 1)).tolist()
    if not any(_is_title(grid, row) for row in narrow if row > columns.header):
        return {titles.name(): []}
    blocks: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    rows: list[_Row] | None = None
    for row in range(columns.header, len(grid.rows)):
        cells = grid.rows[row]
        is_wide = row == columns.header or len(cells) > _TITLE_CELLS
        if is_wide and _heads_wells(Columns(grid, row, columns.settings)):
            rows = blocks[titles.name()]
            if rows and rows[0][1] != cells:
                rows = blocks[titles.plate, f"line {grid.lines[row]}"]
        elif len(cells) <= max(_TITLE_CELLS, time + 1) and _is_title(grid, row):
            if cells[0] != "0:00:00":
                rows = None
                titles.read(cells)
            continue
        if rows is not None:
            rows.append((int(grid.lines[row]), cells))
    return blocks or {titles.name(): []}


def _heads_wells(here: Columns) -> bool:
    return not here.headings[0][:1].isdigit() and here.is_a_column_a_well()


def _is_title(grid: Grid, row: int) -> bool:
    """Or one of the rows that Gen5 leaves for reads that never took place."""
    cells = grid.rows[row]
    below = grid.rows[row + 1] if row + 1 < len(grid.rows) else [""]
    if len(cells) == 1 and key_of(next(filter(None, below), "")) == "time":
        return True
    is_text = re.match(r"[^\W\d]{3}[^\d]*(:|$)", next(filter(None, cells))[:200])
    return cells == ["0:00:00"] or bool(is_text and not grid.is_summary(row))


def _has_plate_shaped_block(grid: Grid) -> bool:
    for row, cells in enumerate(islice(grid.rows, MOST_TITLE_ROWS)):
        if row + 1 < len(grid.rows) and (numbers := column_numbers(cells)):
            return bool(find_well(f"{grid.rows.cell(row + 1, min(numbers) - 1)}1"))
    return False


def _plate_shaped_blocks(grid: Grid) -> dict[tuple[str, str], list[_Row]]:
    """Each as the rows of a long table."""
    blocks: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    for name, line, look in _looks_in_blocks(grid):
        blocks[name].append((line, look))
    if not blocks:
        raise grid.error(0, "the grids hold no values. Export the counts again.")
    # A layout before the first scan and a summary after the last have no series.
    scans = {name: len({look[1] for _, look in rows}) for name, rows in blocks.items()}
    return {
        name: [(rows[0][0], ["well", "time", "count"]), *rows]
        for name, rows in blocks.items()
        if scans[name] > 1 or max(scans.values()) == 1
    }


def _looks_in_blocks(grid: Grid) -> Iterator[tuple[tuple[str, str], int, list[str]]]:
    titles, letter, starts = _Titles(), "", set[tuple[object, ...]]()
    numbers: dict[int, int] = {}
    for row, cells in enumerate(grid.rows):
        left = min(numbers, default=1) - 1
        label = cells[max(numbers) + 1 :] if numbers else []
        is_lettered = left < len(cells) and bool(find_well(f"{cells[left]}1"))
        if not label and (heading := column_numbers(cells)):
            numbers, letter = heading, ""
            if corner := [cell for cell in cells[: min(heading)] if not cell.isdigit()]:
                titles.read(corner)
            continue
        if not numbers or not (is_lettered or (letter and label and not cells[left])):
            numbers, letter = {}, ""
            titles.read(cells)
            continue
        # Gen5 gives each of a row's metrics a line, with its name at the end.
        letter, name = cells[left] or letter, titles.name(" ".join(label))
        if (start := (name, titles.time, letter, *numbers.values())) in starts:
            raise grid.error(
                row,
                f"row {letter} comes again, with no new time above its grid. Put a "
                "line such as '24 h' above each grid.",
            )
        starts.add(start)
        for at, number in numbers.items():
            if at < len(cells) and cells[at]:
                look = [f"{letter}{number}", titles.time or "0 h", cells[at]]
                yield name, int(grid.lines[row]), look
