"""From the analyses of single plates to the screen's answer, in tables and in words."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import SUFFIXES
from wellpilot.analysis.lineage.result import Lineages
from wellpilot.analysis.plate import result
from wellpilot.analysis.plate.result import Analysis
from wellpilot.analysis.screen.drugs import drug_table, gr_courses, pooled_doses
from wellpilot.analysis.screen.pooling import as_columns, pooled, variance_of
from wellpilot.analysis.screen.result import Screen
from wellpilot.analysis.screen.synergy import INDEPENDENT, UNSURE, synergy_tables
from wellpilot.analysis.screen.treatments import (
    agreement,
    by_plate,
    pooled_treatments,
    stacked,
)
from wellpilot.analysis.wording import amount_between, listed, with_cell_line
from wellpilot.base.errors import WellpilotError

_PHASE = ["cell_line", "treatment", "phase"]
_MOST_TOLD, _UNLIKE_PLATES = 3, 0.3


def analyse_screen(
    analyses: Mapping[str, Analysis],
    lineages: Mapping[str, Lineages] | None = None,
    failures: Mapping[str, str] | None = None,
) -> Screen:
    """All are by the plate's name. `failures` say why others could not be read."""
    rows = by_plate(analyses)
    if rows.empty:
        raise WellpilotError(
            "No plate has both controls and treatments, in two scans or more. Give "
            "each a plate map that marks its controls, as NAME.map.csv beside "
            "NAME.csv, or one for all."
        )
    plates = _plate_table(analyses, rows, failures or {})
    doublings = plates.dropna(subset="doublings").set_index(["plate", "cell_line"])[
        "doublings"
    ]
    rows = rows.join(doublings, on=["plate", "own_line"])
    treatments, means = pooled_treatments(rows)
    doses = pooled_doses(treatments, means, rows, analyses)
    screen = Screen(
        drug_table(treatments, doses, rows),
        doses,
        treatments,
        stacked(analyses, "wells"),
        stacked(analyses, "courses"),
        gr_courses(rows, analyses),
        plates,
        *synergy_tables(rows),
        _pooled_phases(lineages or {}),
        rows,
    )
    return replace(
        screen, findings=list(_findings(screen)), notes=list(_notes(screen, analyses))
    )


def _plate_table(
    analyses: Mapping[str, Analysis], rows: pd.DataFrame, failures: Mapping[str, str]
) -> pd.DataFrame:
    """A row for each plate and cell line."""
    unused = dict.fromkeys(
        analyses.keys() - set(rows["plate"]), "It lacks controls, treatments or scans."
    )
    names = pd.DataFrame({"plate": [*analyses, *failures]})
    table = names.merge(stacked(analyses, "quality"), how="left").join(
        agreement(rows), on="plate"
    )
    table = table.reindex(columns=[*dict.fromkeys([*table, "cell_line", "doublings"])])
    return table.assign(
        cell_line=table["cell_line"].astype(object).fillna(""),
        odd=table["odd"].eq(True),
        problem=[{**unused, **failures}.get(name, "") for name in table["plate"]],
    )


def _pooled_phases(lineages: Mapping[str, Lineages]) -> pd.DataFrame:
    """A median only if every plate has one: the others alone would be too short."""
    frames = [own.phases for own in lineages.values() if len(own.phases)]
    if not frames:
        return pd.DataFrame(
            columns=[*_PHASE, "plates", "cells", "completed", "median_hours"]
        )
    rows = pd.concat(frames, ignore_index=True)
    value, low, high = (np.log(rows[f"median_hours{end}"]) for end in SUFFIXES)
    means = pooled(rows, _PHASE, value, variance_of(low, high.fillna(2 * value - low)))
    rows["least"] = rows["median_hours"].fillna(rows["longer_than_hours"])
    table = rows.groupby(_PHASE, sort=False).agg(
        plates=("least", "count"),
        cells=("cells", "sum"),
        completed=("completed", "sum"),
        longer_than_hours=("least", "min"),
    )
    is_known = (means["plates"] == table["plates"]) & (table["plates"] > 0)
    table["longer_than_hours"] = table["longer_than_hours"].mask(is_known)
    return table.join(np.exp(as_columns(means, "median_hours")[is_known])).reset_index()


