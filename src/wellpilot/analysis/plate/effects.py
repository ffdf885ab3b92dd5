"""Each treatment against the controls of its cell line, and the verdict."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtr

from wellpilot.analysis.estimates import Estimate, ratio
from wellpilot.analysis.plate import result
from wellpilot.analysis.plate.groups import Groups
from wellpilot.analysis.plate.noise import Means, Pooled, weighted_means
from wellpilot.analysis.plate.readouts import CELLS, G1, G1_S, Readout
from wellpilot.analysis.plate.wells import (
    WellGrowth,
    WellValues,
    well_growth,
    well_shares,
)
from wellpilot.base.arrays import Bools, Floats, Ints

LEAST_SHIFT = 0.1
"""In G1 share."""
LEAST_DOUBLINGS, LEAST_OF_RATE = 0.25, 0.1
"""A change of growth must reach both: over the run, and of the controls' rate."""
_LEAST_CONTROL_DOUBLINGS = 0.3
"""With less growth in the controls, GR is a ratio of noise."""
_USUAL_DOUBLINGS, _USUAL_SHARE = 0.2, 0.04
"""Deviations between wells, assumed where the plate cannot tell."""
_TELLING_DOUBLINGS = 0.5
_MOST_RELATIVE_RATE = 10


@dataclass(frozen=True)
class Effects:
    """The wells' numbers, pooled by treatment."""

    groups: Groups
    run_hours: float
    growth: WellGrowth
    rate: Pooled
    overall: Pooled
    excess: Pooled
    share: Pooled
    share_excess: Pooled

    @classmethod
    def of(
        cls,
        readouts: dict[str, Readout],
        groups: Groups,
        baseline: WellValues | None = None,
    ) -> "Effects":
        """`baseline` is each well's G1 share less the controls', before time zero."""
        growth = well_growth(readouts[CELLS], groups)
        run_hours = float(np.ptp(readouts[CELLS].hours)) or 1.0
        unknown = np.full(len(groups.held), np.nan)
        shares = (WellValues(unknown, unknown),) * 2
        if G1 in readouts:
            shares = well_shares(readouts[G1], readouts[CELLS], groups, baseline)
        rates = growth.rate, growth.overall, growth.excess
        return cls(
            groups,
            run_hours,
            growth,
            *(Pooled.of(r, groups, _USUAL_DOUBLINGS / run_hours) for r in rates),
            *(Pooled.of(share, groups, _USUAL_SHARE) for share in shares),
        )

    @cached_property
    def control_rate(self) -> Floats:
        """By well: its controls' rate over the well's own hours; NaN if too small."""
        growth, groups = self.growth, self.groups
        offset = weighted_means(growth.excess, groups.controls, self.excess.noise)
        rate = growth.overall.value - growth.excess.value + offset.value[groups.line]
        return np.where(rate * growth.hours >= _LEAST_CONTROL_DOUBLINGS, rate, np.nan)

    @cached_property
    def relative_wells(self) -> WellValues:
        """Each well's doublings over its controls'."""
        overall, control = self.growth.overall, self.control_rate
        return WellValues(overall.value / control, overall.variance / control**2)

    @cached_property
    def relative_rate(self) -> Means:
        """By treatment, with the doubt in the controls' mean."""
        groups, excess = self.groups, self.excess
        wells = self.growth.overall.only(np.isfinite(self.control_rate))
        own = weighted_means(wells, groups.members, excess.noise)
        control = WellValues(self.control_rate, wells.variance)
        below = weighted_means(control, groups.members, excess.noise).value
        value = own.value / below
        shared = np.where(groups.is_tested, value**2 * excess.controls.variance, 0)
        return Means(value, (own.variance + shared) / below**2, own.freedom)

    @cached_property
    def g1_shift(self) -> Means:
        shift, own = self.share_excess.shift, self.share_excess.treated
        variance = np.where(self.groups.is_tested, shift.variance, own.variance)
        return Means(shift.value, variance, shift.freedom)

    @cached_property
    def least_rate(self) -> Floats:
        """By treatment: the least change of growth rate that matters."""
        of_controls = LEAST_OF_RATE * np.abs(self.overall.controls.value)
        return np.fmax(LEAST_DOUBLINGS / self.run_hours, of_controls)

    @cached_property
    def found(self) -> dict[str, Bools]:
        """For each effect, the treatments that have it."""
        growth, phase = _bonferroni_step_down(
            self.groups, self.excess.shift, self.g1_shift
        )
        change, shift = self.excess.shift.value, self.g1_shift.value
        slower = growth & (change <= -self.least_rate)
        faster = growth & (change >= self.least_rate)
        late_loss = self._shrinks(self.rate, self.growth.rate_hours)
        loss = slower & (late_loss | self._shrinks(self.overall, self.growth.hours))
        # Cells that multiply faster are not held anywhere, whatever their phases.
        held = phase & ~faster
        return {
            result.G1_ARREST: held & (shift >= LEAST_SHIFT),
            result.S_G2_M_ARREST: held & (shift <= -LEAST_SHIFT),
            result.SLOWER: slower & ~loss,
            result.FASTER: faster,
            result.CELL_LOSS: loss,
        }

    def has(self, *effects: str) -> Bools:
        """By treatment: its verdict names any of these."""
        return np.any([self.found[effect] for effect in effects], axis=0)

    def _shrinks(self, pooled: Pooled, hours: Floats) -> Bools:
        """`hours` is, by well, the time over which the rate was measured."""
        lasting = WellValues(hours, pooled.wells.variance)
        span = weighted_means(lasting, self.groups.members, pooled.noise).value
        rate = pooled.treated.estimate
        return (rate.high < 0) & (rate.value * span <= -LEAST_DOUBLINGS)

    @cached_property
    def verdicts(self) -> list[str]:
        # 'No effect seen' would mislead where not even a full stop could have shown.
        excess, controls = self.excess.shift.estimate, self.overall.controls.value
        stop = np.fmax(np.abs(controls), _TELLING_DOUBLINGS / self.run_hours)
        compared = (excess.high - excess.value < stop) | ~self.groups.is_tested
        return [
            "; ".join(effect for effect, has in self.found.items() if has[number])
            or (result.NO_EFFECT if is_compared else result.TOO_FEW_LOOKS)
            for number, is_compared in enumerate(compared)
        ]


