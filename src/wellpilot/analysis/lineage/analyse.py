"""From a plate's tracks to each treatment's phase lengths, fates and rates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from wellpilot.analysis.estimates import q_values_of
from wellpilot.analysis.lineage import findings
from wellpilot.analysis.lineage.result import COLUMNS, Lineages
from wellpilot.analysis.lineage.survival import (
    LEAST_AT_RISK,
    PHASES,
    RATES,
    SCALES,
    SHARES,
    STAYED,
    Between,
    Clock,
    Group,
    Spread,
    at_risk,
    interval,
    kaplan_meier,
    tallied,
)
from wellpilot.base.progress import Progress, silent
from wellpilot.data.edits import TrackEdit
from wellpilot.data.nuclei import NucleusTable
from wellpilot.data.treatments import Content, Treatments
from wellpilot.data.wells import Well
from wellpilot.measure.tracks.cells import cells_of
from wellpilot.measure.tracks.plate import Tracks

Row = dict[str, Any]


@dataclass
class _Treatment:
    """What is kept of a `Group`, whose resamples are large."""

    key: Row
    line: int
    horizon: float
    group: Group
    spreads: dict[str, Spread]
    reference: dict[str, Spread]
    """The controls', after as many hours."""


def analyse_lineages(
    nuclei: NucleusTable,
    tracks: Tracks,
    treatments: Treatments,
    edits: Sequence[TrackEdit] = (),
    progress: Progress = silent,
) -> Lineages:
    """Wells that the map does not name each stand alone."""
    frames, lost_edits = [], 0
    places = list(np.ndindex(nuclei.flags.shape[:2]))
    filmed = set(tracks.followed[["well", "field"]].itertuples(index=False, name=None))
    for done, (well, field) in enumerate(places):
        progress("Reading the lineages", done, len(places))
        if (well, field) in filmed:
            found = cells_of(nuclei, tracks, edits, well, field)
            lost_edits += found.lost_edits
            place = {
                "well": str(nuclei.wells[well]),
                "field": nuclei.field_name(well, field),
            }
            held = zip(
                ("treatment", "cell_line"),
                _held(treatments, nuclei.wells[well]),
                strict=True,
            )
            frames.append(pd.DataFrame(place | dict(found.cells) | dict(held)))
    frames = [frame for frame in frames if len(frame)]
    cells = pd.concat(frames, ignore_index=True) if frames else _empty("cells")
    tables = {name: _empty(name) for name in ("phases", "fates", "curves")}
    if frames:
        clock = _clock(cells, tracks)
        tables = _tables(list(_treatments(cells, nuclei, treatments, clock, progress)))
    notes = findings.notes(nuclei, tracks, treatments, tables["fates"], lost_edits)
    said = findings.findings(tables["phases"], tables["fates"]) or notes[:1]
    notes = [note for note in notes if note not in said]
    source = nuclei, tracks, tuple(edits)
    return Lineages(cells, **tables, findings=said, notes=notes, source=source)


def _held(treatments: Treatments, well: Well) -> tuple[str, str]:
    """Its treatment's name, and its cell line."""
    held = treatments.contents.get(well, Content())
    return held.label or treatments.describe(well) or str(well), held.cell_line


def _empty(name: str) -> pd.DataFrame:
    return pd.DataFrame(columns=COLUMNS[name].split())


def _clock(cells: pd.DataFrame, tracks: Tracks) -> Clock:
    step = float(tracks.followed["interval"].median())
    dark = (cells["first_hours"] - cells["born_hours"]).quantile(0.9)
    longest = (cells["film_end_hours"] - cells["film_start_hours"]).max()
    return Clock(step, longest, float(np.nan_to_num(dark)) + step)


