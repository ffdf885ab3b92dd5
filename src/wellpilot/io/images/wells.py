"""Which well each stage position is in: by its name, or as the user says.

One name proves little: the set must make a plausible plate.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.messages import under
from wellpilot.base.text import distinct_names, natural_order
from wellpilot.data.account import Basis
from wellpilot.data.timelapse import ImageKey, ImageSource, Plate
from wellpilot.data.wells import (
    RANGE_MARK,
    WELL_IN_NAME,
    WELL_PATTERN,
    Well,
    find_well,
    format_holding,
    parse_well,
    parse_wells,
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

_ASSIGN = "Say which well each is in" + under("position_wells")
_PAIR = re.compile(r"\s*([^=]+?)\s*=\s*(\w+)\s*(?:[,;]|$)")
_Place = tuple[int, int]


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
    is_ambiguous: bool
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
        return NamedWells(marked, is_certain=True, is_ambiguous=False)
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
    return NamedWells(best, is_certain=False, is_ambiguous=_starts_like_axis(best))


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


class Located(NamedTuple):
    """For each position."""

    wells: list[Well | None]
    """None where the others have one."""
    numbers: list[tuple[int, ...]]
    """By which a well's fields sort."""
    basis: Basis


def locate_positions(
    labels: Sequence[str], files: Sequence[str], keep_all: bool
) -> Located:
    """The position's own label comes before the name of its file or folder."""
    own, outer = wells_in_names(labels), wells_in_names(files)
    if own and outer and not own.is_certain and len(set(own.wells)) == 1:
        own = None  # the name of the whole experiment, such as 'day D1'
    named = own or outer
    in_files = outer.found if outer else [None] * len(files)
    numbers = list(map(numbers_beside, files, in_files))
    if named is None or (keep_all and None in named.wells):
        text = "no well is named, so this is taken as A01"
        if several := len(labels) > 1:
            text = (
                f"no wells are named, so the {len(labels)} positions are taken as "
                f"fields of A01, and their cells are added up. " + _ASSIGN
            )
        basis = Basis("guessed", text, several)
        return Located([Well(0, 0)] * len(labels), [()] * len(labels), basis)
    if own:
        inner = map(numbers_beside, labels, own.found)
        numbers = [(*a, *b) for a, b in zip(numbers, inner, strict=True)]
    where = f"the names of the {'positions' if own else 'files'}"
    if named.is_ambiguous:
        where += ", though their letter may mean a channel or a field"
    how = Basis("stated" if named.is_certain else "guessed", where, named.is_ambiguous)
    return Located(named.wells, numbers, how)


def wells_of_regions(regions: set[str]) -> tuple[dict[str, Well], Basis]:
    """Squid's regions that are drawn by hand, as R0, are laid out in reading order."""
    names = sorted(regions, key=natural_order)
    is_row_r = "R0" not in regions and any(n[:1] in "QS" for n in names if find_well(n))
    wells = {
        name: well
        for name in names
        if (well := find_well(name)) and (name[0] != "R" or is_row_r)
    }
    others = [name for name in names if name not in wells]
    first_row = 1 + max((well.row for well in wells.values()), default=-1)
    for number, name in enumerate(others):
        wells[name] = Well(first_row + number // 12, number % 12)
    if not others:
        return wells, Basis("stated", "the names of the regions")
    text = f"regions that name none are laid out in rows: {others[0]} is "
    return wells, Basis("guessed", f"{text}{wells[others[0]]}")


def position_names(plate: Plate) -> dict[_Place, str]:
    """By (well, field), in the order of imaging where that is known."""
    taken = [(int(w), int(f)) for w, f in np.argwhere(plate.present.any((2, 3)))]
    names = dict(plate.account.positions)
    for well, field in taken:
        own = f" field {field}" if plate.fields > 1 else ""
        names.setdefault((well, field), f"{plate.wells[well]}{own}")
    return distinct_names(names)


def with_positions_in(plate: Plate, text: str) -> Plate:
    """The plate, with its positions in the wells that the user gave."""
    names = position_names(plate)
    if "=" in text:
        wells = _by_name(text, names)
        if not (plate.account.bases.get("wells") or Basis("stated", "")).needs_check:
            wells = {at: wells.get(at, plate.wells[at[0]]) for at in names}
    else:
        wells = dict(zip(names, _in_order(text, len(names)), strict=True))
    order, fields = sorted(set(wells.values())), Counter[Well]()
    before: dict[_Place, _Place] = {}
    for place in filter(wells.__contains__, names):
        before[order.index(wells[place]), fields[wells[place]]] = place
        fields[wells[place]] += 1
    present = np.zeros(
        (len(order), max(fields.values()), *plate.present.shape[2:]), bool
    )
    for now, then in before.items():
        present[now] = plate.present[then]

    def locate(key: ImageKey) -> ImageSource:
        return plate.locate(ImageKey(*before[key[:2]], key.scan, key.channel))

    account = replace(
        plate.account, positions={now: names[then] for now, then in before.items()}
    )
    unplaced = (name for place, name in names.items() if place not in wells)
    return replace(
        plate,
        wells=tuple(order),
        plate_format=format_holding(order, plate.plate_format),
        present=present,
        locate=locate,
        account=account.without("given no well", unplaced, routine=True).knowing(
            wells=Basis("given", "the wells of positions"),
            fields=Basis("given", "the positions of each well"),
        ),
    )


def _by_name(text: str, names: dict[_Place, str]) -> dict[_Place, Well]:
    places = {name.casefold(): place for place, name in names.items()}
    if _PAIR.sub("", text):
        raise WellpilotError(
            f"'{text}' does not give wells to positions. Write 'Pos0=B2, Pos1=B3'."
        )
    wells = {}
    for name, well in _PAIR.findall(text):
        if name.casefold() not in places:
            hint = suggest(name, list(names.values())[:100])
            raise WellpilotError(f"There is no position '{name}'. {hint}")
        wells[places[name.casefold()]] = parse_well(well)
    return wells


def _in_order(text: str, positions: int) -> list[Well]:
    items = re.findall(r"[^\s,;]+", RANGE_MARK.sub(":", text))
    wells = [well for item in items for well in parse_wells(item)]
    if not wells or positions % len(wells):
        raise WellpilotError(
            f"{positions} positions cannot be shared evenly among {len(wells)} wells. "
            "List a well for each position, or name them, as in 'Pos0=B2, Pos1=B2'."
        )
    return [well for well in wells for _ in range(positions // len(wells))]
