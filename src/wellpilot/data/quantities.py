"""The named quantities that a look yields.

Whatever belongs to single images has the axes (well, field, scan). Whatever belongs
to whole wells has the well last, as the loop and the models take it.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from wellpilot.base.arrays import Array, Floats, mean_of_known
from wellpilot.data.wells import Well

if TYPE_CHECKING:
    import xarray as xr

Quantities = Mapping[str, Floats]
"""Arrays of one shape, by name. What was not seen is NaN, never zero."""

AXES = ("well", "field", "scan")
Place = tuple[int, int, int]
"""An image's index on these axes."""
COUNT = "count"
"""The one quantity that every look has."""
TOTAL = "total"
"""All living nuclei, whatever their phase."""
TRANSITIONS = ("stayed_off", "turned_on", "turned_off", "stayed_on")
"""An image's tiles, by their state in the scan before and in this one."""


class NucleusClass(NamedTuple):
    """Each nucleus is in one class."""

    quantity: str
    name: str
    colour: str
    """As colour-blind eyes tell them apart."""
    counted_in: tuple[str, ...]
    """The counts that it adds to."""


CLASSES = (
    NucleusClass("g1", "G1", "#E69F00", (COUNT, "g1", TOTAL)),
    NucleusClass("g1_s", "G1/S", "#F0E442", ("g1_s", TOTAL)),
    NucleusClass("s_g2_m", "S/G2/M", "#56B4E9", ("s_g2_m", TOTAL)),
    NucleusClass("mitotic", "mitotic", "#009E73", ("s_g2_m", TOTAL)),
    NucleusClass("dead", "dead", "#CC79A7", ("dead",)),
)
"""Files store a class as its place here, so a new one goes at the end."""
G1, G1_S, S_G2_M, MITOTIC, DEAD = range(len(CLASSES))
UNKNOWN = -1
"""In place of a class, or of a row."""
PHASES = tuple(c.quantity for c in CLASSES[:MITOTIC])
"""Their counts add up to the total."""
CLASS_NAMES = tuple(c.name for c in CLASSES)
CLASS_COLOURS = tuple(c.colour for c in CLASSES)
TALLIES = (COUNT, *PHASES, TOTAL, "dead")
"""The counts that measuring gives."""

Kind = Literal["count", "share", "area", "brightness"]
_CELLS = "|".join([*PHASES, "dead|live|alive|living|viable|apoptotic|mitotic|dividing"])
_KINDS: dict[Kind, str] = {
    "share": rf"({_CELLS})_(share|proportion|fraction|percent(age)?)",
    "area": r"(.*_)?(area|confluence|confluency)(_.*)?",
    "count": (
        # A count that is normalised or averaged, or its spread, is no count.
        r"(?!(.*_)?(norm.*|ratio|log.*|fold|per|percent.*|mean|avg|average|median"
        r"|std|stdev|sd|sem|cv|fraction|intensity)(_|$))"
        rf"({'|'.join(TALLIES)}|n|((n|total)_)?(({_CELLS})_)?(cells|nuclei|objects)"
        rf"|(n_)?({_CELLS})|(.*_)?(counts?|(number|num|no)_of)(_.*)?)"
    ),
}
Unit = Literal["tiles", "nuclei"]
COUNTED = "counted"
"""The column that holds the `Unit`. In a table, 'unit' is that of a dose."""


def unit_named(text: object) -> Unit | None:
    """None for anything else: a unit is never guessed."""
    units: dict[str, Unit] = {"tiles": "tiles", "nuclei": "nuclei"}
    return units.get(str(text).strip().casefold())


def kind_of_quantity(name: str) -> Kind:
    """By its name. One that tells nothing is a level, as a brightness is."""
    kinds = (kind for kind, form in _KINDS.items() if re.fullmatch(form, name))
    return next(kinds, "brightness")


def over_fields(
    name: str, values: Floats, axis: int, total: Floats | None = None
) -> Floats:
    """A whole well's value: counts add up, and areas and brightnesses are averaged.

    A well that lacks fields is scaled, not read as a drop. In a share of cells, each
    field weighs as its `total`.
    """
    kind, mean = kind_of_quantity(name), mean_of_known(values, axis)
    if kind == "share" and total is not None:
        cells = np.nansum(np.where(np.isnan(values), 0, total), axis)
        return np.divide(np.nansum(values * total, axis), cells, mean, where=cells > 0)
    return mean * values.shape[axis] if kind == "count" else mean


def tally(phases: Array, names: Sequence[str]) -> dict[str, float]:
    """The counts of these names, from each nucleus's class."""
    sums = np.bincount(phases, minlength=len(CLASSES)).tolist()
    adding = list(zip(sums, CLASSES, strict=True))
    return {name: sum(n for n, c in adding if name in c.counted_in) for name in names}


def transition_quantities(matrix: Array) -> dict[str, float]:
    """From tiles by (state before, state after)."""
    return dict(zip(TRANSITIONS, matrix.ravel().tolist(), strict=True))


def stack_looks(
    looks: Sequence[Mapping[str, float]], shape: tuple[int, ...]
) -> dict[str, Floats]:
    """An array for each quantity that any of the looks has, the count first."""
    names = dict.fromkeys([COUNT, *(name for look in looks for name in look)])
    return {
        name: np.array([look.get(name) for look in looks], float).reshape(shape)
        for name in names
    }


def with_looks(
    quantities: Quantities, looks: Mapping[Place, Mapping[str, float]]
) -> Quantities:
    """Copies, in which these images have other values."""
    copies = {name: values.copy() for name, values in quantities.items()}
    for place, look in looks.items():
        for name in look.keys() & copies.keys():
            copies[name][place] = look[name]
    return copies


def as_columns(quantities: Quantities) -> dict[str, Any]:
    """Flat columns of a table; whole numbers are written without a decimal point."""
    import pandas as pd  # slow to load

    def is_whole(name: str, values: Floats) -> bool:
        known = values[~np.isnan(values)]
        fits = (known == known.round()).all() and (abs(known) < 2**53).all()
        return name in (*TALLIES, *TRANSITIONS) and bool(fits)

    return {
        name: pd.array(values.ravel(), "Int64")
        if is_whole(name, values)
        else values.ravel()
        for name, values in quantities.items()
    }


def as_dataset(
    wells: Sequence[Well],
    hours: Floats,
    variables: Mapping[str, Array],
    attributes: Mapping[str, Any],
    unit: Unit | None,
) -> xr.Dataset:
    """Copies of (well, field, scan) arrays, on labelled axes."""
    import xarray as xr  # slow to load

    units = {name: {"units": unit} for name in (*TALLIES, *TRANSITIONS) if unit}
    return xr.Dataset(
        {n: (AXES, values.copy(), units.get(n)) for n, values in variables.items()},
        coords={
            "well": [str(well) for well in wells],
            "field": np.arange(variables[COUNT].shape[1]),
            "scan": np.arange(len(hours)),
            "hours": ("scan", hours.copy()),
        },
        attrs=attributes,
    )