def _findings(screen: Screen) -> Iterator[str]:
    for line, own in screen.drugs.groupby("cell_line", sort=False):
        acting = own[~own["verdict"].isin([result.NO_EFFECT, result.TOO_FEW_LOOKS])]
        acting = acting.sort_values(["gr_aoc", "gr_max"], ascending=[False, True])
        text = f"{f'In {line}, ' if line else ''}{len(acting)} of {len(own)} drugs act"
        if unjudged := (own["verdict"] == result.TOO_FEW_LOOKS).sum():
            text += f", and {unjudged} cannot be judged"
        strongest = map(describe_drug, acting.head(_MOST_TOLD).to_dict("records"))
        yield f"{text}. {' '.join(strongest)}".strip()
        for effect in (*result.ARRESTS, result.CELL_LOSS):
            names = acting["drug"][[effect in v.split("; ") for v in acting["verdict"]]]
            if len(acting) > _MOST_TOLD and len(names):
                said = with_cell_line(effect[0].upper() + effect[1:], str(line))
                yield f"{said}: {listed(names)}."
    for row in screen.synergy.to_dict("records"):
        said = {INDEPENDENT: "show no interaction", UNSURE: "cannot be judged"}.get(
            row["verdict"], f"are {row['verdict']}"
        )
        value, low, high = (100 * row[f"bliss_excess{end}"] for end in SUFFIXES)
        yield (
            f"{with_cell_line(row['drug'] + ' and ' + row['drug2'], row['cell_line'])} "
            f"{said}: the Bliss excess is {value:z.0f} points ({low:z.0f} to "
            f"{high:z.0f})."
        )
    shared = screen.plates.drop_duplicates("plate")["gr_difference"].dropna()
    if len(shared):
        yield f"A plate's GR values lie {shared.median():.2f} from its replicates'."


def describe_drug(row: Mapping[Any, Any]) -> str:
    """A sentence for a row of `Screen.drugs`."""
    parts = [row["verdict"].replace("; ", ", ")]
    if not row["gr50_note"] and 0 < row["gr50_low"] <= row["gr50_high"] < np.inf:
        ends = row["gr50"], row["gr50_low"], row["gr50_high"]
        parts.append(f"GR50 {amount_between(*ends, row['unit'])}")
    elif row["gr50_note"] != result.TOO_FEW_DOSES:
        parts.append(f"GR50 {row['gr50_note'] or 'not pinned down'}")
    if np.isfinite(row["gr_max"]):
        parts.append(
            "GRmax {gr_max:z.2f} ({gr_max_low:z.2f} to {gr_max_high:z.2f})".format_map(
                row
            )
        )
    return f"{row['drug']}: {'; '.join(parts)}."


def _notes(screen: Screen, analyses: Mapping[str, Analysis]) -> Iterator[str]:
    plates = screen.plates.drop_duplicates("plate")
    for name, problem in plates[["plate", "problem"]].to_numpy():
        if problem:
            yield f"{name} is left out. {problem}"
    for name, apart in plates[plates["odd"]][["plate", "gr_difference"]].to_numpy():
        yield (
            f"{name} is the odd one out: its GR values lie {apart:.2f} from the other "
            "plates'. It is included. Check its map and its controls, or leave it out."
        )
    if (apart := plates["gr_difference"]).count() and apart.min() > _UNLIKE_PLATES:
        yield (
            "The replicate plates disagree, so their mean says little. Check that they "
            "hold the same cell line, and that their tables count the same thing."
        )
    if single := int((screen.drugs["plates"] == 1).sum()):
        yield (
            f"{single} of {len(screen.drugs)} drugs are on one plate only. Their "
            "intervals assume a usual variation between plates."
        )
    if not screen.drugs["cell_line"].any() and len(analyses) > 1:
        yield "No map names a cell line, so all plates are taken to hold the same one."
    said: dict[str, list[str]] = {}
    for name, analysis in analyses.items():
        unfinished = [text for text in analysis.findings[:1] if "not finished" in text]
        for note in (*unfinished, *analysis.notes):
            if "have a single well" not in note:
                said.setdefault(note, []).append(name)
    for note, names in said.items():
        yield note if len(names) == len(analyses) else f"{listed(names)}: {note}"
