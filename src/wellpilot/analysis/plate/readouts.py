"""What the looks show over time: cell number and phase shares, seen and estimated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wellpilot.analysis.estimates import ratio
from wellpilot.analysis.plate.groups import Groups
from wellpilot.base.arrays import Bools, Floats
from wellpilot.data.counts import CountTable
from wellpilot.data.quantities import COUNT, TALLIES, TOTAL
from wellpilot.data.signals import G1_SHARE, Signal
from wellpilot.model.chains.chain import Z_90
from wellpilot.model.learning.curves import Curves, estimate_curves

CELLS, G1, G1_S, S_G2_M = "cells", "g1_share", "g1_s_share", "s_g2_m_share"
_MANY_NUCLEI, _MANY_LOOKS = 100, 200
_DENSE, _LONG_GAP = 0.75, 0.1
"""Shares of the scans, and of the run."""


@dataclass(frozen=True)
class Readout:
    """Its arrays are by (scan, well)."""

    values: Floats
    """NaN where there was no look."""
    cells: Floats
    curves: Curves
    is_share: bool

    @property
    def hours(self) -> Floats:
        return self.curves.looks.hours

    @cached_property
    def seen(self) -> Bools:
        return np.isfinite(self.values)

    @cached_property
    def is_sparse(self) -> Bools:
        """By well: its looks are too few and far between to tell its shape."""
        hours = self.hours[:, None]
        latest = np.maximum.accumulate(np.where(self.seen, hours, hours[0]))
        has_gap = (hours - latest).max(0) > _LONG_GAP * np.ptp(hours)
        return np.asarray(has_gap & (self.seen.mean(0) < _DENSE))

    @cached_property
    def one_cell(self) -> float:
        """The least that can be told from nothing; a table may hold other units."""
        positive = self.cells[self.cells > 0]
        return float(positive.min(initial=1))

    def scaled(self, values: Floats) -> Floats:
        """A cell number in doublings, with none counted as half a cell; or a share."""
        return values if self.is_share else np.log2(values.clip(self.one_cell / 2))

    @cached_property
    def unseen_deviation(self) -> Floats:
        """On that scale, the standard error of the curves; 0 at a look."""
        width = self.scaled(self.curves.high) - self.scaled(self.curves.low)
        return np.nan_to_num(width / 2 / Z_90)

    def control_course(self, groups: Groups) -> Floats:
        """On that scale, the mean of the controls that each well is compared with."""
        estimate = self.curves.estimate
        usable = np.isfinite(estimate).all(0) & (self.cells > 0).any(0)
        controls = groups.controls * usable
        total = np.nan_to_num(self.scaled(estimate)) @ controls.T
        return ratio(total, controls.sum(1))[:, groups.line]


def is_folded(readouts: dict[str, Readout]) -> bool:
    """Some tools report the share of the rarer phase, which piles up below a half."""
    if G1 not in readouts:
        return False
    share = readouts[G1]
    values = share.values[share.seen & (share.cells >= _MANY_NUCLEI)]
    is_capped = len(values) >= _MANY_LOOKS and values.max() <= 0.505
    return bool(is_capped and (values > 0.47).mean() >= 0.03)


def has_total(looks: CountTable) -> bool:
    """Whether all nuclei were counted, whatever their phase."""
    return TOTAL in looks.by_well and bool(np.isfinite(looks.by_well[TOTAL]).any())


def read_out(looks: CountTable) -> dict[str, Readout]:
    """The cell number, and the shares that these looks give."""
    known = looks.by_well
    cells = known[TOTAL if has_total(looks) else COUNT]
    found = {CELLS: _readout(looks, {COUNT: cells}, Signal())}
    if has_total(looks):
        phases = {
            G1: known.get("g1", known[COUNT]),
            G1_S: known.get("g1_s"),
            S_G2_M: known.get("s_g2_m"),
        }
        for name, part in phases.items():
            if part is not None:
                parts = {COUNT: np.minimum(part, cells), TOTAL: cells}
                found[name] = _readout(looks, parts, Signal(G1_SHARE))
    return found


def _readout(looks: CountTable, by_well: dict[str, Floats], signal: Signal) -> Readout:
    quantities = {name: values.T[:, None] for name, values in by_well.items()}
    table = replace(looks, quantities=quantities, flagged=None)
    return Readout(
        signal.of(by_well),
        by_well.get(TOTAL, by_well[COUNT]),
        estimate_curves(table, signal),
        signal.is_share,
    )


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
