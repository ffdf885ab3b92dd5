"""Results to and from the workspace, as in docs/formats.md.

Every key is spelt out here, so no name in the code is part of the format. Reading
checks each shape, and raises ValueError, LookupError or TypeError for a wrong one.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from wellpilot.analysis.lineage.result import COLUMNS as _LINEAGE_TABLES
from wellpilot.analysis.lineage.result import Lineages
from wellpilot.base.results import Origin, fingerprint_of
from wellpilot.data.counts import CountTable
from wellpilot.data.quantities import COUNT, unit_named
from wellpilot.model.chains.fit import Fit
from wellpilot.policy.base import Scores
from wellpilot.policy.settings import PolicySettings
from wellpilot.project.stored.archive import (
    Document,
    checked_array,
    read_texts,
    write_texts,
)
from wellpilot.project.stored.counts import read_quantities
from wellpilot.run.compare import BudgetPlan, Comparison
from wellpilot.run.loop import Choice, Round
from wellpilot.run.replay import Replay

if TYPE_CHECKING:
    from wellpilot.analysis.plate.result import Analysis
    from wellpilot.measure.tracks.plate import Tracks

_PLAN_COLUMNS = {"wells_per_round", "seen", "light", "most_looks"}
_ANALYSIS_TABLES = {
    "wells": "well treatment cell_line control looks growth_rate gr g1_share",
    "treatments": "treatment cell_line series control blank dose unit wells verdict",
    "doses": "series cell_line readout unit ec50 ic50 hill emax e0 note",
    "courses": "treatment cell_line readout hours estimate low high",
    "looks": "well treatment cell_line readout hours value",
}
"""With the columns that they must have."""
_LATER_TABLES = {"quality": "", "designs": ""}


class CountTables(list[CountTable]):
    """The workspace's tables of counts, which results name by their place."""

    def place_of(self, table: CountTable) -> int:
        """An equal table is stored once."""
        keys = [_identity(known) for known in self]
        if (key := _identity(table)) in keys:
            return keys.index(key)
        self.append(table)
        return len(self) - 1


def _identity(table: CountTable) -> str:
    return fingerprint_of(table.fingerprint, table.treatments.stored(), table.unit)


class Format(NamedTuple):
    """How one kind of result is stored. `read` also gets the project's counts."""

    write: Callable[[Any, CountTables], Document]
    read: Callable[[Document, CountTables, CountTable], Any]


def _write_fit(fit: Fit, _: CountTables) -> Document:
    return {
        "step_hours": fit.step,
        "until_hours": fit.until,
        "tiles": fit.tiles,
        "logits": fit.logits,
        "errors": fit.errors,
        "flags": fit.flags,
        "method": fit.method,
    }


def _read_fit(stored: Document, _: CountTables, counts: CountTable) -> Fit:
    wells = counts.wells
    if len(stored["flags"]) != len(wells) or not stored["step_hours"] > 0:
        raise ValueError("the fit does not suit the counts")
    return Fit(
        wells,
        step=float(stored["step_hours"]),
        tiles=checked_array(stored["tiles"], (len(wells),)),
        logits=checked_array(stored["logits"], (2, len(wells))),
        errors=checked_array(stored["errors"], (2, len(wells))),
        flags=list(map(str, stored["flags"])),
        method=str(stored["method"]),
        until=float(stored["until_hours"]),
    )


