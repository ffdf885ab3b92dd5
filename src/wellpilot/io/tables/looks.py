"""Where each look of a table belongs on the axes (well, field, scan)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Bools, Floats, Ints
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.text import natural_order
from wellpilot.data.counts import CountTable
from wellpilot.data.quantities import Quantities
from wellpilot.data.wells import Well, format_holding
from wellpilot.io.timeline import ranks, scans_of

MOST_CELLS = 100_000_000
_LEAST_REGULAR = 4


class LookedTwice(WellpilotError):
    """Two `lines` are about one place. The message lacks its remedy."""

    def __init__(self, message: str, lines: Ints) -> None:
        super().__init__(message)
        self.lines = lines


class Looks(NamedTuple):
    """A value for each look."""

    line: Ints
    well: Ints
    """See `well_code`."""
    field: Ints
    """See `field_order`."""
    hours: Floats


@dataclass(frozen=True)
class Places:
    """A table's axes, and the place of each look on them."""

    wells: tuple[Well, ...]
    hours: Floats
    shape: tuple[int, int, int]
    cell: Ints
    """Positions in the flattened array."""

    def spread(self, values: Array, missing: float | bool = np.nan) -> Array:
        """(well, field, scan), from a value for each look."""
        spread = np.full(prod(self.shape), missing)
        spread[self.cell] = values
        return spread.reshape(self.shape)

    def table(
        self,
        quantities: Quantities,
        tiles: Floats | None = None,
        flagged: Bools | None = None,
    ) -> CountTable:
        wells, plate_format = self.wells, format_holding(self.wells)
        return CountTable(wells, plate_format, self.hours, quantities, tiles, flagged)


def well_code(well: Well) -> int:
    """A number that sorts like the well."""
    return 100 * well.row + well.column


def field_order(labels: Sequence[str]) -> Ints:
    """Numbers that sort like the labels, with field 2 before field 10."""
    # Python refuses to read a number of thousands of digits.
    ordered = sorted(set(labels), key=lambda text: (natural_order(text[:100]), text))
    rank = {label: number for number, label in enumerate(ordered)}
    return np.array([rank[label] for label in labels], np.int32)


def place_looks(looks: Looks, source: object) -> Places:
    """Refuse two looks in one place, and more places than the limit."""
    wells, fields, image = _images(looks)
    _check_last_time(looks, image, source)
    hours, scan = scans_of(looks.hours.round(7), image)
    shape = (len(wells), fields, len(hours))
    if prod(shape) > MOST_CELLS:
        raise WellpilotError(
            f"{source} has {len(hours):,} times × {len(wells)} wells × {fields} "
            f"fields; the limit is {MOST_CELLS:,}. Check the time and field columns."
        )
    places = Places(wells, hours, shape, image * len(hours) + scan)
    if np.count_nonzero(places.spread(np.array(True), False)) < len(scan):
        again = np.argmax(pd.Series(places.cell).duplicated())
        lines = looks.line[places.cell == places.cell[again]]
        raise LookedTwice(
            f"{source}, line {lines[1]}: well {wells[image[again] // fields]} appears "
            f"twice at {hours[scan[again]]:g} h (also on line {lines[0]}).",
            lines[:2],
        )
    return places


def _check_last_time(looks: Looks, image: Ints, source: object) -> None:
    """A zero too many would make all other looks a small part of the run."""
    last = looks.hours.max(initial=0)
    is_last = looks.hours == last
    others = np.unique(looks.hours[~is_last])
    if len(others) < _LEAST_REGULAR or last - others[-1] < 2 * np.ptp(others):
        return
    said = (
        f"{source}, line {looks.line[is_last][0]}: the time is {last:g} h, and all "
        f"others lie between {others[0]:g} and {others[-1]:g} h."
    )
    for meant in (last / 10, last / 100):
        is_then = np.isclose(looks.hours, meant)
        if (
            is_then.sum() > is_last.sum()
            and not np.isin(image[is_last], image[is_then]).any()
        ):
            raise WellpilotError(f"{said} It should probably be {meant:g}. Correct it.")
    if is_last.sum() < len(set(image.tolist())) / 2 or last > 5 * others[-1]:
        warn(f"{said} If it is mistyped, correct it: it decides every growth rate.")


def _images(looks: Looks) -> tuple[tuple[Well, ...], int, Ints]:
    """The wells, the most fields in one, and each look's well × fields + field."""
    labels = int(looks.field.max()) + 1
    pairs, pair = ranks(looks.well.astype(np.int64) * labels + looks.field)
    codes, well = ranks(pairs // labels)
    # Fields are numbered within each well: some programs number them plate-wide.
    field = np.arange(len(pairs)) - well.searchsorted(well)
    fields = int(field.max()) + 1
    wells = tuple(Well(*divmod(code, 100)) for code in codes.tolist())
    return wells, fields, (well * fields + field)[pair]
