"""A count table from an array or an xarray object. Every value is copied."""

from __future__ import annotations

import json
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.data.counts import PLATE_MAP, POOLED, POOLED_AXES, CountTable
from wellpilot.data.quantities import AXES, COUNT, TALLIES, TRANSITIONS, unit_named
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well, format_holding
from wellpilot.io.arrays import axes
from wellpilot.io.arrays.axes import ArrayInput

if TYPE_CHECKING:
    import xarray as xr

_NOT_QUANTITIES = ("hours", "time", "tiles", "flags", "treatment", "control", POOLED)


def table_of_array(array: Any, given: ArrayInput, interval: float | None) -> CountTable:
    """From counts by (scan, well); masked ones are missing."""
    if len(array.shape) != 2:
        raise WellpilotError(
            f"An array of counts has the axes (scan, well), and this has the shape "
            f"{array.shape}. Name its axes with xarray; if it holds images, pass it "
            "to measure_plate."
        )
    axes.check_numbers("The counts", array)
    counts: Floats = np.ma.filled(np.ma.array(array, dtype=float), np.nan)
    wells = axes.wells_along(counts.shape[1], None, given)
    hours = axes.hours_along(len(counts), array, given, interval)
    return _table(
        wells, hours, {COUNT: counts.T[axes.reading_order(wells), None]}, None
    )


def table_of_xarray(
    data: xr.DataArray | xr.Dataset, given: ArrayInput, interval: float | None
) -> CountTable:
    """From what `to_xarray` gives, or a part of it, or the user's own."""
    dataset = _with_count(data)
    counts = dataset[COUNT]
    axes.check_numbers("The counts", counts)
    names = dict(zip(counts.dims, axes.axis_names(counts.dims, AXES), strict=True))
    sizes = dict.fromkeys(AXES, 1) | {names[d]: n for d, n in counts.sizes.items()}
    wells = axes.wells_along(sizes["well"], axes.coordinate(dataset, "well"), given)
    hours = axes.hours_along(sizes["scan"], dataset, given, interval)
    order = axes.reading_order(wells)

    def on_axes(name: str, more: tuple[str, ...] = ()) -> Array:
        variable = dataset[name].variable
        own = [names.get(dimension, dimension) for dimension in variable.dims]
        if not set(own) <= {*AXES, *more}:
            raise WellpilotError(
                f"'{name}' has the axes {variable.dims}, and the counts have "
                f"{counts.dims}. Remove it with drop_vars."
            )
        wanted = sizes | dict.fromkeys(more, 2)
        return axes.spread(variable.values, own, wanted)[order]

    quantities = {name: on_axes(name).astype(float) for name in _quantities(dataset)}
    table = _table(wells, hours, quantities, axes.declared_format(data))
    # Arithmetic keeps attributes, but a ratio of two counts loses its name.
    if _is_tally(data):
        table = replace(table, unit=unit_named(counts.attrs.get("units")))
    if "tiles" in dataset and _tiles_still_apply(dataset):
        table = replace(table, tiles=_tiles(on_axes("tiles"), quantities[COUNT]))
    if POOLED in dataset:
        pooled = on_axes(POOLED, POOLED_AXES[2:])[:, 0].swapaxes(0, 1)
        table = replace(table, pooled_transitions=np.nan_to_num(pooled))
    if "treatment" in dataset and "control" in dataset:
        labels, controls = (on_axes(n)[:, 0, 0] for n in ("treatment", "control"))
        stored = dataset["treatment"].attrs.get(PLATE_MAP)
        treatments = _treatments(table.wells, labels, controls, stored)
        table = replace(table, treatments=treatments)
    if "flags" in dataset:
        table = _with_flags(table, on_axes("flags"))
    return _without_broken_transitions(table, axes.coordinate(dataset, "scan"))


