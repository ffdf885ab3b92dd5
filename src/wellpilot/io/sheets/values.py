"""Numbers and times as people and spreadsheets spell them."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
from dateutil import parser

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.durations import HOURS_PER_UNIT, parse_duration
from wellpilot.base.messages import Message, Part, flag, under
from wellpilot.io.sheets.grid import key_of

_NO_VALUE = {"", "na", "n/a", "nan", "none", "null", "#n/a", "-", "–", "missing"}
_NO_VALUE |= {"?????", "ovrflw"}  # Gen5's
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{group}\s'’]\d{{3}})+)"
        rf"(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, decimal, group in (("point", ".", ","), ("comma", ",", "."))
}
_PLAIN = re.compile(r"-?[0-9]{1,30}(?:([.,])[0-9]+)?")
_MARKS = {".": "point", ",": "comma"}
_CLOCK = re.compile(r"(\d{1,9}):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_DAY_AND_MONTH = re.compile(r"(\d\d?)([./-])(\d\d?)\2(?:\d{4}|\d\d)\b")


class BadValue(Exception):
    """The text that could not be read, and why; the caller knows its line."""

    def __init__(self, text: str, reason: str) -> None:
        super().__init__(f"'{text}' " + reason)
        self.text = text


def is_no_value(text: str) -> bool:
    """Whether a cell says that nothing was measured."""
    return text.casefold() in _NO_VALUE


def convert(texts: Iterable[str], read: Callable[[str], float]) -> Floats:
    """NaN where nothing was measured."""
    return np.fromiter((np.nan if is_no_value(t) else read(t) for t in texts), float)


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that the texts prove, as 0,5 proves the comma."""
    is_point, is_comma = _NUMBER["point"].fullmatch, _NUMBER["comma"].fullmatch
    point = comma = False
    for text in texts:
        if "," in text or "." in text:
            point = point or bool(is_point(text) and not is_comma(text))
            comma = comma or bool(is_comma(text) and not is_point(text))
    if point == comma:
        return None
    return "point" if point else "comma"


def read_number(text: str, decimal: str | None) -> float:
    """A number. The decimal mark matters only to texts such as 1,234."""
    if (plain := _PLAIN.fullmatch(text)) and decimal == _MARKS.get(plain[1], decimal):
        return float(text.replace(",", "."))
    readings = {}
    for mark, number in _NUMBER.items():
        if number.fullmatch(text) and re.match(r"[-+.,]*\d", text):
            group = "," if mark == "point" else "."
            readings[mark] = float(
                re.sub(rf"[{group}\s'’]", "", text).replace(",", ".")
            )
    if not readings or not np.isfinite(list(readings.values())).all():
        raise BadValue(text, "is not a number. Correct it, or leave the cell empty.")
    if len(set(readings.values())) == 1:
        return readings.popitem()[1]
    if decimal is None:
        raise BadValue(
            text,
            f"could be {readings['point']:g} or {readings['comma']:g}. Say which is "
            "the decimal mark" + _either("decimal", "point", "comma"),
        )
    return readings[decimal]


def unit_in(heading: str) -> float | None:
    """Hours per unit, if a heading such as 'Time (min)' names one."""
    key = key_of(heading)
    units = (HOURS_PER_UNIT[word] for word in key.split() if word in HOURS_PER_UNIT)
    return next(units, 1.0 if key == "elapsed" else None)  # Incucyte's is in hours


def read_times(
    texts: Array, unit: float | None, decimal: str | None, order: str | None
) -> Floats:
    """Hours from numbers, durations or dates; dates count from the earliest."""
    if re.match(r"\d+([./-])\w+\1\d|.*\b[A-Za-z]{3,9}\b.* \d{4}", texts[0]):
        day_first = _day_first(texts, order)
        hours = convert(texts, lambda text: _date_hours(text, day_first))
        return hours - np.nanmin(hours)

    def read(text: str) -> float:
        if clock := _CLOCK.fullmatch(text):
            return int(clock[1]) + int(clock[2]) / 60 + float(clock[3] or 0) / 3600
        if text[-1].isalpha():
            try:
                return parse_duration(text, decimal)
            except ValueError:
                raise BadValue(
                    text, "is not a time. Write it as 90 min, 1:30 or 2026-01-31 14:30."
                ) from None
        number = read_number(text, decimal)
        if unit is None:
            raise BadValue(
                text,
                "has no unit. Name the column 'hours' or 'minutes', or give the "
                "unit" + under("time_unit") + ".",
            )
        return number * unit

    clocks = dict.fromkeys(filter(_CLOCK.fullmatch, texts))
    for before, after in pairwise(clocks):
        if 24 > read(before) > read(after) + 12:
            raise BadValue(
                after,
                f"follows {before}, so it could be the next day. Add a column with the "
                "date, or give the hours since the start.",
            )
    return convert(texts, read)


def _either(setting: str, one: str, other: str) -> Message:
    written = f" ({flag(setting)} {one} or {flag(setting)} {other})"
    return Message(Part(written, " under ", setting), ".")


def _day_first(texts: Iterable[str], order: str | None) -> bool:
    dates = [date for date in map(_DAY_AND_MONTH.match, texts) if date]
    if not dates or order:
        return bool(dates) and order == "day-first"
    first, second = ({int(date[part]) for date in dates} for part in (1, 3))
    if max(first) > 12 or max(second) > 12:
        return max(first) > 12
    # Only the time between scans is used, and within one day both readings agree.
    if len(first) == len(second) == 1 or dates[0][2] == ".":
        return True
    raise BadValue(
        dates[0].string,
        "could have the day or the month first. Say which"
        + _either("date_order", "day-first", "month-first"),
    )


def _date_hours(text: str, day_first: bool) -> float:
    try:
        moment: datetime = parser.parse(text, dayfirst=day_first)
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, ArithmeticError):
        raise BadValue(text, "is not a date. Write it as 2026-01-31 14:30.") from None
    date = _DAY_AND_MONTH.match(text)
    if date and moment.day != int(date[1 if day_first else 3]):
        raise BadValue(text, "has day and month in another order than the other dates.")
    return seconds / 3600