def g1_s_shift(
    readouts: dict[str, Readout], groups: Groups, baseline: WellValues | None = None
) -> Floats:
    """By treatment: its share of nuclei in G1/S less the controls'; NaN if unknown."""
    if G1_S not in readouts:
        return np.full(len(groups.contents), np.nan)
    excess = well_shares(readouts[G1_S], readouts[CELLS], groups, baseline)[1]
    return Pooled.of(excess, groups, _USUAL_SHARE).shift.value


def gr_of(relative_rate: Floats) -> Floats:
    """Hafner et al. (2016): 1 is no effect, 0 no growth, below 0 loss."""
    return 2 ** relative_rate.clip(max=_MOST_RELATIVE_RATE) - 1


def gr_estimate(relative_rate: Means | WellValues) -> Estimate:
    """GR with its interval."""
    return relative_rate.estimate.through(gr_of)


FAMILYWISE_ERROR = 0.04
"""The share of plates without any effect that may get a verdict of one."""


def _bonferroni_step_down(groups: Groups, *shifts: Means) -> Bools:
    """By (quantity, treatment): which shifts are significant, on a plate of many tests.

    First a weighted Bonferroni test, then a fixed-sequence test down the doses.
    Half of the error rate is spread over all t-tests, and half over those of each
    drug's highest dose. A drug that is thereby known to act is followed down its
    doses at an easier level, until one shows nothing.
    """
    t_values = np.array([ratio(s.value, np.sqrt(s.variance)) for s in shifts])
    p_values = 2 * stdtr([[shift.freedom] for shift in shifts], -np.abs(t_values))
    tested = groups.is_tested & np.isfinite(t_values)
    drug = _drugs(groups)
    above = np.array([_next_higher(groups, known) for known in tested])
    is_top = tested & (above < 0)
    share = 1 / max(tested.sum(), 1) + is_top / max(is_top.sum(), 1)
    found = tested & (p_values < FAMILYWISE_ERROR * share / 2)
    acting = np.unique(drug[found.any(0)])
    likely = tested & (p_values < FAMILYWISE_ERROR / max(len(acting), 1))
    found |= likely & is_top & np.isin(drug, acting)
    alike = np.take_along_axis(t_values, above, 1) * t_values > 0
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
