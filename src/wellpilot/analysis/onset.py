"""When an effect set in: the hour at which a treatment parts from its controls."""

import numpy as np

from wellpilot.analysis import result
from wellpilot.analysis.effects import Effects
from wellpilot.analysis.estimates import Estimate, deviations, mean_where, ratio
from wellpilot.analysis.readouts import CELLS, G1, Readout
from wellpilot.base.arrays import Bools, Floats

_STARTS = 49
_RISES = np.array([0.03, 0.06, 0.12, 0.25, 0.5, 1, 100])
"""Times to level off, as shares of the run; the last is a straight line."""
_LEAST_SCANS = 5


def onsets(readouts: dict[str, Readout], effects: Effects) -> Estimate:
    """Of the arrest where there is one, else of the change in growth."""
    groups, arrested = effects.groups, effects.has(*result.ARRESTS)
    changed = effects.has(*result.EFFECTS) & ~arrested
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
            hours[:, chosen] = parting_hours(readout.hours, mean, looks)
    return Estimate(*hours)


def _seeding(cells: Readout, control: Floats) -> Floats:
    """Each well's head start, or replicates seen in turn would look like jumps."""
    return cells.scaled(cells.curves.estimate[0]) - control[0]


def parting_hours(hours: Floats, apart: Floats, weights: Floats) -> Floats:
    """(estimate, low, high) by treatment, from (scan, treatment) differences.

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
    memory = _memory(left, seen)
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


def _memory(left: Floats, seen: Bools) -> Floats:
    """The correlation of each miss with that of the look before."""
    order = np.argsort(~seen, axis=0, kind="stable")
    left = np.take_along_axis(np.where(seen, left, 0), order, 0)
    together = ratio((left[1:] * left[:-1]).sum(0), seen.sum(0))
    return np.nan_to_num(ratio(together, mean_where(left**2, left != 0))).clip(0, 0.95)
