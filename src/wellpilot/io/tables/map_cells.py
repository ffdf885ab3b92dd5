"""The cells of a plate map, as numbers and as text."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from wellpilot.base.text import printable
from wellpilot.data.doses import NUMBER, UNIT
from wellpilot.io.tables.grid import Grid
from wellpilot.io.tables.values import BadValue, decimal_mark, is_no_value, read_number

_GARBLED = re.compile("[\xa1-\xff]{4}|[\xa6-\xaf\xb6-\xbf][\xc0-\xff]{2}|\ufffd")
_DOSE_IN_TEXT = re.compile(rf"(?<![\d.,])({NUMBER})(?: ?{UNIT}|$)")
_DEFUSED_FORMULA = re.compile(r"^'(?=[=+@-])")
# Clones and lots are named so: 3.10 is not 3.1, nor 007 7, nor 2E3 2000.
_LIKE_A_NAME = re.compile(r"[1-9]\d*[.,]\d*[1-9]0+|0\d+|\d+E\d+")


class Spelled(float):
    """A number that may be a name, and so keeps its spelling."""

    text: str

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spelled) and other.text == self.text

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.text)


Value = str | float
"""The empty text where a cell says nothing."""


class MapColumn(NamedTuple):
    """A column of a list, or one of several grids."""

    heading: str
    values: Sequence[Value]


def text_of(value: Value) -> str:
    """A number reads the same however it was written, unless it may be a name."""
    if isinstance(value, Spelled):
        return value.text
    return value if isinstance(value, str) else f"{value:.10g}"


class Cells:
    """A dose reads the same with either decimal mark."""

    def __init__(self, grid: Grid, texts: Collection[str], decimal: str | None = None):
        self.grid = grid
        self._decimal = decimal or decimal_mark(texts) or grid.decimal
        # A workbook's numbers have a point, whatever its owner types in a label.
        typed = [text for text in texts if not re.fullmatch(NUMBER, text)]
        doses = (dose for text in typed for dose in _DOSE_IN_TEXT.findall(text))
        self._typed_decimal = decimal_mark(doses) or self._decimal

    def value(self, row: int, column: int) -> Value:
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
            number = read_number(text, self._decimal)
        except BadValue:
            return printable(_DEFUSED_FORMULA.sub("", text))
        if not number or not _LIKE_A_NAME.fullmatch(text):
            return number
        spelled = Spelled(number)
        spelled.text = text
        return spelled

    def text(self, row: int, column: int) -> str:
        return text_of(self.value(row, column))

    def typed_number(self, text: str) -> float | None:
        """A number within a text, or None if it could be read in two ways."""
        try:
            return read_number(text, self._typed_decimal)
        except BadValue:
            return None
