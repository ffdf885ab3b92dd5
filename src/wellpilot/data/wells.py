"""Well names and plate formats."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from wellpilot.base.errors import WellpilotError

FORMATS = {
    6: (2, 3),
    12: (3, 4),
    24: (4, 6),
    48: (6, 8),
    96: (8, 12),
    384: (16, 24),
    1536: (32, 48),
}
"""Rows and columns, by the number of wells."""

PITCH_MM = {6: 39.12, 12: 26.0, 24: 19.0, 48: 13.0, 96: 9.0, 384: 4.5, 1536: 2.25}
"""From well to well. Below 96 wells it differs a little between makers."""

WELL_PATTERN = r"(?:A[A-F]|[A-Z])\d{1,2}"
WELL_IN_NAME = re.compile(rf"(?<![A-Za-z0-9])({WELL_PATTERN})(?![A-Za-z0-9])")
RANGE_MARK = re.compile(r"(?:(?<!\s)\s+)?:\s*|(?<=\d)\s*[-–]\s*(?=[A-Za-z])")
_NAME = re.compile(r"(A[A-F]|[A-Z])[\s_/-]?0*(\d{1,2})")


class Well(NamedTuple):
    """A place on the plate, counted from 0. Wells sort in reading order."""

    row: int
    column: int

    def __str__(self) -> str:
        return f"{row_name(self.row)}{self.column + 1:02d}"


def row_name(row: int) -> str:
    """A to Z, then AA to AF."""
    return "A" * (row // 26) + chr(ord("A") + row % 26)


def well_name(row: str, column: str) -> str:
    """From a row's letter, or its number from 1, and a column's number."""
    row, column = (re.sub(r"[.,]0+$", "", text) for text in (row, column))
    if re.fullmatch(r"0*\d\d?", row) and 0 < int(row[-2:]) <= FORMATS[1536][0]:
        return row_name(int(row[-2:]) - 1) + column
    return f"{row} {column}" if row.isdecimal() else row + column


@lru_cache(maxsize=8192)
def find_well(text: str) -> Well | None:
    """The well that the text names ('b2', 'B02', 'B/2'), or None."""
    match = _NAME.fullmatch(text.strip().upper())
    if not match or not 1 <= int(match[2]) <= FORMATS[1536][1]:
        return None
    row = 26 * (len(match[1]) - 1) + ord(match[1][-1]) - ord("A")
    return Well(row, int(match[2]) - 1)


def well_in_name(name: str) -> Well | None:
    """The last well that a file or position name spells out."""
    wells = filter(None, map(find_well, reversed(WELL_IN_NAME.findall(name))))
    return next(wells, None)


def parse_well(text: str) -> Well:
    """The well that the text must name."""
    if (well := find_well(text)) is None:
        raise WellpilotError(
            f"'{text}' is not a well. Write a row from A to AF and a column from "
            "1 to 48, such as B2."
        )
    return well


def parse_wells(text: str) -> tuple[Well, ...]:
    """The wells in a list of names and rectangles, such as 'A1, B2:D7'."""
    wells: set[Well] = set()
    for item in re.findall(r"[^\s,;]+", RANGE_MARK.sub(":", text)):
        first, _, last = item.partition(":")
        corners = parse_well(first), parse_well(last or first)
        rows, columns = (range(min(c), max(c) + 1) for c in zip(*corners, strict=True))
        wells.update(Well(row, column) for row in rows for column in columns)
    return tuple(sorted(wells))


def format_wells(wells: Iterable[Well]) -> str:
    """A short text that `parse_wells` reads back."""
    runs: list[list[Well]] = []
    for well in sorted(wells):
        if runs and runs[-1][1] == (well.row, well.column - 1):
            runs[-1][1] = well
        else:
            runs.append([well, well])
    boxes: dict[tuple[int, int, int], Well] = {}  # by their last row and their columns
    for first, last in runs:
        above = boxes.pop((first.row - 1, first.column, last.column), first)
        boxes[first.row, first.column, last.column] = above
    corners = sorted((first, Well(row, end)) for (row, _, end), first in boxes.items())
    return ", ".join(f"{a}" if a == b else f"{a}:{b}" for a, b in corners)


def format_holding(wells: Iterable[Well], declared: int | None = None) -> int:
    """The declared format if the wells fit on it, else the smallest that they do."""
    last_row, last_column = map(max, zip(*wells, strict=True))
    fitting = [n for n, (r, c) in FORMATS.items() if last_row < r and last_column < c]
    if not fitting:
        raise WellpilotError(
            "The wells lie beyond AF48, the last of a 1536-well plate."
        )
    return declared if declared in fitting else fitting[0]
