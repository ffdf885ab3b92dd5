"""A CSV, TSV or workbook as rows of trimmed text."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.text import decode, read_bytes

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xlsm", ".xls", ".ods")
MOST_MEGABYTES = 500
_MOST_UNPACKED_MEGABYTES = 1000
_SNIFFED_LINES = 200
_DAY_ZERO, _TRUE_DATES = datetime(1899, 12, 31), datetime(1900, 2, 28)
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average")


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, each with its line number in the file."""

    path: Path
    rows: list[list[str]]
    lines: list[int]
    decimal: str | None
    """'point' where the kind of file settles it."""

    def body(self, header: int) -> tuple[list[int], list[str]]:
        """The rows of data under a heading, and the row of units if there is one."""
        below = range(header + 1, len(self.rows))
        rows = [row for row in below if self.rows[row] != self.rows[header]]
        while rows and _SUMMARY.fullmatch(
            key_of(next(filter(None, self.rows[rows[-1]])))
        ):
            rows.pop()
        if len(rows) > 1 and not re.search(r"\d", "".join(self.rows[rows[0]])):
            return rows[1:], self.rows[rows[0]]
        return rows, []

    def error(self, row: int, message: str) -> WellpilotError:
        return WellpilotError(f"{self.path}, line {self.lines[row]}: {message}")


def key_of(heading: str) -> str:
    """A heading without case, punctuation or spare spaces."""
    return re.sub(r"[\W_]+", " ", heading.casefold()).strip()


def read_grid(path: Path, sheet: str | None = None) -> Grid:
    """Read a table, whatever its encoding and separator."""
    content = read_bytes(path, MOST_MEGABYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise WellpilotError(
            f"{path} is an old or protected Excel file. Save it as .xlsx or CSV."
        )
    is_workbook = content.startswith(b"PK\3\4")
    grid = _workbook(path, content, sheet) if is_workbook else _text(path, content)
    if not grid.rows:
        raise WellpilotError(f"{path} is empty. Check that it is the right file.")
    return grid


def _add(grid: Grid, line: int, cells: list[str]) -> None:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    if cells and not cells[0].startswith("# "):
        grid.rows.append(cells)
        grid.lines.append(line)


def _text(path: Path, content: bytes) -> Grid:
    text = decode(content, path)
    separator = _separator(text)
    grid = Grid(path, [], [], "point" if separator == "," else None)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            _add(grid, reader.line_num, cells)
    except csv.Error as error:
        raise WellpilotError(
            f"{path}, line {reader.line_num}: {error}. Look for an unclosed quote."
        ) from error
    return grid


def _separator(text: str) -> str:
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [
        re.sub(r'"[^"]*"', "", s) for s in islice(io.StringIO(text), _SNIFFED_LINES)
    ]

    def regularity(separator: str) -> float:
        counts = Counter(n for line in lines if (n := line.count(separator)))
        # Commas also sit in numbers and names, so the others are preferred.
        return max(counts.values(), default=0) * (0.45 if separator == "," else 1)

    return max("\t;,|", key=regularity)


def _workbook(path: Path, content: bytes, sheet: str | None) -> Grid:
    import openpyxl

    grids: dict[str, Grid] = {}
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(i.file_size for i in archive.filelist) > _MOST_UNPACKED_MEGABYTES * 1e6:
            raise ValueError(f"it unpacks to over {_MOST_UNPACKED_MEGABYTES} MB")
        # The quick way of reading does not tell which cells are merged.
        sheets = (name for name in archive.namelist() if "worksheets/" in name)
        is_plain = not any(b"mergeCell " in archive.read(name) for name in sheets)
        # openpyxl warns of styles and extensions that do not touch the values.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=is_plain, data_only=True
            )
            for page in book.worksheets:
                grids[page.title] = grid = Grid(path, [], [], "point")
                for line, row in enumerate(_sheet_rows(page, is_plain), 1):
                    _add(grid, line, [_cell_text(value) for value in row])
    except Exception as error:
        raise WellpilotError(
            f"Cannot read the workbook {path}: {error}. Save it as .xlsx or CSV."
        ) from error
    return _pick_sheet(path, grids, sheet)


def _sheet_rows(page: Any, is_plain: bool) -> Iterable[Sequence[object]]:
    """A merged cell stands for all that it covers, unless it is a title."""
    if is_plain:
        page.reset_dimensions()
        return page.iter_rows(values_only=True)
    rows = [list(row) for row in page.iter_rows(values_only=True)]
    for merged in page.merged_cells.ranges:
        top = rows[merged.min_row - 1]
        if sum(value is not None for value in top) > 1:
            for row, column in merged.cells:
                rows[row - 1][column - 1] = top[merged.min_col - 1]
    return rows


def _pick_sheet(path: Path, grids: dict[str, Grid], sheet: str | None) -> Grid:
    if sheet is not None:
        if sheet not in grids:
            raise WellpilotError(
                f"{path} has no sheet '{sheet}'. {suggest(sheet, grids)}"
            )
        return grids[sheet]
    tables = [name for name, g in grids.items() if sum(len(r) > 1 for r in g.rows) > 1]
    if len(tables) > 1:
        raise WellpilotError(
            f"{path} has tables on several sheets: {', '.join(tables)}. "
            "Name one (--sheet, or --map-sheet for a plate map)."
        )
    return grids[(tables or list(grids))[0]]


def _cell_text(value: object) -> str:
    if isinstance(value, datetime) and value < _TRUE_DATES:
        value -= _DAY_ZERO  # Excel's way of saying 24 hours or more
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, float):
        # A trailing zero keeps 1.234 from reading as a grouped thousand.
        return re.sub(r"^(\d+\.\d{3})$", r"\g<1>0", f"{value:.15g}")
    return "" if value is None else str(value)
