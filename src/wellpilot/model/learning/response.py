"""How far each well has departed from its controls, learnt as the looks come.

One Kalman filter holds a level and a slope for every well. Replicates and neighbouring
doses move alike, and high doses move most, so a look at one well tells of the others.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from wellpilot.base.arrays import Bools, Floats, mean_of_known
from wellpilot.data.quantities import TOTAL, Quantities
from wellpilot.data.signals import LEAST_NUCLEI, Signal
from wellpilot.data.treatments import Design

OFFSET = 0.05
"""Added before the logarithm, as a share of the calibration's mean."""
EMPTY = 0.05
"""A well that never shows this share of the typical well's start holds no cells."""
_SHARE_SCALE = 3
"""A third more of the cells in G1 counts about as much as an e-fold in number."""
# Spreads, on the log scale and over the whole run.
_WEAKEST_DOSE, _NO_DOSE, _ANY_WELL = 0.3, 0.7, 0.15
_OWN_SHARE, _ALIKE_DOSES = 0.09, 3.0
_BENDING, _WANDER, _PLATE_JOLTS = 1.5**2, 0.1**2, 0.05


@dataclass(frozen=True)
class Baseline:
    """Each well's calibration, against which its later values count."""

    signal: Signal
    offset: float
    levels: Floats
    """NaN for a well that it did not see."""

    @classmethod
    def of(cls, signal: Signal, calibration: Quantities) -> Baseline:
        values = signal.of(calibration)
        offset = OFFSET * np.nan_to_num(mean_of_known(values.ravel())) or 1.0
        unset = cls(signal, float(offset), np.zeros(values.shape[1]))
        return cls(signal, unset.offset, mean_of_known(unset.change(calibration)))

    def change(self, quantities: Quantities) -> Floats:
        """Since the calibration, on the log scale; NaN for a share of few nuclei."""
        values = self.signal.of(quantities)
        if not self.signal.is_share:
            return np.log(values + self.offset) - self.levels
        is_sound = quantities.get(TOTAL, values) >= LEAST_NUCLEI
        return np.where(is_sound, _SHARE_SCALE * values, np.nan) - self.levels

    @property
    def unit(self) -> float:
        """Of a change: a doubling, or a hundredth of the cells."""
        return _SHARE_SCALE / 100 if self.signal.is_share else float(np.log(2))


def departures(changes: Floats, design: Design) -> Floats:
    """(scan, well): each change less the median of its cell line's controls."""
    found = np.full(changes.shape, np.nan)
    for members, reference in design.references(np.isfinite(changes).sum(0) > 0):
        known = np.isfinite(changes[:, reference]).any(1)
        if known.any():
            usual = np.nanmedian(changes[known][:, reference], axis=1, keepdims=True)
            found[np.ix_(known, members)] = changes[known][:, members] - usual
    return found


def _kernel(design: Design) -> Floats:
    """The covariance of the wells' slopes over a run, before any look."""
    wells = len(design.dose)
    rank, spread = np.zeros(wells), np.full(wells, _NO_DOSE)
    for series in np.unique(design.series[design.series >= 0]):
        members = design.series == series
        rank[members] = np.unique(design.dose[members], return_inverse=True)[1]
        height = (rank[members] + 1) / (rank[members].max() + 1)
        spread[members] = _WEAKEST_DOSE + (1 - _WEAKEST_DOSE) * height**2
    spread[design.control] = 0
    related = np.eye(wells, dtype=bool)
    for groups in (design.series, design.treatment):
        related |= (groups[:, None] == groups) & (groups >= 0)
    alike = related * np.exp(-np.abs(rank[:, None] - rank) / _ALIKE_DOSES)
    treated = (1 - _OWN_SHARE) * alike + _OWN_SHARE * np.eye(wells)
    growth = 0.5 + 0.5 * (design.line[:, None] == design.line)
    return np.outer(spread, spread) * treated + _ANY_WELL**2 * np.eye(wells) + growth


