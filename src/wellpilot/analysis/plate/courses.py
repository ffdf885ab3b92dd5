"""Each treatment over time: its course, the looks behind it, and its effect's onset."""

from typing import Any

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import Estimate, deviations, mean_where, ratio
from wellpilot.analysis.plate import result
from wellpilot.analysis.plate.effects import Effects
from wellpilot.analysis.plate.groups import Groups, map_columns
from wellpilot.analysis.plate.readouts import CELLS, G1, Readout
from wellpilot.base.arrays import Bools, Floats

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


_STARTS = 49
_RISES = np.array([0.03, 0.06, 0.12, 0.25, 0.5, 1, 100])
"""Times to level off, as shares of the run; the last is a straight line."""
_LEAST_SCANS = 5


def onsets(readouts: dict[str, Readout], effects: Effects) -> Estimate:
    """Of the arrest where there is one, else of the change in growth."""
    groups, arrested = effects.groups, effects.has(*result.ARRESTS)
    changed = effects.has(result.SLOWER, result.FASTER, result.CELL_LOSS) & ~arrested
    hours = np.full((3, len(arrested)), np.nan)
    for name, chosen in ((G1, arrested), (CELLS, changed)):
        if chosen.any():
            readout = readouts[name]
            apart = readout.scaled(readout.values) - readout.control_course(groups)
            seen, members = np.isfinite(apart), groups.members[chosen].T
            if not readout.is_share:
                apart = apart - _seeding(readout, readout.control_course(groups))
            looks = seen @ members
            mean = ratio(np.where(seen, apart, 0) @ members, looks)
            hours[:, chosen] = _change_points(readout.hours, mean, looks)
    return Estimate(*hours)


def passing_hours(readouts: dict[str, Readout], effects: Effects) -> Floats:
    """(from or until, treatment): while a passing arrest is at over half its height."""
    found = np.full((2, len(effects.groups.contents)), np.nan)
    for number in np.flatnonzero(effects.has(result.PASSING_ARREST)):
        share, own = readouts[G1], effects.groups.of_well == number
        apart = (share.curves.estimate - share.control_course(effects.groups))[:, own]
        above = np.nan_to_num(mean_where(apart.T, np.isfinite(apart.T)))
        # The stretch of scans with the greatest sum above that level.
        sums = np.r_[0, (above - effects.early_shift[number] / 2).cumsum()]
        stop = max(int((sums - np.minimum.accumulate(sums)).argmax()), 1)
        found[:, number] = share.hours[[sums[:stop].argmin(), stop - 1]]
    return found


def _seeding(cells: Readout, control: Floats) -> Floats:
    """Each well's head start, or replicates seen in turn would look like jumps."""
    return cells.scaled(cells.curves.estimate[0]) - control[0]


def _change_points(hours: Floats, apart: Floats, weights: Floats) -> Floats:
    """(estimate, low, high) by treatment, from (scan, treatment) differences.

    Least squares, with a profile-likelihood interval.
    A difference is level until the onset, then rises straight or toward a plateau.
    """
    seen: Bools = weights > 0
    starts = np.linspace(hours[0], hours[-1], _STARTS)[:-1]
    since = (hours - starts[:, None]).clip(0) / (np.ptp(hours) or 1)
    shapes = -np.expm1(-since[:, None] / _RISES[:, None]).reshape(-1, len(hours))
    apart, total = np.nan_to_num(apart), weights.sum(0)
    apart = apart - ratio((weights * apart).sum(0), total)
    means = ratio(shapes @ weights, total)
    spread = shapes**2 @ weights - total * means**2
    slopes = np.nan_to_num(ratio(shapes @ (weights * apart), spread - 1e-12))
    misfit = ((weights * apart**2).sum(0) - slopes**2 * spread).clip(1e-12)
    best = misfit.argmin(0), np.arange(len(total))
    left = apart - slopes[best] * (shapes[best[0]].T - means[best])
    scans = seen.sum(0)
    # Misses that run on from scan to scan are fewer independent ones.
    memory = _autocorrelation(left, seen)
    freedom = (scans * (1 - memory) / (1 + memory) - 4).clip(3)
    limit = misfit[best] * (1 + deviations(freedom) ** 2 / freedom)
    likely = misfit.reshape(len(starts), len(_RISES), -1).min(1) <= limit
    step = starts[1] - starts[0]
    found = [
        starts[best[0] // len(_RISES)],
        (starts[likely.argmax(0)] - step).clip(hours[0]),
        starts[::-1][likely[::-1].argmax(0)] + step,
    ]
    return np.where(scans >= _LEAST_SCANS, found, np.nan)


def _autocorrelation(left: Floats, seen: Bools) -> Floats:
    """The correlation of each miss with that of the look before."""
    order = np.argsort(~seen, axis=0, kind="stable")
    left = np.take_along_axis(np.where(seen, left, 0), order, 0)
    together = ratio((left[1:] * left[:-1]).sum(0), seen.sum(0))
    return np.nan_to_num(ratio(together, mean_where(left**2, left != 0))).clip(0, 0.95)
