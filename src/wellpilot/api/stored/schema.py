"""Counts and results to and from version 2 of the workspace, as in docs/formats.md.

Every key is spelt out here, so no name in the code is part of the format. Reading
checks each shape, and raises ValueError, LookupError or TypeError for a wrong one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wellpilot.api.stored.archive import Document
from wellpilot.base.arrays import Array, Floats
from wellpilot.base.origin import Origin
from wellpilot.data.counts import CountTable
from wellpilot.data.quantities import COUNT, Quantities, unit_named
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import FORMATS, Well, parse_well
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.settings import MeasureSettings
from wellpilot.model.chains.fit import Fit
from wellpilot.policy.base import Scores
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.loop import Choice, Round
from wellpilot.run.planning import BudgetPlan
from wellpilot.run.replay import Replay

if TYPE_CHECKING:
    from wellpilot.analysis.result import Analysis

_PLAN_COLUMNS = {"wells_per_round", "seen", "light", "most_looks"}
_ANALYSIS_TABLES = {
    "wells": "well treatment cell_line control looks growth_rate gr g1_share",
    "treatments": "treatment cell_line series control blank dose unit wells verdict",
    "doses": "series cell_line readout unit ec50 ic50 hill emax e0 note",
    "courses": "treatment cell_line readout hours estimate low high",
    "looks": "well treatment cell_line readout hours value",
}
"""With the columns that they must have."""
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
        tiles=_optional(stored["tiles"], (len(wells),)),
        flagged=_optional(stored["flagged"], quantities[COUNT].shape, bool),
        pooled_transitions=_optional(stored["pooled_transitions"], pooled),
        treatments=Treatments.from_stored(stored["treatments"]),
        unit=unit_named(stored.get("counted")),
    )


def write_measurement(measurement: Measurement) -> Document:
    """Without its review, which is among the settings."""
    return {
        **_write_grid(measurement),
        "recipe": measurement.settings.stored(),
        "asked": measurement.asked,
        "tiles": measurement.tiles,
        "flags": write_texts(measurement.flags),
        "brightness": measurement.brightness,
        "checksums": measurement.checksums,
        "stamps": measurement.stamps,
    }


def read_measurement(stored: Document) -> Measurement:
    """The inverse of `write_measurement`."""
    wells, plate_format, hours, quantities = _read_grid(stored)
    shape, recipe = quantities[COUNT].shape, MeasureSettings.parse(stored["recipe"])
    if not recipe.tile or (recipe.preset == "default" and not recipe.threshold):
        raise ValueError("the recipe is not complete")
    return Measurement(
        wells,
        plate_format,
        hours,
        recipe,
        tiles=int(stored["tiles"]),
        quantities=quantities,
        flags=_read_texts(stored["flags"], shape),
        brightness=_array(stored["brightness"], shape),
        checksums=_optional(stored["checksums"], shape, np.uint32),
        stamps=_optional(stored["stamps"], shape, np.uint32),
        asked=None if stored["asked"] is None else dict(stored["asked"]),
    )


def write_fit(fit: Fit) -> Document:
    """α and β on the logit scale."""
    return {
        "step_hours": fit.step,
        "until_hours": fit.until,
        "tiles": fit.tiles,
        "logits": fit.logits,
        "errors": fit.errors,
        "flags": fit.flags,
        "method": fit.method,
    }


def read_fit(stored: Document, wells: tuple[Well, ...]) -> Fit:
    """The inverse of `write_fit`."""
    if len(stored["flags"]) != len(wells) or not stored["step_hours"] > 0:
        raise ValueError("the fit does not suit the counts")
    return Fit(
        wells,
        step=float(stored["step_hours"]),
        tiles=_array(stored["tiles"], (len(wells),)),
        logits=_array(stored["logits"], (2, len(wells))),
        errors=_array(stored["errors"], (2, len(wells))),
        flags=list(map(str, stored["flags"])),
        method=str(stored["method"]),
        until=float(stored["until_hours"]),
    )


def write_replay(replay: Replay, table: int) -> Document:
    """`table` is the place of its counts in the workspace's list."""
    return {
        "table": table,
        "first_scan": replay.first,
        "start_scan": replay.start,
        "policy": replay.settings.stored(),
        "live": replay.live,
        **write_rounds(replay.rounds),
    }


def write_rounds(rounds: Sequence[Round]) -> Document:
    """The looks of all rounds end to end, and a row a round for what was known."""
    choices = [played.choice for played in rounds]
    names = rounds[0].quantities if rounds else [COUNT]
    expected = [
        c.scores.index * np.nan if c.scores.expected is None else c.scores.expected
        for c in choices
    ]
    return {
        "hours": np.array([choice.hours for choice in choices]),
        "looks": np.array([len(choice.wells) for choice in choices], int),
        "wells": np.array([well for choice in choices for well in choice.wells], int),
        "reasons": write_texts([why for choice in choices for why in choice.reasons]),
        "quantities": {
            name: np.array([v for played in rounds for v in played.quantities[name]])
            for name in names
        },
        "index": np.array([choice.scores.index for choice in choices]),
        "expected": np.array(expected),
        "splits": np.array([choice.scores.splits for choice in choices], bool),
        "last_count": np.array([choice.last_count for choice in choices]),
        "last_hours": np.array([choice.last_hours for choice in choices]),
    }


