"""Which differences from the controls are beyond chance, on a plate that tests many."""

import numpy as np
from scipy.special import stdtr

from wellpilot.analysis.estimates import ratio
from wellpilot.analysis.groups import Groups
from wellpilot.analysis.noise import Means
from wellpilot.base.arrays import Bools, Ints

FALSE_ALARMS = 0.04
"""The share of plates without any effect that may get a verdict of one."""


def beyond_chance(groups: Groups, *shifts: Means) -> Bools:
    """By (quantity, treatment).

    Half of the allowance for false alarms is spread over all tests, and half over
    those of each drug's highest dose. A drug that is thereby known to act is followed
    down its doses at an easier level, until one shows nothing.
    """
    sizes = np.array([ratio(s.value, np.sqrt(s.variance)) for s in shifts])
    chances = 2 * stdtr([[shift.freedom] for shift in shifts], -np.abs(sizes))
    tested = groups.is_tested & np.isfinite(sizes)
    drug = _drugs(groups)
    above = np.array([_next_higher(groups, known) for known in tested])
    is_top = tested & (above < 0)
    share = 1 / max(tested.sum(), 1) + is_top / max(is_top.sum(), 1)
    found = tested & (chances < FALSE_ALARMS * share / 2)
    acting = np.unique(drug[found.any(0)])
    likely = tested & (chances < FALSE_ALARMS / max(len(acting), 1))
    found |= likely & is_top & np.isin(drug, acting)
    alike = np.take_along_axis(sizes, above, 1) * sizes > 0
    follows = likely & alike & ~is_top
    while (more := follows & ~found & np.take_along_axis(found, above, 1)).any():
        found |= more
    return found


def _drugs(groups: Groups) -> Ints:
    """By treatment: equal within a series of doses, and only there."""
    drug = np.arange(len(groups.contents))
    for treatments in groups.series.values():
        drug[treatments] = treatments[0]
    return drug


def _next_higher(groups: Groups, known: Bools) -> Ints:
    """By treatment: that of the next known dose of its series; -1 if there is none."""
    above = np.full(len(known), -1)
    for treatments in groups.series.values():
        rising = [number for number in treatments if known[number]]
        above[rising[:-1]] = rising[1:]
    return above