def _with_count(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    import xarray as xr

    if isinstance(data, xr.DataArray):
        return data.to_dataset(name=COUNT)
    if COUNT in data:
        return data
    if len(found := _quantities(data)) != 1:
        raise WellpilotError(
            f"The Dataset has no variable '{COUNT}'. Rename one, or pass it alone; "
            f"its numbers are: {', '.join(found) or 'none'}."
        )
    return data.rename({found[0]: COUNT})


def _is_tally(data: xr.DataArray | xr.Dataset) -> bool:
    import xarray as xr

    return data.name in TALLIES if isinstance(data, xr.DataArray) else COUNT in data


def _quantities(dataset: xr.Dataset) -> list[str]:
    names = [str(name) for name in dataset.data_vars if name not in _NOT_QUANTITIES]
    numeric = [name for name in names if dataset[name].dtype.kind in "biuf"]
    return sorted(numeric, key=lambda name: name != COUNT)


def _table(
    wells: list[Well],
    hours: Floats | None,
    quantities: dict[str, Floats],
    declared_format: int | None,
) -> CountTable:
    for name, values in quantities.items():
        is_tally = name in (*TALLIES, *TRANSITIONS)
        if np.isinf(values).any() or (is_tally and (values < 0).any()):
            raise WellpilotError(
                f"'{name}' is negative or infinite. Write NaN for a missing value."
            )
    if np.isnan(quantities[COUNT]).all():
        raise WellpilotError("Every count is missing. Check what was selected.")
    if hours is None:
        hours = np.arange(quantities[COUNT].shape[2], dtype=float)
    plate_format = format_holding(wells, declared_format)
    return CountTable(tuple(sorted(wells)), plate_format, hours, quantities)


def _tiles_still_apply(dataset: xr.Dataset) -> bool:
    """Nothing tells whether fields were added up or averaged."""
    if "field" in {*dataset.coords, *dataset.dims}:
        return True
    if dataset["tiles"].attrs.get("fields", 1) == 1:
        return True
    warn(
        "The array's tiles are those of one field, and its fields were merged, so "
        "they are not used. Keep the fields, or give tiles= for a whole well."
    )
    return False


def _tiles(tiles: Array, counts: Floats) -> Floats:
    """In each well, from those of each image."""
    axes.check_numbers("The tiles", tiles)
    if not (tiles > 0).all() or (counts > tiles).any() or np.ptp(tiles, axis=2).any():
        raise WellpilotError(
            "The array's tiles must be the same in every scan, above 0, and at least "
            "the count. Correct them, or remove them with drop_vars."
        )
    return tiles[..., 0].sum(1, dtype=float).round(6)


def _treatments(
    wells: tuple[Well, ...], labels: Array, controls: Array, stored: str | None
) -> Treatments:
    """The map that went along, unless the user has changed a label or a control."""
    named = {well: str(text) for well, text in zip(wells, labels, strict=True) if text}
    marked = frozenset(compress(wells, controls))
    whole = Treatments.from_stored(json.loads(stored or "{}"))
    kept = Treatments({w: c for w, c in whole.contents.items() if w in wells})
    if (kept.labels, kept.controls) == (named, marked):
        return kept
    if any(content.dose is not None for content in kept.contents.values()):
        warn(
            "The array's treatments or controls were changed, so doses are read from "
            "the labels alone. Give a plate map to state them."
        )
    return Treatments.of_labels(named, marked)


def _with_flags(table: CountTable, flags: Array) -> CountTable:
    if flags.dtype.kind in "biuf":
        return replace(table, flagged=np.nan_to_num(flags) != 0)
    texts = flags.astype(str)
    flagged = ~np.isin(texts, ("", "nan", "None"))
    return replace(table, flagged=flagged).without(texts == "excluded")


def _without_broken_transitions(table: CountTable, scans: Array | None) -> CountTable:
    """A transition is from the scan before, which a selection may have removed."""
    if scans is None or scans.dtype.kind not in "iu" or table.transitions is None:
        return table
    if not (after_gap := np.append(False, np.diff(scans) != 1)).any():
        return table
    warn(
        "Scans were removed from the array, so the tile transitions into the "
        f"{after_gap.sum()} that follow a gap are not used."
    )
    quantities = {
        name: np.where(after_gap, np.nan, values) if name in TRANSITIONS else values
        for name, values in table.quantities.items()
    }
    if (pooled := table.pooled_transitions) is not None:
        pooled = pooled * ~after_gap[:, None, None, None]
    return replace(table, quantities=quantities, pooled_transitions=pooled)