def read_replay(stored: Document, tables: Sequence[CountTable]) -> Replay:
    """The inverse of `write_replay`."""
    table, live = tables[stored["table"]], bool(stored["live"])
    first, start = int(stored["first_scan"]), int(stored["start_scan"])
    rounds = len(stored["hours"])
    if not 0 <= first < start == table.scans - rounds or not (rounds or live):
        raise ValueError("a replay does not suit its counts")
    settings = PolicySettings.parse(stored["policy"])
    played = _read_rounds(stored, len(table.wells)) if rounds else []
    return Replay(table, first, start, settings, played, live)


def _read_rounds(stored: Document, plate_wells: int) -> list[Round]:
    rounds = len(stored["hours"])
    hours, splits = (_array(stored[key], (rounds,)) for key in ("hours", "splits"))
    looks = _array(stored["looks"], (rounds,), np.intp)
    shape = (int(looks.sum()),)
    wells = _array(stored["wells"], shape, np.intp)
    if looks.min() < 0 or not ((wells >= 0) & (wells < plate_wells)).all():
        raise ValueError("a replay looks at wells that are not there")
    reasons = _read_texts(stored["reasons"], shape)
    quantities = _read_quantities(stored["quantities"], shape)
    index, expected, last_count, last_hours = (
        _array(stored[key], (rounds, plate_wells))
        for key in ("index", "expected", "last_count", "last_hours")
    )
    played = []
    for n, end in enumerate(looks.cumsum()):
        own = slice(end - looks[n], end)
        forecast = None if np.isnan(expected[n]).all() else expected[n]
        scores = Scores(index[n], forecast, bool(splits[n]))
        known = last_count[n], last_hours[n]
        choice = Choice(n, hours[n], wells[own], tuple(reasons[own]), scores, *known)
        played.append(Round(choice, {name: v[own] for name, v in quantities.items()}))
    return played


def write_plan(plan: BudgetPlan) -> Document:
    """The columns of plan.csv."""
    return {"columns": {name: plan.rows[name].to_numpy() for name in plan.rows}}


def read_plan(stored: Document) -> BudgetPlan:
    """The inverse of `write_plan`."""
    rows = pd.DataFrame(dict(stored["columns"]))
    if rows.empty or not set(rows.select_dtypes("number")) >= _PLAN_COLUMNS:
        raise ValueError("the plan lacks a column")
    return BudgetPlan(rows)


def write_analysis(analysis: Analysis) -> Document:
    """Each table by column, and the sentences."""
    tables = {
        name: {
            column: values.to_numpy()
            if values.dtype.kind in "biuf"
            else write_texts(values)
            for column, values in getattr(analysis, name).items()
        }
        for name in _ANALYSIS_TABLES
    }
    sentences = {"findings": analysis.findings, "notes": analysis.notes}
    return {
        **tables,
        **sentences,
        "counted": analysis.counted,
        "zero_hour": analysis.zero_hour,
    }


def read_analysis(stored: Document, wells: list[str]) -> Analysis:
    """The inverse of `write_analysis`."""
    from wellpilot.analysis.result import Analysis  # loads scipy

    frames = {}
    for name, needed in _ANALYSIS_TABLES.items():
        frames[name] = pd.DataFrame(
            {
                column: _read_texts(values, values["codes"].shape)
                if isinstance(values, dict)
                else _array(values, (len(values),), values.dtype)
                for column, values in stored[name].items()
            }
        )
        if not set(frames[name]) >= set(needed.split()):
            raise ValueError(f"the analysis lacks a column of its {name}")
    if frames["wells"]["well"].tolist() != wells:
        raise ValueError("the analysis does not suit the counts")
    return Analysis(
        frames["wells"],
        frames["treatments"],
        frames["doses"],
        frames["courses"],
        frames["looks"],
        findings=list(map(str, stored["findings"])),
        notes=list(map(str, stored["notes"])),
        counted=unit_named(stored.get("counted")),
        zero_hour=None if (zero := stored.get("zero_hour")) is None else float(zero),
    )


def write_origin(origin: Origin, is_stale: bool) -> Document:
    """What each result says of itself."""
    return {
        "stale": is_stale,
        "fingerprint": origin.fingerprint,
        "settings": origin.settings,
    }


def read_origin(stored: Document) -> Origin:
    """The inverse of `write_origin`."""
    return Origin(str(stored["fingerprint"]), dict(stored["settings"]))


def write_texts(texts: Any) -> Document:
    """An array of few distinct texts, as their list and places in it."""
    texts = np.array(texts, object)
    codes, distinct = pd.factorize(texts.ravel())
    return {"texts": distinct.tolist(), "codes": codes.reshape(texts.shape)}


def _read_texts(stored: Document, shape: tuple[int, ...]) -> Array:
    texts = np.array(list(map(str, stored["texts"])), object)
    return texts[_array(stored["codes"], shape, np.intp)]


def _write_grid(source: CountTable | Measurement) -> Document:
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
    hours = _array(stored["hours"], (scans,))
    if not np.isfinite(hours).all() or (np.diff(hours) < 0).any():
        raise ValueError("a scan has no time, or one before the scan ahead of it")
    quantities = _read_quantities(stored["quantities"], shape)
    return wells, stored["plate_format"], hours, quantities


def _read_quantities(stored: Document, shape: tuple[int, ...]) -> Quantities:
    return {name: _array(stored[name], shape) for name in (COUNT, *stored)}


def _array(value: Any, shape: tuple[int, ...], dtype: Any = float) -> Array:
    if value.shape != shape or value.dtype.kind not in "biuf":
        raise ValueError(f"an array is {value.dtype} {value.shape}, and not {shape}")
    return value.astype(dtype, copy=False)


def _optional(value: Any, shape: tuple[int, ...], dtype: Any = float) -> Array | None:
    return None if value is None else _array(value, shape, dtype)
