"""The named quantities that a look yields.

Whatever belongs to single images has the axes (well, field, scan). Whatever belongs
to whole wells has the well last, as the loop and the models take it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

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
"""All nuclei, whatever their phase."""
TRANSITIONS = ("stayed_off", "turned_on", "turned_off", "stayed_on")
"""An image's tiles, by their state in the scan before and in this one."""
PHASES = ("g1", "g1_s", "s_g2_m")
"""Each nucleus is in one. Without a green channel there is no `g1_s`."""
TALLIES = (COUNT, *PHASES, TOTAL)
"""These add up over a well's fields. Any other quantity is averaged."""
Unit = Literal["tiles", "nuclei"]
COUNTED = "counted"
"""The column that holds the `Unit`. In a table, 'unit' is that of a dose."""


def unit_named(text: object) -> Unit | None:
    """None for anything else: a unit is never guessed."""
    units: dict[str, Unit] = {"tiles": "tiles", "nuclei": "nuclei"}
    return units.get(str(text).strip().casefold())


def over_fields(name: str, values: Floats, axis: int) -> Floats:
    """A whole well's value. A well that lacks fields is scaled, not read as a drop."""
    mean = mean_of_known(values, axis)
    return mean * values.shape[axis] if name in TALLIES else mean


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
