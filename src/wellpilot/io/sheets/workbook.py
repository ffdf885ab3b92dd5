"""The sheets of a workbook, a row at a time. Their size is checked first."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from itertools import chain, repeat
from pathlib import Path
from typing import IO, Any, NamedTuple

from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.io.limits import TableLimits
from wellpilot.io.safe_xml import refuse_entities

_LAST_ROW = 1_048_576
_PIECE_BYTES = 4_000_000
_DAY_ZERO, _TRUE_DATES = datetime(1899, 12, 31), datetime(1900, 2, 28)
_MERGE = re.compile(rb"""mergeCell\s[^<>]*?ref=["']([^"']+)""")
_COLUMN = re.compile(rb'<c r="([A-Z]{1,3})\d')


class _Merge(NamedTuple):
    """Lines count from 1."""

    first_line: int
    last_line: int
    columns: range


class Workbook:
    """The sheets that may hold the table: the one that is named, or else all."""

    def __init__(
        self, book: Any, path: Path, sheet: str | None, limits: TableLimits
    ) -> None:
        self._path, self._limits = path, limits
        self._pages = {page.title: page for page in book.worksheets}
        if sheet is not None and sheet not in self._pages:
            raise WellpilotError(
                f"{path} has no sheet '{sheet}'. {suggest(sheet, self._pages)}"
            )
        self.names = list(self._pages) if sheet is None else [sheet]
        self._surveyed_cells = self._read_cells = 0
        self._merges = {name: self._survey(name) for name in self.names}

    def rows(self, name: str) -> Iterator[tuple[int, list[str]]]:
        """Each line's number and texts."""
        page = self._pages[name]
        page.reset_dimensions()  # some programs declare a wrong size
        rows = _unmerged(page.iter_rows(values_only=True), self._merges[name])
        for line, row in enumerate(rows, 1):
            if line > _LAST_ROW:
                raise self._limits.refusal(
                    self._path, "has a row below Excel's last", f"row {_LAST_ROW:,}"
                )
            if row:
                # The survey knows only the usual spelling of the XML.
                self._read_cells += len(row)
                self._check_cells(self._read_cells)
                yield line, [cell_text(value) for value in row]

    def _survey(self, name: str) -> list[_Merge]:
        """Count a sheet's cells and find its merged ones, without parsing it.

        openpyxl tells merged cells only by building every cell that they cover.
        """
        from openpyxl.utils import column_index_from_string, range_boundaries

        merges = []
        with self._pages[name]._get_source() as xml:
            for piece in _whole_tags(xml):
                for row in piece.split(b"</row>"):
                    last = _COLUMN.match(row, max(row.rfind(b"<c "), 0))
                    span = column_index_from_string(last[1].decode()) if last else 0
                    self._surveyed_cells += max(span, row.count(b"<c "))
                for reference in _MERGE.findall(piece):
                    left, top, right, bottom = range_boundaries(reference.decode())
                    merges.append(_Merge(top, bottom, range(left - 1, right)))
                    self._check_cells(len(merges))
                self._check_cells(self._surveyed_cells)
        covered = (len(range(m[0], m[1] + 1)) * len(m.columns) for m in merges)
        self._check_cells(sum(covered))
        return merges

    def _check_cells(self, cells: int) -> None:
        if cells > (most := self._limits.workbook_cells):
            cause = f"spans over {most:,} cells, blank and merged ones included"
            raise self._limits.refusal(self._path, cause, f"{most:,}")


@contextmanager
def open_workbook(
    path: Path, content: bytes, sheet: str | None, limits: TableLimits
) -> Iterator[Workbook]:
    """Whatever goes wrong while its rows are read becomes one message."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        megabytes = sum(entry.file_size for entry in archive.filelist) / 1e6
        if megabytes > (most := limits.unpacked_megabytes):
            raise limits.refusal(
                path, f"unpacks to {megabytes:,.0f} MB", f"{most:,} MB"
            )
        for entry in archive.filelist:
            with archive.open(entry) as part:
                refuse_entities(part, path)
        # openpyxl warns of styles and extensions that do not touch the values.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True
            )
            with closing(book):
                yield Workbook(book, path, sheet, limits)
    except WellpilotError:
        raise
    except Exception as error:
        raise WellpilotError(
            f"Cannot read the workbook {path}: {error}. Save it as .xlsx or CSV."
        ) from error


def _whole_tags(xml: IO[bytes]) -> Iterator[bytes]:
    """Pieces that end between tags."""
    rest = b""
    while piece := xml.read(_PIECE_BYTES):
        whole, mark, after = piece.rpartition(b"<")
        yield rest + whole
        rest = mark + after
    yield rest


def _unmerged(rows: Iterator[Any], merges: list[_Merge]) -> Iterator[Any]:
    """A merged cell stands for all that it covers, unless it is a title."""
    beginning_on = defaultdict(list)
    for merge in merges:
        beginning_on[merge.first_line].append(merge)
    last_line = max((merge.last_line for merge in merges), default=0)
    covering: list[tuple[_Merge, object]] = []
    for line, cells in enumerate(chain(rows, repeat(None)), 1):
        if cells is None and line > last_line:
            return
        if not covering and line not in beginning_on:
            yield cells
            continue
        row, beginning = list(cells or ()), beginning_on.pop(line, [])
        for merge, value in covering:
            _fill(row, merge.columns, value)
        for merge in beginning:
            row += [None] * (merge.columns.stop - len(row))
            _fill(row, merge.columns[1:], None)
        is_title = sum(value is not None for value in row) <= 1
        for merge in beginning:
            value = None if is_title else row[merge.columns.start]
            _fill(row, merge.columns[1:], value)
            covering.append((merge, value))
        covering = [pair for pair in covering if pair[0].last_line > line]
        yield row


def _fill(row: list[object], columns: range, value: object) -> None:
    row += [None] * (columns.stop - len(row))
    row[columns.start : columns.stop] = [value] * len(columns)


def cell_text(value: object) -> str:
    """A cell's value, spelled so that it reads back the same."""
    if value is None:
        return ""
    if isinstance(value, datetime) and value < _TRUE_DATES:
        value -= _DAY_ZERO  # Excel's way of saying 24 hours or more
    if isinstance(value, timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, float):
        # A trailing zero keeps 1.234 from reading as a grouped thousand.
        return re.sub(r"^(\d+\.\d{3})$", r"\g<1>0", f"{value:.15g}")
    return str(value)
