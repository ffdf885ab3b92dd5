"""Count tables: a row for each look, field or cell, or a column a well or a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.io.settings import TableInput
from wellpilot.io.tables.columns import Columns, find_columns
from wellpilot.io.tables.grid import Grid, read_grid
from wellpilot.io.tables.looks import table_of_looks
from wellpilot.io.tables.values import (
    BadValue,
    convert,
    decimal_mark,
    is_no_value,
    read_number,
    read_times,
    unit_in,
)
from wellpilot.plate.counts import CountTable
from wellpilot.plate.wells import find_well, row_name


def read_count_table(path: Path, settings: TableInput) -> CountTable:
    """Read a count table, or name the line that stands in the way."""
    grid = read_grid(path, settings.sheet)
    columns = find_columns(grid, settings)
    body = _Body(grid, columns, settings)
    if columns.find("well") is None and columns.well_headings():
        looks = _wide_looks(body, columns)
    elif columns.find("time") is None and len(columns.time_headings()) > 1:
        looks = _looks_by_time(body, columns)
    else:
        looks = _long_looks(body, columns)
    if (negative := looks[looks["count"] < 0]).size:
        raise WellpilotError(
            f"{path}, line {negative['line'].iloc[0]}: the count "
            f"{negative['count'].iloc[0]:g} is negative. Leave a missing count empty."
        )
    return table_of_looks(looks, path)


class _Body:
    """The rows below the heading, read a column at a time."""

    def __init__(self, grid: Grid, columns: Columns, settings: TableInput) -> None:
        self._grid, self._columns, self._settings = grid, columns, settings
        headings = columns.headings
        self._rows, self._units = grid.body(columns.header)
        if not self._rows:
            raise grid.error(
                columns.header, "no rows follow the heading. Add the counts."
            )
        for row in self._rows:
            if len(grid.rows[row]) > len(headings):
                raise grid.error(
                    row,
                    f"there are {len(grid.rows[row])} cells under {len(headings)} "
                    "headings. Name every column, and put quotes around numbers "
                    "that hold the separator.",
                )
        self.lines = np.array(grid.lines)[self._rows]
        cells = (cell for row in self._rows for cell in grid.rows[row])
        self._decimal = settings.decimal or decimal_mark(cells) or grid.decimal

    def texts(self, column: int) -> list[str]:
        rows = (self._grid.rows[row] for row in self._rows)
        return [cells[column] if column < len(cells) else "" for cells in rows]

    def numbers(self, column: int) -> Floats:
        with self._blaming(texts := self.texts(column)):
            return convert(texts, lambda text: read_number(text, self._decimal))

    def wells(self) -> Floats:
        """Wells as numbers that sort like them: 100 × row + column."""

        def read(text: str) -> float:
            if (well := find_well(text)) is None:
                raise BadValue(text, "is not a well such as B2. Correct or remove it.")
            return 100 * well.row + well.column

        row, column = self._columns.find("row"), self._columns.find("column")
        if row is None or column is None or self._columns.find("well") is not None:
            texts = self.texts(self._columns.require("well"))
        else:
            texts = [
                (row_name(int(r) - 1) if r.isdecimal() and 0 < int(r) <= 32 else r) + c
                for r, c in zip(self.texts(row), self.texts(column), strict=True)
            ]
        with self._blaming(texts):
            _require_all(texts, "well")
            return convert(texts, read)

    def fields(self) -> list[str] | str:
        column = self._columns.find("field")
        return "" if column is None else self.texts(column)

    def hours(self) -> Floats:
        column = self._columns.require("time")
        texts = self.texts(column)
        date = self._columns.find("date")
        unit = self._columns.time_unit(column)
        below = unit_in(self._units[column]) if column < len(self._units) else None
        if unit and below and unit != below and not self._settings.time_unit:
            raise self._grid.error(
                self._columns.header + 1,
                "the time's unit differs from its heading's. Say which (--time-unit).",
            )
        unit = unit or below
        if date not in (None, column) and unit is None and ":" in texts[0]:
            texts = [
                " ".join(p) for p in zip(self.texts(date or 0), texts, strict=True)
            ]
        with self._blaming(texts):
            _require_all(texts, "time")
            return read_times(texts, unit, self._decimal, self._settings.date_order)

    @contextmanager
    def _blaming(self, texts: Sequence[str]) -> Iterator[None]:
        try:
            yield
        except BadValue as bad:
            raise self._grid.error(
                self._rows[texts.index(bad.text)], str(bad)
            ) from None


def _require_all(texts: list[str], what: str) -> None:
    for text in filter(is_no_value, dict.fromkeys(texts)):
        raise BadValue(text, f"stands where the {what} should. Fill it in.")


def _wide_looks(body: _Body, columns: Columns) -> pd.DataFrame:
    hours = body.hours()
    return pd.concat(
        pd.DataFrame(
            {
                "line": body.lines,
                "well": 100 * well.row + well.column,
                "field": field,
                "hours": hours,
                "count": body.numbers(column),
            }
        )
        for column, (well, field) in columns.well_headings().items()
    )


def _looks_by_time(body: _Body, columns: Columns) -> pd.DataFrame:
    place = {
        "line": body.lines,
        "well": body.wells(),
        "field": body.fields(),
    }
    return pd.concat(
        pd.DataFrame({**place, "hours": hours, "count": body.numbers(column)})
        for column, hours in columns.time_headings().items()
    )


def _long_looks(body: _Body, columns: Columns) -> pd.DataFrame:
    wells = body.wells()
    looks = pd.DataFrame({"line": body.lines, "well": wells, "hours": body.hours()})
    looks["field"] = body.fields()
    if (plate := columns.find("plate")) is not None:
        looks["plate"] = body.texts(plate)
    named = columns.settings.count_column
    if named == "rows" or (not named and columns.find("object") is not None):
        keys = [key for key in looks.columns if key != "line"]
        cells = looks.groupby(keys, as_index=False)["line"]
        return cells.agg(line="first", count="size")
    named = named or columns.g1_product()
    if named and "*" in named:
        factors = [body.numbers(columns.named(name)) for name in named.split("*")]
        looks["count"] = np.prod(factors, axis=0)
    else:
        looks["count"] = body.numbers(columns.require("count"))
    if (tiles := columns.find("tiles")) is not None:
        looks["tiles"] = body.numbers(tiles)
    if (flags := columns.find("flags")) is not None:
        looks.loc[[not is_no_value(flag) for flag in body.texts(flags)], "count"] = (
            np.nan
        )
    return looks
