"""Counts and measurements to and from the workspace, as in docs/formats.md."""

from __future__ import annotations

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.data.counts import CountTable
from wellpilot.data.nuclei import FieldFiles, NucleusTable
from wellpilot.data.quantities import COUNT, Quantities, unit_named
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import FORMATS, Well, parse_well
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.settings import MeasureSettings
from wellpilot.project.stored.archive import (
    Document,
    checked_array,
    optional_array,
    read_texts,
    write_texts,
)

_SIGNS = 7
"""The length of `Signs`, whose module is slow to load."""
_MOST_SCANS = 1_000_000


def write_table(table: CountTable) -> Document:
    """Counts as they were read, or as a policy saw them."""
    return {
        **_write_grid(table),
        "tiles": table.tiles,
        "flagged": table.flagged,
        "pooled_transitions": table.pooled_transitions,
        "treatments": table.treatments.stored(),
        "counted": table.unit,
    }


def read_table(stored: Document) -> CountTable:
    """The inverse of `write_table`."""
    wells, plate_format, hours, quantities = _read_grid(stored)
    pooled = (len(hours), len(wells), 2, 2)
    return CountTable(
        wells,
        plate_format,
        hours,
        quantities,
        tiles=optional_array(stored["tiles"], (len(wells),)),
        flagged=optional_array(stored["flagged"], quantities[COUNT].shape, bool),
        pooled_transitions=optional_array(stored["pooled_transitions"], pooled),
        treatments=Treatments.from_stored(stored["treatments"]),
        unit=unit_named(stored.get("counted")),
    )


def write_given_nuclei(nuclei: NucleusTable) -> Document:
    """Those of a user's table."""
    assert nuclei.field_names is not None
    return {
        "rows": nuclei.files,
        "flags": write_texts(nuclei.flags),
        "has_phases": nuclei.has_phases,
        "field_names": nuclei.field_names.tolist(),
    }


def read_given_nuclei(stored: Document, table: CountTable) -> NucleusTable:
    """The inverse of `write_given_nuclei`."""
    shape = table.quantities[COUNT].shape
    flags, names = read_texts(stored["flags"], shape), stored["field_names"]
    known = bool(stored["has_phases"]), np.array(names, object).reshape(shape[:2])
    return NucleusTable.given(table.wells, table.hours, flags, stored["rows"], *known)


def write_measurement(measurement: Measurement) -> Document:
    """Without its review, which is among the settings."""
    return {
        **_write_grid(measurement.counted),
        "recipe": measurement.settings.stored(),
        "asked": measurement.asked,
        "tiles": measurement.tiles,
        "flags": write_texts(measurement.flags),
        "brightness": measurement.brightness,
        "checksums": measurement.checksums,
        "stamps": measurement.stamps,
        "nuclei": measurement.files,
        "signs": measurement.signs,
        "image_shape": measurement.plate.shape
        if measurement.plate
        else measurement.image_shape,
    }


def read_measurement(stored: Document) -> Measurement:
    """The inverse of `write_measurement`."""
    wells, plate_format, hours, quantities = _read_grid(stored)
    shape, recipe = quantities[COUNT].shape, MeasureSettings.parse(stored["recipe"])
    if not recipe.tile or (recipe.preset == "default" and not recipe.threshold):
        raise ValueError("the recipe is not complete")
    return Measurement(
        CountTable(wells, plate_format, hours, quantities),
        recipe,
        tiles=int(stored["tiles"]),
        flags=read_texts(stored["flags"], shape),
        brightness=checked_array(stored["brightness"], shape),
        checksums=optional_array(stored["checksums"], shape, np.uint32),
        stamps=optional_array(stored["stamps"], shape, np.uint32),
        asked=None if stored["asked"] is None else dict(stored["asked"]),
        files=stored.get("nuclei") or FieldFiles(),
        signs=optional_array(stored.get("signs"), (*shape, _SIGNS)),
        image_shape=tuple(map(int, stored.get("image_shape", ()))),
    )


def _write_grid(source: CountTable) -> Document:
    return {
        "wells": [str(well) for well in source.wells],
        "plate_format": source.plate_format,
        "hours": source.hours,
        "quantities": dict(source.quantities),
    }


def _read_grid(stored: Document) -> tuple[tuple[Well, ...], int, Floats, Quantities]:
    wells, scans = tuple(map(parse_well, stored["wells"])), len(stored["hours"])
    shape = len(wells), stored["quantities"][COUNT].shape[1], scans
    if not all(shape) or scans > _MOST_SCANS or stored["plate_format"] not in FORMATS:
        raise ValueError("the counts are of no plate")
    hours = checked_array(stored["hours"], (scans,))
    if not np.isfinite(hours).all() or (np.diff(hours) < 0).any():
        raise ValueError("a scan has no time, or one before the scan ahead of it")
    quantities = read_quantities(stored["quantities"], shape)
    return wells, stored["plate_format"], hours, quantities


def read_quantities(stored: Document, shape: tuple[int, ...]) -> Quantities:
    """An array of this shape for each name, the count first."""
    return {name: checked_array(stored[name], shape) for name in (COUNT, *stored)}
