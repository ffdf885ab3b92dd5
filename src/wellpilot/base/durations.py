"""Lengths of time as people write them. Inside Wellpilot all are hours."""

import math
import re

from wellpilot.base.errors import WellpilotError

HOURS_PER_UNIT = {
    name: hours
    for hours, names in {
        24.0: "d day days",
        1.0: "h hr hrs hour hours",
        1 / 60: "m min mins minute minutes",
        1 / 3600: "s sec secs second seconds",
        1 / 3_600_000: "ms millisecond milliseconds",
    }.items()
    for name in names.split()
}
_PART = re.compile(r"\s*(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?|\.\d+)\s*([a-z]+)\s*")
_LONGEST, _MOST_HOURS = 100, 1e15
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def parse_duration(text: object, decimal: str | None = None) -> float:
    """Hours in a text such as '30 min', '1,5 h' or '00d05h30m'.

    '1,500 ms' is refused unless the `decimal` mark is known: 'point' or 'comma'.
    """
    lowered = str(text).casefold()
    parts = _PART.findall(lowered) if len(lowered) <= _LONGEST else []
    if (
        not parts
        or _PART.sub("", lowered)
        or any(unit not in HOURS_PER_UNIT for _, unit in parts)
    ):
        raise WellpilotError(
            f"'{text}' is not a length of time. Write a number and its unit, "
            "such as '30 min' or '6 h'."
        )
    hours = 0.0
    for number, unit in parts:
        whole, fraction = number.replace(",", ""), number.replace(",", ".")
        may_be_thousands = _THOUSANDS.fullmatch(number)
        if may_be_thousands and not decimal:
            raise WellpilotError(
                f"'{text}' could be {whole} {unit} or {float(fraction):g} {unit}. "
                "Write one of those."
            )
        is_whole = may_be_thousands and decimal == "point"
        hours += float(whole if is_whole else fraction) * HOURS_PER_UNIT[unit]
    if hours > _MOST_HOURS:
        raise WellpilotError(f"'{text}' is longer than any experiment. Correct it.")
    return hours


def format_duration(hours: float, digits: int = 3) -> str:
    """A text that `parse_duration` reads back, in the handiest unit."""
    unit = next(
        (unit for unit in ("h", "min", "s") if hours >= HOURS_PER_UNIT[unit] * 0.9999),
        "ms" if hours else "h",
    )
    return f"{hours / HOURS_PER_UNIT[unit]:.{digits}g} {unit}"


def format_at_least(hours: float, side: int = 1) -> str:
    """Rounded up, or down if `side` is -1, so that a limit that is advised works."""
    text = format_duration(hours)
    if side * (parse_duration(text) - hours) >= -1e-10:
        return text
    number, unit = text.split()
    last_digit = 10 ** (math.floor(math.log10(float(number))) - 2)
    return f"{float(number) + side * last_digit:g} {unit}"
