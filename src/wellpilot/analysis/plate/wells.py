"""Each well's numbers from its own looks, and how far those looks may be off."""

from dataclasses import dataclass

import numpy as np

from wellpilot.analysis.estimates import Estimate, mean_where, ratio
from wellpilot.analysis.plate.groups import Groups
from wellpilot.analysis.plate.readouts import CELLS, SAME_HOURS, Readout
from wellpilot.base.arrays import Bools, Floats
from wellpilot.data.signals import LEAST_NUCLEI

_GOOD_FIT, _LEAST_WINDOW, _A_LOOK_LEFT_OUT = 0.8, 0.25, 2
"""Adjusted R²; a share of the well's time; and a misfit, in variances of a look."""
_PLATEAU, _NEAR_PLATEAU = 1 / 3, 0.85
"""Of the controls' fastest growth, at the end; and of their doublings."""


@dataclass(frozen=True)
class Lines:
    """A straight line through the later looks at each well."""

    slope: Floats
    start: Floats
    """The hour of the first look that it uses."""
    leverage: Floats
    """(scan, well): the weight of each look in the slope."""


def dip_lines(hours: Floats, doublings: Floats, noise: Floats | None = None) -> Lines:
    """The DIP rate of Harris et al. (2016), from (scan, well) log2 counts or NaN.

    A line starts at the look that maximises adjusted R² · (1 − RMSE)² · (n − 3)^0.25.
    That rule fails on a flat line, whose R² is about 0. So, given the `noise` of each
    look, it is kept only where its line is long and explains the looks. Elsewhere the
    line starts as soon as it fits them, and by half-time.
    """
    seen = np.isfinite(doublings)
    x = np.where(seen, hours[:, None] - hours[-1], 0)
    y = np.where(seen, doublings - mean_where(doublings, seen), 0)
    n, sum_x, sum_y = _from_here_on(1.0 * seen), _from_here_on(x), _from_here_on(y)
    xx = _from_here_on(x * x) - ratio(sum_x * sum_x, n)
    xy = _from_here_on(x * y) - ratio(sum_x * sum_y, n)
    yy = _from_here_on(y * y) - ratio(sum_y * sum_y, n)
    xx = np.where(n > 1, xx, np.nan)
    misfit = (yy - ratio(xy * xy, xx)).clip(0)
    unexplained = np.where(yy > 1e-12, ratio(misfit, yy), 1)
    adjusted = 1 - unexplained * ratio(n - 1, n - 2)
    merit = adjusted * (1 - np.sqrt(ratio(misfit, n))) ** 2 * (n - 3).clip(0) ** 0.25
    merit = np.where(seen & np.isfinite(merit), merit, -np.inf)
    first = np.where(np.isfinite(merit).any(0), merit.argmax(0), seen.argmax(0))
    best = first, np.arange(len(first))
    if noise is not None:
        begun = np.where(seen, hours[:, None], hours[-1]).min(0)
        ended = np.where(seen, hours[:, None], hours[0]).max(0)
        left = ratio(ended - hours[:, None], ended - begun)
        is_sound = (adjusted[best] >= _GOOD_FIT) & (left[best] >= _LEAST_WINDOW)
        cost = ratio(misfit, mean_where(noise, seen)) - _A_LOOK_LEFT_OUT * n
        cost = np.where(seen & (left >= 0.5) & (n >= 3), cost, np.inf)
        settled = np.where(
            np.isfinite(cost).any(0),
            np.nan_to_num(cost, nan=np.inf).argmin(0),
            seen.argmax(0),
        )
        first = np.where(is_sound, first, settled)
        best = first, best[1]
    used = seen & (np.arange(len(hours))[:, None] >= first)
    leverage = np.where(used, ratio(x - ratio(sum_x, n)[best], xx[best]), 0)
    slope = ratio(xy, xx)[best]
    return Lines(slope, np.where(np.isfinite(slope), hours[first], np.nan), leverage)


def _from_here_on(values: Floats) -> Floats:
    return values[::-1].cumsum(0)[::-1]


END_SHARE = 0.08
"""The share of a well's time whose looks stand for its start, and for its end."""
_LEAST_SPAN = 0.5
"""The share of the run that a well's looks must span to tell its growth."""
_MEMORY_HOURS = 10
"""Looks within this time see the same cells in the same phase, and count as one."""
_LN2 = np.log(2)
_MEDIAN_SQUARE = 0.455
"""Of a standard normal variable."""


@dataclass(frozen=True)
class WellValues:
    """One number for each well, NaN where unknown."""

    value: Floats
    variance: Floats
    """From counting alone; wells of one treatment differ by more."""

    def only(self, where: Bools) -> "WellValues":
        where = where & np.isfinite(self.value) & np.isfinite(self.variance)
        return WellValues(
            np.where(where, self.value, np.nan), np.where(where, self.variance, np.nan)
        )

    def moved_to(
        self, from_curves: Floats, doubt: Floats, where: Bools
    ) -> "WellValues":
        """`doubt` is the deviation that estimating the unseen scans adds."""
        value = np.where(where & np.isfinite(self.value), from_curves, self.value)
        return WellValues(value, self.variance + np.where(where, doubt**2, 0))

    @property
    def estimate(self) -> Estimate:
        return Estimate.around(self.value, self.variance, np.inf)


