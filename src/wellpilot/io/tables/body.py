"""The rows below a count table's heading, read a column at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial, reduce

import numpy as np

from wellpilot.base.arrays import Array, Bools, Floats, Ints
from wellpilot.base.messages import under
from wellpilot.data.wells import find_well, well_name
from wellpilot.io.settings import pick_plate
from wellpilot.io.sheets.rows import Column
from wellpilot.io.sheets.values import (
    BadValue,
    convert,
    decimal_mark,
    is_no_value,
    read_number,
    read_times,
    unit_in,
)
from wellpilot.io.tables.columns import Columns
from wellpilot.io.tables.looks import field_order, well_code
from wellpilot.io.timeline import hours_of_scans, ranks


class Body:
    """Each method gives a value for each row, or names the line that it cannot read."""

    def __init__(self, columns: Columns) -> None:
        self._grid = grid = columns.grid
        self._columns, self._settings = columns, columns.settings
        self.rows, self._units = grid.body(columns.header)
        if not self.rows.size:
            raise grid.error(
                columns.header, "no rows follow the heading. Add the counts."
            )
        headings = len(columns.headings)
        if (too_wide := self.rows[grid.rows.widths[self.rows] > headings]).size:
            raise grid.error(
                too_wide[0],
                f"there are {len(grid.rows[too_wide[0]])} cells under {headings} "
                "headings. Name every column, and put quotes around numbers "
                "that hold the separator.",
            )
        self.other_plates = self._keep_one_plate()
        self.lines = grid.lines[self.rows]
        self.decimal = (
            self._settings.decimal
            or decimal_mark(grid.rows.texts_in(self.rows))
            or grid.decimal
        )

    def column(self, position: int) -> Column:
        return self._grid.rows.column(position, self.rows)

    def numbers(self, position: int) -> Floats:
        with self._naming_line(column := self.column(position)):
            read = partial(read_number, decimal=self.decimal)
            return convert(column.texts, read)[column.codes]

    def wells(self) -> Array:
        """Each well as its `well_code`."""
        if self._columns.holds_nuclei() and not self._columns.names_wells():
            return np.zeros(len(self.rows), np.int16)  # the one field of a dish
        rows, across = self._columns.find("row"), self._columns.find("column")
        if rows is None or across is None or self._columns.find("well") is not None:
            column = self.column(self._columns.require("well"))
        else:
            column = self.column(rows).joined(self.column(across), well_name)
        with self._naming_line(column):
            _require_all(column, "well")
            return convert(column.texts, _read_well).astype(np.int16)[column.codes]

    def fields(self) -> Ints:
        """Numbers that sort like the fields' labels."""
        if (position := self._columns.find("field")) is None:
            return np.zeros(len(self.rows), np.int32)
        column = self.column(position)
        return field_order(column.texts.tolist())[column.codes]

    def hours(self) -> Floats:
        """Rows of one time point get one time, however their stamps differ."""
        stamps, position = self._stamps(), self._columns.find("point")
        if position is None or position == self._columns.find("time"):
            return stamps
        column = self.column(position)
        if not all(text.isdecimal() for text in column.texts):
            return stamps
        point = ranks(convert(column.texts, float))[1][column.codes]
        hours = hours_of_scans(stamps, point)
        return stamps if hours is None else hours[point]

    def _stamps(self) -> Floats:
        position = self._columns.require("time")
        column = self.column(position)
        date = self._columns.find("date")
        unit = self._columns.time_unit(position)
        below = unit_in(self._units[position]) if position < len(self._units) else None
        if unit and below and unit != below and not self._settings.time_unit:
            raise self._grid.error(
                self._columns.header + 1,
                "the time's unit differs from its heading's. Say which"
                + under("time_unit")
                + ".",
            )
        unit = unit or below
        is_clock = unit is None and ":" in column.texts[0]
        if is_clock and date is not None and date != position:
            column = self.column(date).joined(column, "{} {}".format)
        with self._naming_line(column):
            _require_all(column, "time")
            order = self._settings.date_order
            return read_times(column.texts, unit, self.decimal, order)[column.codes]

    def flags(self) -> tuple[Bools, Bools]:
        """The rows with any flag, and those that the user excluded."""
        if (position := self._columns.find("flags")) is None:
            return np.zeros(len(self.rows), bool), np.zeros(len(self.rows), bool)
        column = self.column(position)
        flagged = np.array([not is_no_value(text) for text in column.texts])
        excluded = np.array([text.casefold() == "excluded" for text in column.texts])
        return flagged[column.codes], excluded[column.codes]

    def _keep_one_plate(self) -> list[str]:
        """Returns the names of the others."""
        barcodes = [c for c in self._columns.all_of("barcode") if self._is_plates(c)]
        columns = [self.column(c) for c in (*self._columns.all_of("plate"), *barcodes)]
        if not columns:
            return []
        varied = [column for column in columns if len(set(column.texts)) > 1]
        plates = reduce(lambda a, b: a.joined(b, "{} {}".format), varied or columns[:1])
        names = np.array([text.strip() or "no name" for text in plates.texts], object)
        plate = pick_plate(self._grid.source, names, self._settings.plate_name)
        self.rows = self.rows[(names == plate)[plates.codes]]
        return sorted(set(names) - {plate})

    def _is_plates(self, barcode: int) -> bool:
        """Samples have barcodes too: another for each well."""
        if self._columns.is_a_column_a_well():
            return True
        wells, column = self.wells(), self.column(barcode)
        pairs = np.unique(column.codes * 10_000 + wells)
        return not len(pairs) == len(np.unique(wells)) == len(column.texts)

    def differing(self, lines: Ints) -> list[str]:
        """The headings under which the rows on these two lines differ."""
        rows = (self.rows[np.argmax(self.lines == line)] for line in lines)
        cells = [
            [*self._grid.rows[row], *[""] * len(self._columns.headings)] for row in rows
        ]
        return [
            heading
            for heading, first, second in zip(
                self._columns.headings, *cells, strict=False
            )
            if first != second
        ]

    @contextmanager
    def _naming_line(self, column: Column) -> Iterator[None]:
        try:
            yield
        except BadValue as bad:
            row = self.rows[column.first_row_with(bad.text)]
            raise self._grid.error(row, str(bad)) from None


def _read_well(text: str) -> float:
    if (well := find_well(text)) is None:
        raise BadValue(text, "is not a well such as B2. Correct or remove it.")
    return well_code(well)


def _require_all(column: Column, what: str) -> None:
    for text in filter(is_no_value, column.texts):
        raise BadValue(text, f"stands where the {what} should. Fill it in.")
