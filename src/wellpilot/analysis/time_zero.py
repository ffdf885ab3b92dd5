"""Analysing from the moment of treatment, with the looks before it as the baseline."""

from dataclasses import replace

import numpy as np

from wellpilot.analysis.groups import Groups
from wellpilot.analysis.readouts import CELLS, Readout
from wellpilot.analysis.wells import WellValues, shares_over
from wellpilot.base.arrays import Floats
from wellpilot.data.counts import CountTable
from wellpilot.data.quantities import TALLIES

SAME_HOURS = 1e-6
"""A scan this near to time zero is at it, whatever the rounding."""


def counted_from(looks: CountTable, hour: float) -> CountTable:
    """The same looks on a clock that is 0 at this hour."""
    hours = looks.hours - hour
    return replace(looks, hours=np.where(abs(hours) < SAME_HOURS, 0, hours))


def since_zero(looks: CountTable, cells: Readout, groups: Groups) -> CountTable:
    """The scans after hour 0, behind one that holds each well's baseline.

    That is its last look until then, grown as its controls did in between.
    """
    before = int((looks.hours <= 0).sum())
    if not before:
        return looks
    wells = np.arange(len(looks.wells))
    last = before - 1 - cells.seen[:before][::-1].argmax(0)
    control = cells.control_course(groups)
    at_zero = np.array([np.interp(0, looks.hours, course) for course in control.T])
    growth = np.where(looks.hours[last] == 0, 1, 2 ** (at_zero - control[last, wells]))
    if np.isnan(growth).all() and before < looks.scans:  # there are no controls
        return looks.during(before, None)
    quantities = {
        name: np.vstack([values[last, wells] * growth, values[before:]]).T[:, None]
        for name, values in looks.by_well.items()
        if name in TALLIES
    }
    hours: Floats = np.r_[0.0, looks.hours[before:]]
    return replace(
        looks, hours=hours, quantities=quantities, flagged=None, pooled_transitions=None
    )


def share_baseline(
    readouts: dict[str, Readout], groups: Groups, name: str
) -> WellValues | None:
    """By well: how far its share lay from the controls' until hour 0."""
    hours = readouts[CELLS].hours
    if name not in readouts or hours[0] >= 0:
        return None
    return shares_over(hours <= 0, readouts[name], readouts[CELLS], groups)[1]


def time_zero_notes(cells: Readout, groups: Groups, hour: float) -> list[str]:
    """What the baseline lacks; `cells` is of all looks."""
    if cells.hours[-1] <= 0:
        return [
            f"There is no scan after time zero (hour {hour:.4g}), so no effect can be "
            "seen yet. Let the run go on, or set an earlier time zero."
        ]
    unseen = ~cells.seen[cells.hours <= 0].any(0) & cells.seen.any(0) & ~groups.blank
    if not unseen.any():
        return []
    return [
        f"{unseen.sum()} of the wells have no look before time zero, and so no "
        "baseline. They are measured from their first look."
    ]
