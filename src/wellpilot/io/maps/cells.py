"""The cells of a plate map as numbers and text, and what its headings mean."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from wellpilot.base.text import printable
from wellpilot.data.contents import NUMBER, UNIT, known_unit
from wellpilot.io.sheets.grid import Grid, key_of
from wellpilot.io.sheets.values import BadValue, decimal_mark, is_no_value, read_number

_GARBLED = re.compile("[\xa1-\xff]{4}|[\xa6-\xaf\xb6-\xbf][\xc0-\xff]{2}|\ufffd")
_DOSE_IN_TEXT = re.compile(rf"(?<![\d.,])({NUMBER})(?: ?{UNIT}|$)")
_DEFUSED_FORMULA = re.compile(r"^'(?=[=+@-])")
# Clones and lots are named so: 3.10 is not 3.1, nor 007 7, nor 2E3 2000.
_LIKE_A_NAME = re.compile(r"[1-9]\d*[.,]\d*[1-9]0+|0\d+|\d+E\d+")

Value = str | float
"""The empty text where a cell says nothing."""

_DRUG = r"(drug|compound|cpd|agent|inhibitor|perturbagen|perturbation|treatment)s?"
_DOSE = r"(final )?(doses?|dosage|conc|concentrations?)"
_UNIT = rf"({_DOSE} )?units?"
_ROLES = {
    "label": r"(treatments?|conditions?|labels?)( name)?",
    "drug": rf"{_DRUG}( name)?",
    "dose": rf"({_DRUG} )?{_DOSE}",
    "unit": rf"({_DRUG} )?{_UNIT}",
    "replicate": r"((bio|tech)(logical|nical)? ?)?(rep(licate)?|repeat)s?"
    r"( (no|nr|id|number))?",
    "cell_line": r"cell ?(line|type)s?( name)?|line",
    "control": r"(is )?(neg(ative)? )?(control|ctrl)",
    "blank": r"(is )?blank",
    "remark": r"notes?|comments?|remarks?|references?|(well )?(row|col(umn)?)|",
}
_IN_PAIRS = ("drug", "dose", "unit")
_ORDINAL = re.compile(r"\b(?:([1a]|first)|([2b]|second))\b")
_UNIT_IN = re.compile(rf"(?<![^\W_])(?:in )?({UNIT})")
_BRACKETS = re.compile(r"[(\[](.*)[)\]]")


class SpelledNumber(float):
    """A number that may be a name, and so keeps its spelling."""

    text: str

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SpelledNumber) and other.text == self.text

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.text)


class MapColumn(NamedTuple):
    """A column of a list, or one of several grids."""

    heading: str
    values: Sequence[Value]


def text_of(value: Value) -> str:
    """A number reads the same however it was written, unless it may be a name."""
    if isinstance(value, SpelledNumber):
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
        spelled = SpelledNumber(number)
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


class Heading(NamedTuple):
    """A heading, taken apart."""

    role: str
    """One of the map's own, such as 'dose' or 'drug2'; empty for any other column."""
    unit: str
    name: str
    """The heading without its unit."""


@lru_cache(maxsize=1024)
def read_heading(text: str) -> Heading:
    """'Drug2Concentration (µM)' is the second dose, in µM."""
    unit, name = "", text
    if found := _UNIT_IN.search(text):
        unit = known_unit(found[1]) or ""
        name = (text[: found.start()] + text[found.end() :]).strip(" _,/()[]")
    elif (found := _BRACKETS.search(text)) and _role(text[: found.start()]) in (
        "dose",
        "dose2",
    ):
        unit, name = known_unit(found[1]) or found[1], text[: found.start()].strip()
    elif _role(text) == "" and (found := re.search(r"(?<=[a-z])[munp]M$", text)):
        unit, name = known_unit(found[0]) or "", text[: found.start()]
    role = _role(name)
    if unit and role in ("remark", "drug", "label"):  # 'µM', or 'Drug (µM)'
        role = "dose" if role == "remark" else ""
    return Heading(role, unit, name)


def _role(heading: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])", " ", heading)
    key = re.sub(
        r"^(image )?metadata ", "", key_of(re.sub(r"(?<=[A-Z])(?=\d)", " ", words))
    )
    for role, pattern in _ROLES.items():
        if re.fullmatch(pattern, key):
            return role
    if ordinal := _ORDINAL.search(key):
        rest = " ".join(_ORDINAL.sub("", key).split())
        for role in _IN_PAIRS:
            if re.fullmatch(_ROLES[role], rest):
                return f"{role}2" if ordinal[2] else role
    return ""
