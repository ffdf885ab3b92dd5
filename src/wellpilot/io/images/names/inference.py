"""Working out a name pattern from all of a folder's names."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from wellpilot.base.errors import WellpilotError
from wellpilot.data.channels import Hint, hint_in
from wellpilot.io.images.listing import image_names
from wellpilot.io.images.names.reader import NO_SAMPLE, read_by_pattern
from wellpilot.io.images.wells import wells_in_names
from wellpilot.io.settings import ImageInput, SeveralPlates

# What microscopes put before a number.
_HINTS = {
    "time": "timepoint|time|frame|scan|cycle|day|tp|sk|t|d",
    "field": "field|fld|site|fov|position|point|pos|tile|xy|s|f|p|m",
    "channel": "channel|wave|ch|w|c",
    "z": "zstep|slice|plane|z",
    "row": "row|r",
    "column": "column|col",
    "plate": "plate|vessel|vid|run|exp",
}
_WELL = "\x01"
_DATE = (
    r"20\d\d[-_.]?[01]\d[-_.]?[0-3]\d(?:[-_T ]?[0-2]\d(?:[-_.h]?[0-5]\d){1,2})?(?!\d)"
)
_DURATION = r"(?:\d+(?:\.\d+)?(?:days?|d|hours?|hrs?|h|min|ms|m|sec|s)(?![a-zA-Z]))"
_TOKEN = re.compile(
    # In 's1d2' the letters are hints, and no units.
    rf"(?P<time>{_DATE}|(?<![a-su-zA-SU-Z]){_DURATION}+(?!\d))"
    r"|(?P<number>\d+)|(?P<word>[^\W\d_]+)|.",
    re.DOTALL,
)
_LEAST_FILLED, _MOST_CHANNELS = 0.5, 12

_Token = tuple[str, str]
"""Its kind, or a sign itself; and its text."""


@dataclass
class _Column:
    """A token, or a run of them, through all names."""

    kind: str
    values: list[str]
    role: str = ""

    @property
    def varies(self) -> bool:
        return len(set(self.values)) > 1


def suggest_pattern(folder: Path) -> str | None:
    """A pattern that opens the folder, with each image in a place of its own."""
    names = image_names(folder)
    wanted = sorted(name for name in names if not NO_SAMPLE.search(name))
    if not wanted or not (pattern := _infer_pattern(wanted)):
        return None
    with suppress(WellpilotError):
        try:
            plate = read_by_pattern(folder, ImageInput(pattern=pattern), names)
        except SeveralPlates:
            return pattern
        lost = sum(len(o.names) for o in plate.account.left_out if not o.is_routine)
        is_plausible = (
            len(plate.channels) <= _MOST_CHANNELS
            and plate.present.mean() > _LEAST_FILLED
        )
        if is_plausible and lost <= len(wanted) // 10 + 1:
            return pattern
    return None


def _infer_pattern(names: Sequence[str]) -> str | None:
    """From the names alone. None if some part that varies cannot be explained."""
    suffix = Counter(name.rpartition(".")[2] for name in names).most_common(1)[0][0]
    names = [name for name in names if name.endswith(f".{suffix}")]
    if named := wells_in_names([name[: -len(suffix) - 1] for name in names]):
        names = [
            name[: found.start] + _WELL + name[found.end :]
            for name, found in zip(names, named.found, strict=True)
            if found
        ]
        spelled = [found.text for found in named.found if found]
        pairs = list(zip(names, spelled, strict=True))
        if all(name.count(text) == 1 for name, text in pairs) and len(set(spelled)) > 1:
            names = [name.replace(text, _WELL) for name, text in pairs]  # its folder's
    depth = Counter(name.count("/") for name in names).most_common(1)[0][0]
    rows = [at for at, name in enumerate(names) if name.count("/") == depth]
    columns = _columns(
        [names[at] for at in rows], [spelled[at] for at in rows] if named else []
    )
    if not _assign_roles(columns):
        return None
    pattern = "".join(map(_spelled, columns))
    return re.sub(r"\*(?:[^{}/*]*\*)+", "*", pattern)


def _columns(names: list[str], wells: list[str]) -> list[_Column]:
    """Names are lined up folder by folder, and on either side of the well."""
    columns: list[_Column] = []
    pieces = [re.split(f"([/{_WELL}])", name) for name in names]
    if len({tuple(piece[1::2]) for piece in pieces}) > 1:
        return []
    for texts in zip(*pieces, strict=True):
        if texts[0] == _WELL:
            columns.append(_Column("well", wells))
        else:
            columns += _lined_up(texts)
    return columns


def _lined_up(texts: Sequence[str]) -> list[_Column]:
    """From both ends while the kinds agree. What is between is one word."""
    tokens: dict[str, list[_Token]] = {
        text: [(m.lastgroup or m[0], m[0]) for m in _TOKEN.finditer(text)]
        for text in set(texts)
    }
    shortest = min(map(len, tokens.values()))

    def agreeing(places: range, most: int) -> int:
        """Up to the first word that varies, if the names differ in length."""
        for count, at in enumerate(places[:most]):
            here = {of[at] for of in tokens.values()}
            kinds = {kind for kind, _ in here}
            if len(kinds) > 1 or (is_ragged and kinds == {"word"} and len(here) > 1):
                return count
        return most

    is_ragged = len({tuple(kind for kind, _ in of) for of in tokens.values()}) > 1
    head = agreeing(range(shortest), shortest - is_ragged)
    tail = agreeing(range(-1, -shortest - 1, -1), max(0, shortest - is_ragged - head))
    head = max(head, 0)
    sample = tokens[texts[0]]

    def column(at: int) -> _Column:
        return _Column(sample[at][0], [tokens[text][at][1] for text in texts])

    middle = [
        "".join(text for _, text in of[head : len(of) - tail])
        for of in map(tokens.__getitem__, texts)
    ]
    between = [_Column("word", middle)] if any(middle) else []
    return [*map(column, range(head)), *between, *map(column, range(-tail, 0))]


def _assign_roles(columns: list[_Column]) -> bool:
    """The clearest first. What the others decide is a star."""
    known: list[_Column] = []
    hints = [_hint(columns, at) for at in range(len(columns))]
    if "row" in hints and "column" not in hints:
        hints = [
            "column" if h == "channel" and hints[at - 2] == "row" else h
            for at, h in enumerate(hints)
        ]
    if ("row" in hints) != ("column" in hints) or "well" in hints:
        hints = ["" if hint in ("row", "column") else hint for hint in hints]

    def clarity(at: int) -> tuple[bool, ...]:
        column = columns[at]
        is_number = column.kind == "number"
        return (
            hints[at] != "well",
            not column.varies,
            not hints[at],
            is_number,
            len(set(column.values)) > 9,
        )

    for at in sorted(range(len(columns)), key=clarity):
        column, taken = columns[at], {other.role for other in known}
        if not column.varies and (
            column.kind == "word" or not hints[at] or hints[at] in (*taken, "plate")
        ):
            continue
        is_decided = column.varies and _is_decided(column, known)
        if (
            hints[at]
            and hints[at] not in taken
            and not (
                is_decided
                and hints[at] in ("plate", "channel")
                and column.kind == "word"
            )
        ):
            column.role = hints[at]
        elif is_decided:
            column.role = "*"
            continue
        else:
            roles = ("channel", "plate") if column.kind == "word" else ("time", "field")
            if column.kind == "word" and not all(
                v[:1].isalnum() for v in column.values
            ):
                return False
            if not (free := [role for role in roles if role not in taken]):
                return False
            column.role = free[0]
        known.append(column)
    _prefer_longer_time(columns, hints)
    return bool(known)


def _prefer_longer_time(columns: list[_Column], hints: list[str]) -> None:
    """Of two bare numbers, the one with more values is likelier the time."""
    bare = [
        c
        for c, hint in zip(columns, hints, strict=True)
        if not hint and c.role in ("time", "field")
    ]
    if len(bare) == 2:
        field, time = sorted(bare, key=lambda column: len(set(column.values)))
        field.role, time.role = "field", "time"


def _hint(columns: list[_Column], at: int) -> str:
    column = columns[at]
    if column.kind in ("well", "time"):
        return column.kind if column.kind == "well" or column.varies else ""
    if column.kind == "word":
        values = set(column.values)
        if all(value.casefold().startswith("plate") for value in values):
            return "plate"
        return "channel" if any(hint_in(v) != Hint(None, None) for v in values) else ""
    after = [other.kind for other in columns[at + 1 : at + 3]]
    if after[:1] == ["word"] and after != ["word", "number"] and not column.varies:
        return ""  # a name, such as T47D
    before = "".join(
        c.values[0] if c.kind != "well" else "/" for c in columns[max(0, at - 2) : at]
    )
    for role, words in _HINTS.items():
        form = rf"(?:(?<![a-zA-Z])(?i:{words})|(?<=[a-z])(?:{words.title()}))[-_ ]?$"
        if column.kind == "number" and re.search(form, before):
            return role
    return ""


def _is_decided(column: _Column, known: list[_Column]) -> bool:
    places = list(zip(*(other.values for other in known), strict=True))
    return bool(places) and len(set(zip(places, column.values, strict=True))) == len(
        set(places)
    )


def _spelled(column: _Column) -> str:
    if column.kind == "well" and not re.fullmatch(r"[A-Za-z]+\d+", column.values[0]):
        letters = re.fullmatch(r"(r?)(?:[A-Z]+|\d+)(\D+)\d+", column.values[0])
        return f"{letters[1]}{{row}}{letters[2]}{{column}}" if letters else "*"
    if column.role == "*":
        return "*"
    return f"{{{column.role}}}" if column.role else column.values[0]
