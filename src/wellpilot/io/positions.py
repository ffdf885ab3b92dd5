"""Which well each stage position is in: by its name, or as the user says."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.names import distinct_names, natural_order
from wellpilot.data.account import Basis
from wellpilot.data.timelapse import ImageKey, ImageSource, Plate
from wellpilot.data.wells import (
    RANGE_MARK,
    Well,
    find_well,
    format_holding,
    parse_well,
    parse_wells,
)
from wellpilot.io.well_names import numbers_beside, wells_in_names

_ASSIGN = "Say which well each is in (--position-wells)"
_PAIR = re.compile(r"\s*([^=]+?)\s*=\s*(\w+)\s*(?:[,;]|$)")
_Place = tuple[int, int]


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
                f"fields of A01, and their cells are added up. {_ASSIGN}"
            )
        basis = Basis("guessed", text, several)
        return Located([Well(0, 0)] * len(labels), [()] * len(labels), basis)
    if own:
        inner = map(numbers_beside, labels, own.found)
        numbers = [(*a, *b) for a, b in zip(numbers, inner, strict=True)]
    where = f"the names of the {'positions' if own else 'files'}"
    if named.is_doubtful:
        where += ", though their letter may mean a channel or a field"
    how = Basis("stated" if named.is_certain else "guessed", where, named.is_doubtful)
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