def _write_replay(replay: Replay, tables: CountTables) -> Document:
    return {
        "table": tables.place_of(replay.table),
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


def _read_replay(stored: Document, tables: CountTables, _: CountTable) -> Replay:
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
    hours, splits = (
        checked_array(stored[key], (rounds,)) for key in ("hours", "splits")
    )
    looks = checked_array(stored["looks"], (rounds,), np.intp)
    shape = (int(looks.sum()),)
    wells = checked_array(stored["wells"], shape, np.intp)
    if looks.min() < 0 or not ((wells >= 0) & (wells < plate_wells)).all():
        raise ValueError("a replay looks at wells that are not there")
    reasons = read_texts(stored["reasons"], shape)
    quantities = read_quantities(stored["quantities"], shape)
    index, expected, last_count, last_hours = (
        checked_array(stored[key], (rounds, plate_wells))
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


def _write_comparison(comparison: Comparison, tables: CountTables) -> Document:
    return {
        "policy": comparison.settings.stored(),
        "replays": {n: _write_replay(r, tables) for n, r in comparison.replays.items()},
        "answers": comparison.answers,
    }


def _read_comparison(
    stored: Document, tables: CountTables, counts: CountTable
) -> Comparison:
    settings = PolicySettings.parse(stored["policy"])
    replays, answers = stored["replays"], stored["answers"]
    names = dict.fromkeys((*replays, settings.policy, "round-robin", "stay-on-best"))
    return Comparison(
        settings,
        {name: _read_replay(replays[name], tables, counts) for name in names},
        {
            policy: {name: float(score) for name, score in answers[policy].items()}
            for policy in (replays if answers else ())
        },
    )


def _write_plan(plan: BudgetPlan, _: CountTables) -> Document:
    return {"columns": {name: plan.rows[name].to_numpy() for name in plan.rows}}


def _read_plan(stored: Document, *_: object) -> BudgetPlan:
    rows = pd.DataFrame(dict(stored["columns"]))
    if rows.empty or not set(rows.select_dtypes("number")) >= _PLAN_COLUMNS:
        raise ValueError("the plan lacks a column")
    return BudgetPlan(rows)


def _write_analysis(analysis: Analysis, _: CountTables) -> Document:
    return _write_answer(analysis, _ANALYSIS_TABLES | _LATER_TABLES) | {
        "counted": analysis.counted,
        "zero_hour": analysis.zero_hour,
    }


def _read_analysis(stored: Document, _: CountTables, counts: CountTable) -> Analysis:
    from wellpilot.analysis.plate.result import Analysis  # loads scipy

    parts = _read_answer(
        {name: {} for name in _LATER_TABLES} | stored, _ANALYSIS_TABLES | _LATER_TABLES
    )
    if parts["wells"]["well"].tolist() != counts.names:
        raise ValueError("the analysis does not suit the counts")
    return Analysis(
        **parts,
        counted=unit_named(stored.get("counted")),
        zero_hour=None if (zero := stored.get("zero_hour")) is None else float(zero),
    )


def _write_tracks(tracks: Tracks, _: CountTables) -> Document:
    return {
        "before": tracks.links.before,
        "is_birth": tracks.links.is_birth,
        "doubt": tracks.links.doubt,
        "starts": tracks.starts,
        "films": {name: values.to_numpy() for name, values in tracks.films.items()},
        "width": tracks.width,
        "given": tracks.are_given,
    }


def _read_tracks(stored: Document, _: CountTables, counts: CountTable) -> Tracks:
    from wellpilot.measure.tracks.field import NO_CELL, FieldLinks  # loads numba
    from wellpilot.measure.tracks.plate import FILM_COLUMNS, Tracks

    fields = len(counts.wells) * counts.fields
    starts = checked_array(stored["starts"], (fields + 1,), np.intp)
    links = FieldLinks._make(
        checked_array(stored[name], (starts[-1],), kind)
        for name, kind in (("before", "i4"), ("is_birth", bool), ("doubt", "u1"))
    )
    # The kernels follow the links, and check no bounds.
    row = np.arange(starts[-1]) - np.repeat(starts[:-1], np.diff(starts))
    films = pd.DataFrame(stored["films"])[list(FILM_COLUMNS)].astype(FILM_COLUMNS)
    if ((links.before < NO_CELL) | (links.before >= row)).any():
        raise ValueError("a track leads to no earlier nucleus")
    if not films[["first_scan", "last_scan"]].isin(range(counts.scans)).all(axis=None):
        raise ValueError("a film does not suit the counts")
    return Tracks(links, starts, films, float(stored["width"]), bool(stored["given"]))


def _write_lineages(lineages: Lineages, _: CountTables) -> Document:
    cells = lineages.cells.astype({"parent": float})
    return _write_answer(replace(lineages, cells=cells), _LINEAGE_TABLES)


def _read_lineages(stored: Document, *_: object) -> Lineages:
    parts = _read_answer(stored, _LINEAGE_TABLES)
    parts["cells"] = parts["cells"].astype({"parent": "Int64"})
    return Lineages(**parts)


def _write_answer(answer: Any, tables: Mapping[str, str]) -> Document:
    """Each of these tables by column, and the sentences."""
    return {
        name: {
            column: values.to_numpy()
            if values.dtype.kind in "biuf"
            else write_texts(values)
            for column, values in getattr(answer, name).items()
        }
        for name in tables
    } | {"findings": answer.findings, "notes": answer.notes}


def _read_answer(stored: Document, tables: Mapping[str, str]) -> dict[str, Any]:
    parts: dict[str, Any] = {
        n: list(map(str, stored[n])) for n in ("findings", "notes")
    }
    for name, needed in tables.items():
        parts[name] = pd.DataFrame(
            {
                column: read_texts(values, values["codes"].shape)
                if isinstance(values, dict)
                else checked_array(values, (len(values),), values.dtype)
                for column, values in stored[name].items()
            }
        )
        if not set(parts[name]) >= set(needed.split()):
            raise ValueError(f"the analysis lacks a column of its {name}")
    return parts


FIT = Format(_write_fit, _read_fit)
REPLAY = Format(_write_replay, _read_replay)
COMPARISON = Format(_write_comparison, _read_comparison)
PLAN = Format(_write_plan, _read_plan)
ANALYSIS = Format(_write_analysis, _read_analysis)
TRACKS = Format(_write_tracks, _read_tracks)
LINEAGES = Format(_write_lineages, _read_lineages)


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
