"""From the looks at a plate and its map to the answer."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import Estimate, table_columns
from wellpilot.analysis.plate.courses import (
    course_table,
    look_table,
    onsets,
    passing_hours,
)
from wellpilot.analysis.plate.designs import design_table
from wellpilot.analysis.plate.doses import dose_table
from wellpilot.analysis.plate.effects import Effects, g1_s_shift, gr_estimate
from wellpilot.analysis.plate.findings import findings
from wellpilot.analysis.plate.groups import Groups, map_columns
from wellpilot.analysis.plate.notes import (
    doubts_of_the_share,
    notes,
    time_zero_notes,
)
from wellpilot.analysis.plate.quality import (
    position_effects,
    quality_notes,
    quality_table,
)
from wellpilot.analysis.plate.readouts import (
    CELLS,
    G1,
    G1_S,
    Readout,
    counted_from,
    read_out,
    since_zero,
)
from wellpilot.analysis.plate.result import PASSING_ARREST, Analysis
from wellpilot.analysis.plate.wells import share_baseline
from wellpilot.base.arrays import Floats
from wellpilot.base.progress import Progress, silent
from wellpilot.data.counts import CountTable

_TASK = "Analysing"
_FURTHER = ("cell_line", "control", "blank", "drug2", "dose2", "unit2")


def analyse_table(
    looks: CountTable,
    progress: Progress = silent,
    zero_hour: float | None = None,
    published: bool = False,
) -> Analysis:
    """`looks.treatments` is the map, and what was not seen is NaN.

    `zero_hour` is when the wells were treated, on the clock of `looks`. `published`
    keeps to that rule for where a growth rate starts.
    """
    progress(_TASK, 0, 3)
    if not looks.scans:  # a live run before its first round
        unseen = np.full((1, len(looks.wells)), np.nan)
        looks = replace(
            looks.with_counts(np.zeros(1), unseen),
            treatments=looks.treatments,
            unit=looks.unit,
        )
    if zero_hour is not None:
        looks = counted_from(looks, zero_hour)
    groups, whole = Groups.of(looks), read_out(looks)
    readouts, g1_before, g1_s_before, of_zero = whole, None, None, []
    if zero_hour is not None:
        readouts = read_out(since_zero(looks, whole[CELLS], groups))
        g1_before, g1_s_before = (share_baseline(whole, groups, n) for n in (G1, G1_S))
        of_zero = time_zero_notes(whole[CELLS], groups, zero_hour)
    progress(_TASK, 1, 3)
    effects = Effects.of(readouts, groups, g1_before, published)
    treatments = _treatment_table(
        effects, onsets(readouts, effects), passing_hours(readouts, effects)
    )
    progress(_TASK, 2, 3)
    doses = dose_table(effects, with_share=G1 in readouts)
    doubts = doubts_of_the_share(readouts)
    found = findings(
        treatments, doses, g1_s_shift(readouts, effects, g1_s_before), effects.run_hours
    )
    if zero_hour is not None:
        found.append(
            f"Hours count from time zero, at hour {zero_hour:.4g} of the recording."
        )
    courses = course_table(whole, effects)
    quality = quality_table(effects)
    analysis = Analysis(
        _well_table(looks.names, whole[CELLS], effects),
        treatments,
        doses,
        courses,
        look_table(whole, groups, looks.names),
        doubts + found,
        of_zero
        + notes(readouts, effects, looks.unit)
        + list(quality_notes(quality, effects)),
        counted=looks.unit,
        zero_hour=zero_hour,
        quality=quality,
        designs=design_table(looks, effects),
    )
    progress(_TASK, 3, 3)
    return analysis


def _well_table(names: list[str], cells: Readout, effects: Effects) -> pd.DataFrame:
    held = effects.groups.held
    first = {
        "well": names,
        "treatment": [content.label for content in held],
        "looks": cells.seen.sum(0),
    }
    estimates = {
        "growth_rate": effects.growth.rate.estimate,
        "gr": gr_estimate(effects.relative_wells),
        "g1_share": effects.share.wells.estimate.within(0, 1),
    }
    further = {
        "growth_from_hours": effects.growth.rate_from,
        **map_columns(held, "drug", "dose", "unit", *_FURTHER),
        "position_effect": position_effects(effects),
    }
    return _table(first | _values(estimates), estimates, further)


def _treatment_table(
    effects: Effects, onset: Estimate, passing: Floats
) -> pd.DataFrame:
    groups = effects.groups
    estimates = {
        "growth_rate": effects.repeated[0].estimate,
        "gr": gr_estimate(effects.repeated[1]),
        "g1_share": effects.share.treated.estimate.within(0, 1),
        "g1_shift": effects.g1_shift.estimate.within(-1, 1),
        "onset_hours": onset,
    }
    first = {
        "treatment": [content.label for content in groups.contents],
        **map_columns(groups.contents, "drug", "dose", "unit"),
        "wells": np.count_nonzero(groups.members, axis=1),
        **_values(estimates),
        "verdict": effects.verdicts,
    }
    further = map_columns(groups.contents, *_FURTHER) | {
        "series": groups.series_names,
        "growth_q": effects.q_values[0],
        "g1_shift_q": effects.q_values[1],
        "passing_q": effects.q_values[2],
        "passing_shift": np.where(
            effects.has(PASSING_ARREST), effects.early_shift, np.nan
        ),
        "passing_from_hours": passing[0],
        "passing_until_hours": passing[1],
    }
    return _table(first, estimates, further)


def _values(estimates: dict[str, Estimate]) -> dict[str, Any]:
    return {name: estimate.value for name, estimate in estimates.items()}


def _table(
    first: dict[str, Any], estimates: dict[str, Estimate], further: dict[str, Any]
) -> pd.DataFrame:
    return pd.DataFrame(first | table_columns(estimates) | further)
