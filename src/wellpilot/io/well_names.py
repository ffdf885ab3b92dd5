"""Wells in names. One name proves little: the set must make a plausible plate."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from wellpilot.data.wells import (
    WELL_IN_NAME,
    WELL_PATTERN,
    Well,
    find_well,
    row_name,
    well_name,
)

# Nothing but a well is written so: Nikon, Micro-Manager, Leica, Harmony and IN Cell.
_MARKED = re.compile(
    rf"(?i:well)[-_ ]?(?P<named>{WELL_PATTERN})(?!\d)"
    rf"|(?<![A-Za-z0-9])(?P<sited>{WELL_PATTERN})(?=-Site)"
    r"|(?<![^/ ])(?P<apart>(?:A[A-F]|[A-Z])(?:/| - )\d\d?)(?![^/( ])"
    r"|(?<![A-Za-z])(?P<numbered>r\d\dc\d\d)(?!\d)"
)
_SUBDIVIDED = re.compile(r"([A-H])([a-d])/(\d\d)([1-4])|([A-H])(\d\d)\.([a-d])([1-4])")
_OTHER_MEANINGS = "PRSTVWXYZ"
"""Position, region, scene, time, view, wavelength and the axes."""
_CHANNEL_OR_FIELD = "CF"
_MOST_IN_A_NAME = 6


class WellInName(NamedTuple):
    """A well, and where a name spells it."""

    well: Well
    start: int
    end: int
    text: str


class NamedWells(NamedTuple):
    """What a set of names says."""

    found: list[WellInName | None]
    is_certain: bool
    is_doubtful: bool
    """The letters might as well stand for a channel or a field."""

    @property
    def wells(self) -> list[Well | None]:
        return [found and found.well for found in self.found]


def subdivided_well(text: str) -> Well | None:
    """Yokogawa's name on a plate of 1536, 'B03.a2', or Fractal's 'Ba/032'."""
    if not (match := _SUBDIVIDED.fullmatch(text)):
        return None
    row, subrow, column, subcolumn = (
        match.group(1, 2, 3, 4) if match[1] else match.group(5, 7, 6, 8)
    )
    return Well(
        4 * (ord(row) - ord("A")) + ord(subrow) - ord("a"),
        4 * (int(column) - 1) + int(subcolumn) - 1,
    )


def wells_in_names(names: Sequence[str]) -> NamedWells | None:
    """None unless at least half of the names hold a well, in the same place."""
    marked = [_marked(name) for name in names]
    if _is_most(marked):
        return NamedWells(marked, is_certain=True, is_doubtful=False)
    tokens = [_tokens(name) for name in names]
    most = min(_MOST_IN_A_NAME, max(map(len, tokens), default=0))
    has_axes = any(t.text[0] in _OTHER_MEANINGS for of in tokens for t in of)
    readings = [
        _plausible([of[at] if -len(of) <= at < len(of) else None for of in tokens])
        for at in (*range(-1, -most - 1, -1), *range(most))
    ]
    readings = [r for r in readings if _is_most(r) and not _counts_axis(r, has_axes)]
    if not readings:
        return None
    best = max(readings, key=_likelihood)
    return NamedWells(best, is_certain=False, is_doubtful=_starts_like_axis(best))


def numbers_beside(name: str, found: WellInName | None) -> tuple[int, ...]:
    """The name's other numbers, by which the fields of a well sort."""
    rest = f"{name[: found.start]} {name[found.end :]}" if found else name
    return tuple(int(digits[:30]) for digits in re.findall(r"\d+", rest))


def _marked(name: str) -> WellInName | None:
    if not (match := _MARKED.search(name)) or not match.lastgroup:
        return None
    text = match[match.lastgroup]
    spelled = well_name(text[1:3], text[4:]) if match["numbered"] else text
    well = find_well(spelled.replace(" - ", ""))
    return well and WellInName(well, *match.span(match.lastgroup), text)


def _tokens(name: str) -> list[WellInName]:
    if well := find_well(name):
        return [WellInName(well, 0, len(name), name.upper())]
    return [
        WellInName(well, *match.span(), match[0])
        for match in WELL_IN_NAME.finditer(name)
        if (well := find_well(match[0]))
    ]


def _is_most(found: Sequence[WellInName | None]) -> bool:
    return any(found) and 2 * sum(map(bool, found)) >= len(found)


def _plausible(found: list[WellInName | None]) -> list[WellInName | None]:
    """P1 or T3 is a well only on a plate that also uses the rows below H."""
    rows = {row_name(token.well.row) for token in found if token}
    if any(row > "H" and row not in _OTHER_MEANINGS for row in rows):
        return found
    return [t if t and t.text[0] not in _OTHER_MEANINGS else None for t in found]


def _starts_like_axis(found: Sequence[WellInName | None]) -> bool:
    rows = {token.well.row for token in found if token}
    first = min(token.well.column for token in found if token)
    return len(rows) == 1 and row_name(rows.pop()) in _CHANNEL_OR_FIELD and first == 0


def _counts_axis(found: Sequence[WellInName | None], has_axes: bool) -> bool:
    """As C1 and C2 do, or the C2 of 'T3_Z1_C2'."""
    texts = {token.text for token in found if token}
    is_short = all(re.fullmatch("C[1-6]", text) for text in texts)
    is_short |= all(re.fullmatch(r"F[1-9]\d?", text) for text in texts)
    return is_short and (has_axes or _starts_like_axis(found))


def _likelihood(found: Sequence[WellInName | None]) -> tuple[int, ...]:
    tokens = [token for token in found if token]
    return (
        not _starts_like_axis(found),
        len({token.well for token in tokens}) > 1,
        len(tokens),
        len({token.well.row for token in tokens}),
        all(re.search(r"\d\d$", token.text) for token in tokens),
    )