def _treatments(
    cells: pd.DataFrame,
    nuclei: NucleusTable,
    treatments: Treatments,
    clock: Clock,
    progress: Progress,
) -> Iterator[_Treatment]:
    """The controls first."""
    design, by_well = treatments.design(nuclei.wells), dict(list(cells.groupby("well")))
    members: dict[tuple[str, str], list[int]] = {}
    for at in np.argsort(~design.control, kind="stable"):
        if str(well := nuclei.wells[at]) in by_well and not design.blank[at]:
            members.setdefault(_held(treatments, well), []).append(at)

    def pooled(wells: Sequence[int]) -> tuple[Group, float]:
        own = [by_well[str(nuclei.wells[at])] for at in wells]
        longest = max((c["film_end_hours"] - c["film_start_hours"]).max() for c in own)
        group = Group.of([tallied(c, clock) for c in own], clock)
        return group, max(longest - clock.margin - clock.step, 0)

    filmed = [at for wells in members.values() for at in wells if design.control[at]]
    controls = {
        line: pooled([at for at in filmed if design.line[at] == line])
        for line in set(design.line[filmed])
    }
    for done, ((name, cell_line), wells) in enumerate(members.items()):
        progress("Estimating lengths", done, len(members))
        (group, horizon), line, reference = pooled(wells), design.line[wells[0]], {}
        if line in controls and not design.control[wells[0]]:
            horizon = min(horizon, controls[line][1])
            reference = {n: controls[line][0].spread(n, horizon) for n in SCALES}
        key = {
            "treatment": name,
            "cell_line": cell_line,
            "control": bool(design.control[wells[0]]),
            "wells": len(wells),
            "cells": sum(len(by_well[str(nuclei.wells[at])]) for at in wells),
        }
        spreads = {n: group.spread(n, horizon) for n in SCALES}
        kept = Group(group.total, {}, {}, clock)
        yield _Treatment(key, line, horizon, kept, spreads, reference)


def _tables(treatments: list[_Treatment]) -> dict[str, pd.DataFrame]:
    if not treatments:
        return {name: _empty(name) for name in ("phases", "fates", "curves")}
    between = {n: Between.of([t.spreads[n] for t in treatments]) for n in SCALES}
    chances = np.array(
        [[_p_value(t, n, between[n]) for n in SCALES] for t in treatments]
    )
    phases, fates, curves = [], [], []
    for own, adjusted in zip(treatments, q_values_of(chances), strict=True):
        q = dict(zip(SCALES, adjusted, strict=True))

        def columns(name: str, heading: str, own: _Treatment = own, q: Row = q) -> Row:
            ends = interval(name, own.spreads[name], between[name], own.group.clock)
            usual = own.reference[name].value if own.reference else np.nan
            return {heading + end: value for end, value in ends.items()} | {
                f"{heading}_control": float(SCALES[name].back(np.array(usual))),
                f"{heading}_q": q[name],
            }

        row = own.key | {"hours": own.horizon}
        for name in (*SHARES, *RATES):
            row |= columns(name, name)
        lengths = [_phase_row(own, p, columns(p, "median_hours"), row) for p in PHASES]
        if np.isnan(lengths[2]["median_hours"]):
            summed = lengths[0]["median_hours"] + lengths[1]["median_hours"]
            lengths[2]["summed_hours"] = summed
        verdict = findings.verdict(row, {length["phase"]: length for length in lengths})
        fates.append({**own.key, "verdict": verdict, **row})
        phases += lengths
        curves += [_curve(own, phase) for phase in PHASES]
    return {
        "phases": pd.DataFrame(phases),
        "fates": pd.DataFrame(fates),
        "curves": pd.concat(curves, ignore_index=True),
    }


def _p_value(own: _Treatment, name: str, between: Between) -> float:
    """Against the controls. The cells add degrees of freedom to the wells'."""
    if not own.reference:
        return np.nan
    low, high = sorted((own.spreads[name], own.reference[name]), key=lambda s: s.value)
    variance = between.variances(low)[1] + between.variances(high)[0]
    return float(
        2 * stdtr(between.freedom + 2, (low.value - high.value) / variance**0.5)
    )


def _watched(own: _Treatment, phase: str) -> int:
    """The bins in which enough cells are left."""
    return int((at_risk(own.group.total[phase]) >= LEAST_AT_RISK).sum())


def _phase_row(own: _Treatment, phase: str, estimate: Row, fates: Row) -> Row:
    longer = np.nan
    if np.isnan(estimate["median_hours"]):
        watched = own.group.clock.hours[: _watched(own, phase)]
        has_stayed = phase in STAYED and fates[STAYED[phase]] > 0.5
        longer = max(watched.max(initial=0), own.horizon * has_stayed) or np.nan
    return {
        "treatment": own.key["treatment"],
        "phase": phase,
        "cells": round(own.group.size(phase)),
        "completed": round(float(own.group.total[phase][0].sum())),
        **estimate,
        "longer_than_hours": longer,
        "summed_hours": np.nan,
        **{name: own.key[name] for name in ("wells", "cell_line", "control")},
    }


def _curve(own: _Treatment, phase: str) -> pd.DataFrame:
    tally, shown = own.group.total[phase], slice(_watched(own, phase))
    return pd.DataFrame(
        {name: own.key[name] for name in ("treatment", "cell_line")}
        | {
            "phase": phase,
            "hours": own.group.clock.hours[shown],
            "remaining": kaplan_meier(tally)[shown].astype(float),
            "at_risk": at_risk(tally)[shown].astype(int),
        }
    )
