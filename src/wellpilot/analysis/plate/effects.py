"""Each treatment against the controls of its cell line, and the verdict."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wellpilot.analysis.estimates import Estimate, q_values_of, ratio
from wellpilot.analysis.plate import result
from wellpilot.analysis.plate.groups import Groups
from wellpilot.analysis.plate.noise import Means, Noise, Pooled, weighted_means
from wellpilot.analysis.plate.readouts import CELLS, G1, G1_S, Readout, is_folded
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
LEAST_CONTROL_DOUBLINGS = 0.3
"""With less growth in the controls, GR is a ratio of noise."""
_USUAL_DOUBLINGS, _USUAL_SHARE = 0.2, 0.04
"""Deviations between wells, assumed where the plate cannot tell."""
_TELLING_DOUBLINGS = 0.5
_MOST_RELATIVE_RATE = 10
_LARGE_OF_RATE, _LARGE_SHIFT = 0.3, 0.15
"""Wells that lie further from the controls have a variance of their own."""
FALSE_DISCOVERIES, _SURE = 0.04, 1e-4
EARLY_WINDOWS = (0.0, 0.25), (0.15, 0.4), (0.3, 0.55)
"""Shares of the run, in which an arrest that passes is looked for."""
POTENCY_SPREAD, _EFFECT_SPREAD, _GROWTH_SPREAD = 0.11 * np.log(10), 0.05, 0.05
"""From plate to plate: of log potency; and as shares of an effect, and of growth."""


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
    early_excess: tuple[Pooled, ...]
    """Of the G1 share, in each of `EARLY_WINDOWS`."""
    trusts_phases: bool

    @classmethod
    def of(
        cls,
        readouts: dict[str, Readout],
        groups: Groups,
        baseline: WellValues | None = None,
        published: bool = False,
    ) -> "Effects":
        """`baseline` is each well's G1 share less the controls', before time zero."""
        cells = readouts[CELLS]
        growth = well_growth(cells, groups, published)
        run_hours = float(np.ptp(cells.hours)) or 1.0
        unknown = WellValues(*np.full((2, len(groups.held)), np.nan))
        shares, early = (unknown, unknown), []
        if G1 in readouts:
            shares = well_shares(readouts[G1], cells, groups, baseline)
            early = [
                well_shares(readouts[G1], cells, groups, baseline, window)[1]
                for window in EARLY_WINDOWS
            ]
        usual = _USUAL_DOUBLINGS / run_hours
        speed = weighted_means(
            growth.overall, groups.controls, Noise(usual**2, 1)
        ).value
        large = np.fmax(_LARGE_OF_RATE * abs(speed), _TELLING_DOUBLINGS / run_hours)
        rate, overall, excess = (
            Pooled.of(own, groups, usual, large, growth.seeding)
            for own in (growth.rate, growth.overall, growth.excess)
        )
        share = _pooled_share(shares[0], groups, growth)
        return cls(
            groups,
            run_hours,
            growth,
            rate,
            overall,
            excess,
            share,
            _pooled_share(shares[1], groups, growth) if early else share,
            tuple(_pooled_share(own, groups, growth) for own in early),
            not is_folded(readouts),
        )

    @cached_property
    def control_rate(self) -> Floats:
        """By well: an untreated one's, in its place and hours; NaN if too small."""
        growth = self.growth
        rate = growth.overall.value - growth.excess.value + self.excess.untreated.level
        return np.where(rate * growth.hours >= LEAST_CONTROL_DOUBLINGS, rate, np.nan)

    @cached_property
    def relative_wells(self) -> WellValues:
        """Each well's doublings over its controls'."""
        overall, control = self.growth.overall, self.control_rate
        return WellValues(overall.value / control, overall.variance / control**2)

    @cached_property
    def relative_rate(self) -> Means:
        """By treatment, with the doubt in the untreated level."""
        return self.relative_to_controls(self.excess.wells.variance)

    def relative_to_controls(self, variance: Floats) -> Means:
        """As `relative_rate`, for wells with this variance beyond the noise."""
        groups, excess = self.groups, self.excess
        wells = WellValues(self.growth.overall.value, variance)
        wells = wells.only(np.isfinite(self.control_rate))
        own = weighted_means(wells, groups.members, excess.noise)
        control = WellValues(self.control_rate, wells.variance)
        below = weighted_means(control, groups.members, excess.noise).value
        value = own.value / below
        shared = np.where(groups.is_tested, value**2 * excess.controls.variance, 0)
        return Means(value, (own.variance + shared) / below**2, own.freedom)

    @cached_property
    def repeated(self) -> tuple[Means, Means]:
        """The growth rate and `relative_rate`, with what differs between plates."""
        groups, rate = self.groups, self.rate.treated
        usual = np.nan_to_num(self.rate.controls.value)
        added = (
            _between_plates(groups, rate.value, usual)
            + (_GROWTH_SPREAD * rate.value) ** 2
        )
        relative = self.relative_rate
        more = _between_plates(groups, relative.value, np.ones(len(usual)))
        return (
            Means(rate.value, rate.variance + added * (usual != 0), rate.freedom),
            Means(relative.value, relative.variance + more, relative.freedom),
        )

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
    def q_values(self) -> Floats:
        """(growth, G1 shift or passing arrest; treatment), by Benjamini–Hochberg."""
        growth, phase = self.excess.p_values, self.share_excess.p_values
        early = [
            np.where(p.t_values > 0, p.p_values, 1 + 0 * p.p_values)
            for p in self.early_excess
        ]
        passing = np.fmin.reduce([phase * np.nan, *early]) * len(EARLY_WINDOWS)
        values = np.array([growth, phase, passing.clip(max=1)])
        values[:, ~self.groups.is_tested] = np.nan
        values[1:] = values[1:] if self.trusts_phases else np.nan
        return q_values_of(values)

    @cached_property
    def early_shift(self) -> Floats:
        """By treatment: the largest of the early G1 shifts."""
        shifts = (pooled.shift.value for pooled in self.early_excess)
        return np.asarray(np.fmax.reduce([self.g1_shift.value * np.nan, *shifts]))

    @cached_property
    def found(self) -> dict[str, Bools]:
        """For each effect, the treatments that have it."""
        *lasting, passing = self.q_values < FALSE_DISCOVERIES
        growth, phase = _with_neighbours(
            self.groups, lasting, self.excess, self.share_excess
        )
        phase &= self.trusts_phases
        passing &= self.early_shift >= np.fmax(LEAST_SHIFT, 2 * self.g1_shift.value)
        change, shift = self.excess.shift.value, self.g1_shift.value
        slower = growth & (change <= -self.least_rate)
        faster = growth & (change >= self.least_rate)
        late_loss = self._shrinks(self.rate, self.growth.rate_hours)
        loss = slower & (late_loss | self._shrinks(self.overall, self.growth.hours))
        # Where the controls fill their wells early, cells may die only after that.
        is_late = np.isfinite(self.growth.confluent_from)[self.groups.first_well]
        loss |= (
            is_late & late_loss & (self.rate.p_values < _SURE) & self.groups.is_tested
        )
        # Cells that multiply faster are not held anywhere, whatever their phases.
        held = phase & ~faster
        return {
            result.G1_ARREST: held & (shift >= LEAST_SHIFT),
            result.S_G2_M_ARREST: held & (shift <= -LEAST_SHIFT),
            result.PASSING_ARREST: passing & ~faster & ~(held & (shift >= LEAST_SHIFT)),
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


def _pooled_share(share: WellValues, groups: Groups, growth: WellGrowth) -> Pooled:
    large = np.full(len(groups.controls), _LARGE_SHIFT)
    return Pooled.of(share, groups, _USUAL_SHARE, large, growth.seeding)


def _between_plates(groups: Groups, values: Floats, usual: Floats) -> Floats:
    """By treatment: the variance that no well of this plate can show."""
    slope = np.zeros(len(values))
    for numbers in groups.series.values():
        if len(known := [n for n in numbers if np.isfinite(values[n])]) > 1:
            doses = np.log([groups.contents[n].dose or np.nan for n in known])
            slope[known] = np.nan_to_num(
                ratio(np.gradient(values[known]), np.gradient(doses))
            )
    effect = groups.is_tested * (usual - values)
    return (POTENCY_SPREAD * slope) ** 2 + (_EFFECT_SPREAD * effect) ** 2


def g1_s_shift(
    readouts: dict[str, Readout], effects: Effects, baseline: WellValues | None = None
) -> Floats:
    """By treatment: its share of nuclei in G1/S less the controls'; NaN if unknown."""
    groups = effects.groups
    if G1_S not in readouts:
        return np.full(len(groups.contents), np.nan)
    excess = well_shares(readouts[G1_S], readouts[CELLS], groups, baseline)[1]
    return _pooled_share(excess, groups, effects.growth).shift.value


def gr_of(relative_rate: Floats) -> Floats:
    """Hafner et al. (2016): 1 is no effect, 0 no growth, below 0 loss."""
    return 2 ** relative_rate.clip(max=_MOST_RELATIVE_RATE) - 1


def gr_estimate(relative_rate: Means | WellValues) -> Estimate:
    """GR with its interval."""
    return relative_rate.estimate.through(gr_of)


def _with_neighbours(groups: Groups, found: list[Bools], *shifts: Pooled) -> Bools:
    """By (quantity, treatment): the discoveries, as the doses beside them bear out.

    That of a single well falls if the next two doses do not lean its way. A drug that
    acts is followed down from its highest dose, until one shows nothing by itself.
    """
    t_values = np.array([shift.t_values for shift in shifts])
    tested = groups.is_tested & np.isfinite(t_values)
    above = np.array([_next_higher(groups, known) for known in tested])
    further = np.where(above >= 0, np.take_along_axis(above, above, 1), -1)
    leaning = [
        np.take_along_axis(t_values, at, 1) * np.sign(t_values)
        for at in (above, further)
    ]
    is_single = (groups.members.sum(1) == 1) & (further >= 0)
    kept = np.array(found) & ~(is_single & (np.maximum(*leaning) < 1))
    likely = np.array([shift.p_values for shift in shifts]) < FALSE_DISCOVERIES
    for numbers in groups.series.values():
        is_top = tested[:, numbers] & (above[:, numbers] < 0)
        kept[:, numbers] |= kept[:, numbers].any() & is_top & likely[:, numbers]
    follows = tested & likely & (above >= 0) & (leaning[0] > 0)
    while (more := follows & ~kept & np.take_along_axis(kept, above, 1)).any():
        kept |= more
    return kept


def _next_higher(groups: Groups, known: Bools) -> Ints:
    """By treatment: that of the next known dose of its series; -1 if there is none."""
    above = np.full(len(known), -1)
    for treatments in groups.series.values():
        rising = [number for number in treatments if known[number]]
        above[rising[:-1]] = rising[1:]
    return above
