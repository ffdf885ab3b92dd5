"""Any folder of images, through a pattern for their names."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from wellpilot.base.durations import parse_duration
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.names import natural_order
from wellpilot.io.assemble import Slot, assemble, group_scans
from wellpilot.io.listing import glimpse, matching
from wellpilot.io.sources import ImageFile
from wellpilot.plate.timelapse import Plate
from wellpilot.plate.wells import WELL_IN_NAME, WELL_PATTERN, Well, parse_well, row_name

_PARTS = {
    "well": WELL_PATTERN,
    "row": r"A[A-F]|[A-Z]|\d{1,2}",
    "column": r"\d{1,2}",
    "field": r"\d+",
    "time": r"\d[^/]*?",
    "channel": r"[^/]+?",
    "z": r"\d+",
}
_ALIASES = {
    "scan": "time",
    "t": "time",
    "site": "field",
    "col": "column",
    "c": "channel",
}
_MOST_STARS = 4
_DATE = re.compile(r"(20\d\d)\D?(\d\d)\D?(\d\d)\D{0,2}(\d\d)\D?(\d\d)\D?(\d\d)?\D?")
# Letters that microscopes put before a number.
_HINTS = {
    "time": "timepoint|time|frame|scan|sk|t",
    "field": "field|site|fov|pos|xy|s|f",
    "channel": "channel|ch|w|c",
    "z": "z",
}


class Place(NamedTuple):
    """What a file's name says."""

    well: Well
    field: int
    time: str
    channel: str
    z: int


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """The pattern may match the end of a path, so folders above it do not matter."""
    if pattern.count("*") > _MOST_STARS:
        raise WellpilotError(
            f"A pattern may have {_MOST_STARS} stars at most. Use fewer."
        )
    form, seen = "(?:.*/)?", set()
    for token in re.split(r"(\{\w*\}|\*)", pattern.replace("\\", "/")):
        if not re.fullmatch(r"\{\w*\}", token):
            form += "[^/]*?" if token == "*" else re.escape(token)
            continue
        name = _ALIASES.get(token[1:-1].lower(), token[1:-1].lower())
        if name not in _PARTS:
            raise WellpilotError(
                f"A pattern cannot hold {token}. {suggest(name, _PARTS)}"
            )
        form += f"(?P={name})" if name in seen else f"(?P<{name}>{_PARTS[name]})"
        seen.add(name)
    if ("row" in seen) != ("column" in seen):
        raise WellpilotError(
            "A pattern needs {row} and {column} together. Add the other."
        )
    return re.compile(form + r"(?:\.\w+)??", re.IGNORECASE)


def place_of(match: re.Match[str]) -> Place:
    """What the pattern leaves out is the first of its kind."""
    parts = match.groupdict()
    row = parts.get("row", "A")
    row = row_name(int(row) - 1) if row.isdecimal() else row
    return Place(
        parse_well(parts.get("well") or row + parts.get("column", "1")),
        int(parts.get("field", 0)),
        parts.get("time", "0"),
        parts.get("channel", "C:0"),
        int(parts.get("z", 0)),
    )


def hours_in(text: str) -> float | None:
    """The time in a date or a duration; None for a bare number."""
    try:
        if date := _DATE.fullmatch(text):
            parts: list[Any] = [int(part) for part in date.groups("0")]
            return datetime(*parts[:6]).replace(tzinfo=UTC).timestamp() / 3600
        return parse_duration(text)
    except ValueError:
        return None


def read_by_pattern(folder: Path, pattern: str) -> Plate:
    """Two files in one place are refused: the pattern would have hidden one."""
    names: dict[Place, str] = {}
    for match in matching(folder, compile_pattern(pattern), sniff=False):
        if (other := names.setdefault(place_of(match), match[0])) != match[0]:
            raise WellpilotError(
                f"The pattern does not tell {other} from {match[0]}. Add what differs: "
                "{field}, {time}, {channel} or {z}."
            )
    if not names:
        raise WellpilotError(
            f"No image in {folder} fits '{pattern}'. Check the "
            f"folder{pattern_advice(folder)}."
        )
    hours = {text: hours_in(text) for text in {place.time for place in names}}
    order = {text: (at or 0, tuple(natural_order(text))) for text, at in hours.items()}
    found = (
        (
            order[place.time],
            Slot(place.well, place.field, place.channel),
            ImageFile(folder / name),
        )
        for place, name in names.items()
    )
    times = {order[text]: at for text, at in hours.items()}
    return assemble("pattern", folder, group_scans(found, lambda time, _: times[time]))


def guess_pattern(name: str) -> str:
    """A first try, from one file's path."""
    pattern = name
    for part, letters in _HINTS.items():
        hint = rf"(?<![a-zA-Z])({letters}|{letters.title()})([-_ ]?)\d+"
        # S01, T01 and C01 may be wells; they are taken as such if nothing else is.
        for found in reversed(list(re.finditer(hint, pattern))):
            trial = f"{pattern[: found.end(2)]}{{{part}}}{pattern[found.end() :]}"
            if WELL_IN_NAME.search(trial) or not WELL_IN_NAME.search(pattern):
                pattern = trial
                break
    return WELL_IN_NAME.sub("{well}", pattern, count=1)


def pattern_advice(folder: Path) -> str:
    """The end of a sentence that offers a pattern, if the folder holds images."""
    if not (names := glimpse(folder)):
        return ""
    return f', or give a name pattern such as --pattern "{guess_pattern(names[0])}"'
