"""Each treatment over time, and the looks behind it, as tidy tables."""

from typing import Any

import numpy as np
import pandas as pd

from wellpilot.analysis.effects import Effects
from wellpilot.analysis.estimates import deviations, ratio
from wellpilot.analysis.groups import Groups, map_columns
from wellpilot.analysis.readouts import Readout
from wellpilot.base.arrays import Floats

_LEAST_FREEDOM = 3


def course_table(readouts: dict[str, Readout], effects: Effects) -> pd.DataFrame:
    """A row for each readout, treatment and scan that has an estimate."""
    named = map_columns(effects.groups.contents, "label", "cell_line")
    parts = []
    for name, readout in readouts.items():
        course = _course(readout, effects)
        treatment, scan = np.nonzero(np.isfinite(course["estimate"].T))
        parts.append(
            {
                "treatment": named["label"][treatment],
                "cell_line": named["cell_line"][treatment],
                "readout": np.full(len(scan), name, object),
                "hours": readout.hours[scan],
                **{name: values[scan, treatment] for name, values in course.items()},
            }
        )
    return _stacked(parts)


def look_table(
    readouts: dict[str, Readout], groups: Groups, wells: list[str]
) -> pd.DataFrame:
    """A row for each readout of each look."""
    named, parts = map_columns(groups.held, "label", "cell_line"), []
    for name, readout in readouts.items():
        well, scan = np.nonzero(readout.seen.T)
        parts.append(
            {
                "well": np.array(wells, object)[well],
                "treatment": named["label"][well],
                "readout": np.full(len(scan), name, object),
                "hours": readout.hours[scan],
                "value": readout.values[scan, well],
                "cell_line": named["cell_line"][well],
            }
        )
    return _stacked(parts)


def _stacked(parts: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame({n: np.concatenate([p[n] for p in parts]) for n in parts[0]})


def _course(readout: Readout, effects: Effects) -> dict[str, Any]:
    """By (scan, treatment): the mean of its wells' curves."""
    curves, members = readout.curves, effects.groups.members.T
    known = np.isfinite(curves.estimate)
    wells = known @ members
    mean = ratio(np.nan_to_num(curves.estimate) @ members, wells)
    scatter, freedom = _scatter(readout, effects)
    cells = ratio(np.nan_to_num(_cells_throughout(readout)) @ members, wells)
    cells = np.maximum(cells / readout.one_cell, 1)
    if readout.is_share:
        drawn_in = (mean * cells + 2) / (cells + 4)
        counting = drawn_in * (1 - drawn_in) / cells
    else:
        counting = 1 / cells / np.log(2) ** 2
    between = ratio(np.maximum(scatter[:, None], counting), wells)
    # Wells that were not seen lean on the same others, so their errors add up.
    guessed = ratio(readout.unseen_deviation @ members, wells)
    reach = np.hypot(
        deviations(freedom)[:, None] * np.sqrt(between), deviations(np.inf) * guessed
    )
    if readout.is_share:
        low, high = (mean - reach).clip(0), (mean + reach).clip(max=1)
    else:
        factor = 2 ** reach.clip(max=30)
        low, high = mean / factor, np.maximum(mean, readout.one_cell / 2) * factor
    return {
        "estimate": mean,
        "low": low,
        "high": high,
        "wells": wells.astype(int),
        "measured": (readout.seen @ members).astype(int),
    }


def _cells_throughout(readout: Readout) -> Floats:
    if not readout.is_share:
        return readout.curves.estimate
    return np.asarray(pd.DataFrame(readout.cells).ffill().bfill())


def _scatter(readout: Readout, effects: Effects) -> tuple[Floats, Floats]:
    """By scan: the variance between replicates, and its degrees of freedom."""
    groups, values = effects.groups, readout.scaled(readout.curves.estimate)
    used = np.isfinite(values) & ~groups.blank & (groups.of_well >= 0)
    wells = used @ groups.members.T
    means = ratio(np.where(used, values, 0) @ groups.members.T, wells)
    squares = (np.where(used, values - means[:, groups.of_well], 0) ** 2).sum(1)
    # Estimated curves lie closer together than the wells that they stand for.
    hidden = np.where(used, readout.unseen_deviation**2, 0) @ groups.members.T
    squares += (hidden * (1 - 1 / wells.clip(1))).sum(1)
    freedom = (wells - 1).clip(0).sum(1)
    if readout.is_share:
        expected = np.full(len(values), effects.share.noise.variance)
    else:  # wells differ from the start, and grow apart
        seeded = values[0, used[0]]
        since = readout.hours - readout.hours[0]
        expected = effects.overall.noise.variance * since**2
        expected += seeded.var(ddof=1) if len(seeded) > 1 else 0
    borrowed = (_LEAST_FREEDOM - freedom).clip(0)
    return (squares + borrowed * expected) / (freedom + borrowed), freedom + borrowed