@dataclass(frozen=True)
class WellGrowth:
    """Rates are in doublings an hour."""

    rate: WellValues
    """The DIP rate."""
    rate_from: Floats
    """The hour from which that is measured."""
    rate_hours: Floats
    """From then to the last look."""
    overall: WellValues
    """The rate from the well's first looks to its last."""
    excess: WellValues
    """That, less the controls' over the same hours."""
    hours: Floats
    """Between those looks."""
    seeding: Floats
    """The log2 of its first count."""
    confluent_from: Floats
    """The hour from which its controls had no room; infinite if they always had."""
    of_looks: Floats
    """The part of `overall`'s variance that more looks would average away."""


def _confluence(hours: Floats, control: Floats) -> tuple[Floats, Floats]:
    """By well: the hour and the log2 count at which its controls neared a plateau."""
    fifths = np.abs(hours[:, None] - np.linspace(hours[0], hours[-1], 6)).argmin(0)
    rates = ratio(np.diff(control[fifths], axis=0), np.diff(hours[fifths])[:, None])
    gain = control.max(0) - control[0]
    level = control[0] + _NEAR_PLATEAU * gain
    hour = hours[(control >= level).argmax(0)]
    is_full = (gain >= 1) & (rates[-1] < _PLATEAU * rates.max(0))
    is_full &= hour - hours[0] >= np.ptp(hours) / 5
    return np.where(is_full, hour, np.inf), np.where(is_full, level, np.inf)


def well_growth(cells: Readout, groups: Groups, published: bool = False) -> WellGrowth:
    """NaN for a blank, and for a well whose looks span too little of the run."""
    hours, seen = cells.hours[:, None], cells.seen
    doublings, control = cells.scaled(cells.values), cells.control_course(groups)
    noise = np.nan_to_num(_look_variance(cells))
    first = np.where(seen, hours, hours[-1]).min(0)
    last = np.where(seen, hours, hours[0]).max(0)
    usable = ~groups.blank & (last - first >= _LEAST_SPAN * np.ptp(hours))
    usable &= (cells.values > 0).any(0)
    full_hour, full_level = _confluence(cells.hours, control)
    # Once the controls have no room, slower wells catch up with them.
    until = np.where(seen & (hours <= full_hour), hours, hours[0]).max(0)
    until = np.where(until - first >= (full_hour - first) / 2, until, last)
    ends = END_SHARE * (until - first)
    early = seen & (hours <= first + ends)
    late = seen & (hours >= until - ends) & (hours <= until)
    change = ratio(late, late.sum(0)) - ratio(early, early.sum(0))
    apart = (change * hours).sum(0)
    weights = ratio(change, apart)
    # Chance in who divides or dies moves all later looks alike, so it never averages.
    rarity = cells.one_cell * 2**-doublings / _LN2**2
    chance = np.abs(mean_where(rarity, early) - mean_where(rarity, late))
    chance = ratio(chance, apart**2)

    def slope(values: Floats, weights: Floats) -> WellValues:
        value = (weights * np.where(seen, values, 0)).sum(0)
        return WellValues(value, (weights**2 * noise).sum(0) + chance).only(usable)

    def lines_through(values: Floats) -> Lines:
        if published:
            return dip_lines(cells.hours, values)
        has_room = np.isfinite(values).cumsum(0) <= 3
        has_room |= ~np.logical_or.accumulate(values > full_level)
        return dip_lines(cells.hours, np.where(has_room, values, np.nan), noise + 1e-8)

    lines = lines_through(doublings)
    rate, start = slope(doublings, lines.leverage), lines.start
    is_sparse = cells.is_sparse & ~_is_straight(cells.hours, doublings, noise)
    if is_sparse.any():
        followed = (hours >= first) & (hours <= last)
        curves = np.where(followed, cells.scaled(cells.curves.estimate), np.nan)
        lines = lines_through(curves)
        # The curve may be off one way on one side of the line's middle, or the other.
        swing = lines.leverage * cells.unseen_deviation
        doubt = np.hypot(swing.clip(0).sum(0), swing.clip(max=0).sum(0))
        rate = rate.moved_to(lines.slope, doubt, is_sparse)
        start = np.where(is_sparse, lines.start, start)
    return WellGrowth(
        rate,
        np.where(usable, start, np.nan),
        last - start,
        slope(doublings, weights),
        slope(doublings - control, weights),
        apart,
        doublings[seen.argmax(0), np.arange(len(first))],
        full_hour,
        (weights**2 * noise).sum(0),
    )


