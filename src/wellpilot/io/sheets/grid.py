"""A CSV, TSV, workbook or DataFrame as rows of trimmed text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Ints
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import flag
from wellpilot.base.text import decode, printable, read_bytes
from wellpilot.data.wells import find_well
from wellpilot.io.limits import COUNT_TABLE, TableLimits
from wellpilot.io.sheets.rows import RowPacker, Rows
from wellpilot.io.sheets.workbook import cell_text, open_workbook

_SNIFFED_LINES = 200
_PIECE_CHARACTERS = 1_000_000
_BATCH_CELLS = 20_000
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average")

_NAME = "The DataFrame"


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, each with its line number in the file."""

    source: Path | str
    """What messages call it."""
    rows: Rows
    lines: Array
    decimal: str | None
    """'point' where the kind of file settles it."""

    def body(self, header: int) -> tuple[Ints, list[str]]:
        """The rows of data under a heading, and the row of units if there is one."""
        is_data = np.arange(len(self.rows)) > header
        is_data[self.rows.equal_to(header)] = False
        rows = np.flatnonzero(is_data)
        while rows.size and self.is_summary(rows[-1]):
            rows = rows[:-1]
        if len(rows) > 1 and not re.search(r"\d", "".join(self.rows[rows[0]])):
            return rows[1:], self.rows[rows[0]]
        return rows, []

    def is_summary(self, row: int) -> bool:
        return bool(_SUMMARY.fullmatch(key_of(next(filter(None, self.rows[row])))))

    def error(self, row: int, message: str) -> WellpilotError:
        return WellpilotError(f"{self.source}, line {self.lines[row]}: " + message)


def key_of(heading: str) -> str:
    """A heading without case, punctuation or spare spaces."""
    return re.sub(r"[\W_]+", " ", heading.casefold()).strip()


def column_numbers(cells: list[str]) -> dict[int, int]:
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


def read_grid(path: Path, limits: TableLimits, sheet: str | None = None) -> Grid:
    """Read a table, whatever its encoding and separator."""
    content = read_bytes(path, limits.megabytes)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise WellpilotError(
            f"{path} is an old or protected Excel file. Save it as .xlsx or CSV."
        )
    if content.startswith(b"PK\3\4"):
        grid = _from_workbook(path, content, sheet, limits)
    else:
        text = decode(content, path)
        del content  # a large file is not held twice
        separator = _separator(text)
        decimal = "point" if separator == "," else None
        grid = grid_of(path, _text_rows(path, text, separator), decimal, limits)
    if not grid.rows:
        raise WellpilotError(f"{path} is empty. Check that it is the right file.")
    return grid


def grid_of(
    source: Path | str,
    numbered_rows: Iterable[tuple[int, list[str]]],
    decimal: str | None,
    limits: TableLimits,
) -> Grid:
    """Keep the rows that are neither blank nor comments, and stop at a limit."""
    packer = RowPacker()
    for batch in _batches(numbered_rows):
        packer.add(*batch)
        if len(packer.lines) > (most := limits.rows):
            raise limits.refusal(source, f"has over {most:,} rows", f"{most:,}")
        if len(packer.codes) > (most := limits.cells):
            raise limits.refusal(source, f"has over {most:,} cells", f"{most:,}")
    return Grid(source, packer.rows(), np.frombuffer(packer.lines, np.intc), decimal)


def _batches(
    numbered_rows: Iterable[tuple[int, list[str]]],
) -> Iterator[tuple[list[str], list[int], list[int]]]:
    cells: list[str] = []
    ends, lines = [], []
    for line, row in numbered_rows:
        if row:
            cells += row
            ends.append(len(cells))
            lines.append(line)
            if ends[-1] > _BATCH_CELLS:
                yield cells, ends, lines
                cells, ends, lines = [], [], []
    if cells:
        yield cells, ends, lines


def _lines(text: str) -> Iterator[str]:
    """In pieces, since a StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE_CHARACTERS) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _text_rows(
    path: Path, text: str, separator: str
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in filter(None, reader):
            yield reader.line_num, cells
    except csv.Error as error:
        raise WellpilotError(
            f"{path}, line {reader.line_num}: {error}. Look for an unclosed quote."
        ) from error


def _separator(text: str) -> str:
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "", s) for s in islice(_lines(text), _SNIFFED_LINES)]

    def regularity(separator: str) -> float:
        counts = Counter(n for line in lines if (n := line.count(separator)))
        # Commas also sit in numbers and names, so the others are preferred.
        return max(counts.values(), default=0) * (0.45 if separator == "," else 1)

    return max("\t;,|", key=regularity)


def _from_workbook(
    path: Path, content: bytes, sheet: str | None, limits: TableLimits
) -> Grid:
    with open_workbook(path, content, sheet, limits) as book:
        grids = {n: grid_of(path, book.rows(n), "point", limits) for n in book.names}
        tables = [name for name, g in grids.items() if (g.rows.widths > 1).sum() > 1]
        if len(tables) > 1:
            raise WellpilotError(
                f"{path} has tables on several sheets: {', '.join(tables)}. "
                "Name one ("
                + flag("sheet")
                + ", or "
                + flag("map_sheet")
                + " for a plate map)."
            )
        return grids[(tables or book.names)[0]]


def grid_of_frame(frame: pd.DataFrame) -> Grid:
    """The headings are line 1, as they would be in a file."""
    grid = grid_of(_NAME, enumerate(_rows(frame), 1), "point", COUNT_TABLE)
    if frame.empty or not grid.rows:
        raise WellpilotError(f"{_NAME} is empty. Check that it is the right one.")
    return grid


def _rows(frame: pd.DataFrame) -> Iterator[list[str]]:
    index = frame.index
    levels = [index.get_level_values(n) for n in range(index.nlevels)]
    named = [(name, level) for level in levels if (name := _level_name(level))]
    headings = _headings(frame.columns)
    named = [(name, level) for name, level in named if name not in headings]
    yield [*(name for name, _ in named), *headings]
    columns = chain((level for _, level in named), (c for _, c in frame.items()))
    for values in zip(*columns, strict=True):
        yield list(map(_text, values))


def _level_name(level: pd.Index) -> str | None:
    """An index is a column if it has a name, or plainly holds wells."""
    if level.name is not None:
        return _text(level.name)
    return "well" if all(find_well(str(value)) for value in level) else None


def _headings(columns: pd.Index) -> list[str]:
    # A pivot leaves the name of its values above every heading.
    while columns.nlevels > 1 and columns.get_level_values(0).nunique() == 1:
        columns = columns.droplevel(0)
    if columns.nlevels > 1:
        return [" ".join(map(_text, parts)) for parts in columns]
    return list(map(_text, columns))


def _text(value: object) -> str:
    if isinstance(value, str):
        return printable(value)
    if pd.isna(value) is True:
        return ""
    text = cell_text(value)
    if isinstance(value, float) and float(text) != value:
        return repr(float(value))  # a workbook's 15 digits are too few
    return text