class ResponseLearner:
    """Time is in lengths of the run."""

    def __init__(
        self, signal: Signal, design: Design, times: Floats, calibration: Quantities
    ) -> None:
        self._design, self._kernel = design, _kernel(design)
        self._baseline = Baseline.of(signal, calibration)
        self._noise = _noise_in(self._baseline.change(calibration)[:, ~design.blank])
        wells = len(design.dose)
        self._level, self._slope = np.zeros((2, wells))
        self._ll, self._ls = 0.01 * np.eye(wells) + 0.1, np.zeros((wells, wells))
        self._ss, self._time = self._kernel.copy(), times[0]
        self._most_cells, self._last_cells = np.full((2, wells), np.nan)
        start = mean_of_known(self._cells(calibration))
        start = start[np.isfinite(start) & ~design.blank]
        self._typical_cells = float(np.median(start)) if len(start) else 0.0
        for scan, time in enumerate(times):
            self.observe(time, {name: v[scan] for name, v in calibration.items()})

    @property
    def has_cells(self) -> Bools:
        """Enough for the signal to mean something, as far as is known."""
        enough = ~(self._most_cells < EMPTY * self._typical_cells)
        if self._baseline.signal.is_share:
            enough = ~(self._last_cells < LEAST_NUCLEI)
        return enough & ~self._design.blank

    def observe(self, time: float, quantities: Quantities) -> None:
        """Take in a scan or a round; wells that were not seen are NaN."""
        self._advance(time)
        cells = self._cells(quantities)
        self._most_cells = np.fmax(self._most_cells, cells)
        self._last_cells = np.where(np.isnan(cells), self._last_cells, cells)
        self._start_late_wells(quantities)
        changes = self._baseline.change(quantities)
        seen = np.flatnonzero(np.isfinite(changes) & self.has_cells)
        if not len(seen):
            return
        noise = np.full(len(seen), self._noise)
        if self._baseline.signal.is_share:
            noise = np.maximum(noise, _SHARE_SCALE**2 / 8 / cells[seen])
        level, slope = self._ll[seen], self._ls[seen]
        factor = cho_factor(level[:, seen] + np.diag(noise))
        on_level, on_slope = cho_solve(factor, level), cho_solve(factor, slope)
        surprise = changes[seen] - self._level[seen]
        self._level = self._level + surprise @ on_level
        self._slope = self._slope + surprise @ on_slope
        self._ll = self._ll - level.T @ on_level
        self._ll = (self._ll + self._ll.T) / 2
        self._ls = self._ls - level.T @ on_slope
        self._ss = self._ss - slope.T @ on_slope

    def predict(self, time: float) -> tuple[Floats, Floats]:
        """Each well's departure now and its standard deviation, in baseline units."""
        self._advance(time)
        departure, variance = np.zeros((2, len(self._level)))
        for members, reference in self._design.references(self.has_cells):
            if reference.any():
                with_usual = self._ll[:, reference].mean(1)
                apart = (
                    np.diag(self._ll) - 2 * with_usual + with_usual[reference].mean()
                )
                variance[members] = apart[members]
                usual = np.median(self._level[reference])
                departure[members] = self._level[members] - usual
        unit = self._baseline.unit
        return departure / unit, np.sqrt(variance.clip(1e-12)) / unit

    def forecast(self, ahead: float) -> tuple[Floats, Floats]:
        """As `predict`, for so long after the last time; the learner stays as it is."""
        return copy(self).predict(self._time + ahead)

    @property
    def is_emptied(self) -> Bools:
        """Down to a twentieth of the most that it held, if that was enough to tell."""
        return self._last_cells + 1 < EMPTY * self._most_cells

    def _cells(self, quantities: Quantities) -> Floats:
        return quantities.get(TOTAL, self._baseline.signal.of(quantities))

    def _start_late_wells(self, quantities: Quantities) -> None:
        """A well that the calibration missed is taken to be as expected at first."""
        baseline = self._baseline
        if (is_late := np.isnan(baseline.levels)).any():
            unset = Baseline(baseline.signal, baseline.offset, self._level)
            levels = np.where(is_late, unset.change(quantities), baseline.levels)
            self._baseline = Baseline(baseline.signal, baseline.offset, levels)

    def _advance(self, time: float) -> None:
        if (step := time - self._time) <= 0:
            return
        fade, bending, self._time = np.exp(-step), _BENDING * self._kernel, time
        self._level, self._slope = self._level + step * self._slope, fade * self._slope
        self._ll = self._ll + step * (self._ls + self._ls.T + step * self._ss)
        self._ll += step * (
            bending * step**2 / 3 + _WANDER * self._kernel + _PLATE_JOLTS
        )
        self._ls = fade * (self._ls + step * self._ss) + bending * step**2 / 2
        self._ss = fade**2 * self._ss + bending * step


def _noise_in(changes: Floats) -> float:
    """A look's variance, from how the calibration scans differ well by well."""
    order = min(2, len(changes) - 1)
    differences = np.diff(changes, order, axis=0)
    differences = (differences - mean_of_known(differences, 1)[:, None]).ravel()
    if order == 0 or not (known := np.isfinite(differences)).any():
        return 0.05**2
    # The median of a squared normal is 0.455 of its variance.
    return max(
        float(np.median(differences[known] ** 2)) / 0.455 / (2, 6)[order - 1], 1e-4
    )