def _is_straight(hours: Floats, doublings: Floats, noise: Floats) -> Bools:
    """By well: four looks or more lie on a line, as nearly as their noise allows."""
    seen = np.isfinite(doublings)
    x = np.where(seen, hours[:, None] - mean_where(hours[:, None], seen), 0)
    y = np.where(seen, doublings - mean_where(doublings, seen), 0)
    left = y - x * ratio((x * y).sum(0), (x * x).sum(0))
    freedom = seen.sum(0) - 2
    return np.asarray(
        (freedom >= 2) & ((left**2).sum(0) <= freedom * mean_where(noise, seen))
    )


def _look_variance(cells: Readout) -> Floats:
    """(scan, well), of log2 counts: a constant part, and one that small counts add.

    Both are read from how far looks lie off the line through their two neighbours.
    """
    doublings = cells.scaled(cells.values)
    rarity = cells.one_cell * 2**-doublings
    well, scan = np.nonzero(cells.seen.T)
    t, y = cells.hours[scan], doublings[scan, well]
    inside = (well[:-2] == well[2:]) & (cells.values[scan, well][1:-1] > 0)
    if inside.sum() < 10:
        return rarity / _LN2**2
    along = ratio(t[1:-1] - t[:-2], t[2:] - t[:-2])
    off = y[1:-1] - (1 - along) * y[:-2] - along * y[2:]
    squares = (off**2 / (1 + along**2 + (1 - along) ** 2))[inside]
    rarities = rarity[scan, well][1:-1][inside]
    halves = np.array_split(np.argsort(rarities), 2)
    many, few = (np.median(squares[half]) / _MEDIAN_SQUARE for half in halves)
    common, rare = (np.median(rarities[half]) for half in halves)
    rise = max(few - many, 0) / (rare - common) if rare > common else 0
    rise = min(rise, few / rare)
    constant = max((many + few - rise * (common + rare)) / 2, 1e-8)
    # The plate says little of wells with far fewer cells than most: assume Poisson.
    beyond = (rarity - rare).clip(0) * max(1 / _LN2**2 - rise, 0)
    return np.asarray(constant + rise * rarity + beyond)


def well_shares(
    share: Readout,
    cells: Readout,
    groups: Groups,
    baseline: WellValues | None = None,
    window: tuple[float, float] = (0.5, 1),
) -> tuple[WellValues, WellValues]:
    """Over this part of the run; and that less the controls' at the time.

    `baseline` is how far it lay from theirs before the treatment.
    """
    start, end = share.hours[0] + np.ptp(share.hours) * np.array(window)
    scans = (share.hours >= start - SAME_HOURS) & (share.hours <= end + SAME_HOURS)
    own, excess = _shares_over(scans, share, cells, groups)
    if baseline is None:
        return own, excess
    return own, WellValues(
        excess.value - np.nan_to_num(baseline.value),
        excess.variance + np.nan_to_num(baseline.variance),
    )


def _shares_over(
    scans: Bools, share: Readout, cells: Readout, groups: Groups
) -> tuple[WellValues, WellValues]:
    """Over these scans; and that less the controls' at the time."""
    hours = share.hours[:, None]
    used = share.seen & scans[:, None]
    nuclei = np.where(used, share.cells, 0)
    weights = ratio(nuclei, nuclei.sum(0))
    value = (weights * np.where(used, share.values, 0)).sum(0)
    control = (weights * share.control_course(groups)).sum(0)
    timing = (weights * (hours - (weights * hours).sum(0)) ** 2).sum(0)
    fresh_looks = np.minimum(used.sum(0), 1 + np.sqrt(12 * timing) / _MEMORY_HOURS)
    in_a_look = mean_where(nuclei, used)
    counted = in_a_look * fresh_looks
    # Two nuclei of each kind are added, or a share of 0 or 1 would look exact.
    drawn_in = (value * counted + 2) / (counted + 4)
    variance = ratio(drawn_in * (1 - drawn_in), counted)
    throughout = cells.curves.estimate[scans]
    in_phase = (throughout * share.curves.estimate[scans]).sum(0)
    from_curves = ratio(in_phase, throughout.sum(0))
    doubt = ratio(share.unseen_deviation[scans].sum(0), scans.sum()) / np.sqrt(
        used.sum(0) + 1
    )
    own = WellValues(value, variance).moved_to(from_curves, doubt, cells.is_sparse)
    return (
        own.only(~groups.blank),
        WellValues(value - control, variance).only(
            ~groups.blank & (in_a_look >= LEAST_NUCLEI)
        ),
    )


def share_baseline(
    readouts: dict[str, Readout], groups: Groups, name: str
) -> WellValues | None:
    """By well: how far its share lay from the controls' until hour 0."""
    hours = readouts[CELLS].hours
    if name not in readouts or hours[0] >= 0:
        return None
    return _shares_over(hours <= 0, readouts[name], readouts[CELLS], groups)[1]
