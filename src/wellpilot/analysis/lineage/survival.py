"""Lengths, shares and rates from cells whose lives a film cuts short.

Each is a function of tallies that add up over cells, so a resample of lineages is a
weighted sum. What wells differ by beyond that is pooled over the whole plate.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import SUFFIXES, deviations, ratio
from wellpilot.base.arrays import Array, Floats
from wellpilot.measure.tracks.cells import DIED, DIVIDED, LOST

PHASES = ("G1", "S/G2/M", "cycle")
STAYED = {"G1": "stayed_g1", "S/G2/M": "stayed_s_g2_m"}
SHARES = ("divided", "died", *STAYED.values())
RATES = ("division_rate", "death_rate", "loss_rate")
LEAST_AT_RISK = 3
"""A curve is not believed beyond the time at which fewer cells are left."""
_RESAMPLES, _MOST_CLUSTERS, _MOST_BINS = 200, 40, 150

Tallies = dict[str, Floats]
"""The last axis is the bin of time; any others come first."""


@dataclass(frozen=True)
class Clock:
    """The bins of time that the cells of one plate are tallied in."""

    interval: float
    longest: float
    margin: float
    """So long before a film's end, a division may no longer show its daughters."""

    @property
    def step(self) -> float:
        return (
            self.interval / 2 * np.ceil(2 * self.longest / self.interval / _MOST_BINS)
        )

    @property
    def hours(self) -> Floats:
        return self.step * np.arange(round(self.longest / self.step) + 2)


def spells(cells: pd.DataFrame, clock: Clock) -> dict[str, tuple[Floats, Array]]:
    """For each curve, the hours that each cell was watched and whether it ended so.

    The hours are NaN for a cell that has no part in it.
    """
    born, g1_end, first, start = (
        cells[f"{name}_hours"].to_numpy()
        for name in ("born", "g1_end", "first", "film_start")
    )
    fate, seen = cells["fate"].to_numpy(), cells["end_hours"].to_numpy()
    end = np.minimum(seen, cells["film_end_hours"].to_numpy() - clock.margin)
    divided, died, lost = ((fate == f) & (seen <= end) for f in (DIVIDED, DIED, LOST))
    was_g1, was_later = (cells["first_phase"].to_numpy() == p for p in PHASES[:2])
    left_g1 = np.isfinite(g1_end)
    g1_until = np.where(left_g1, g1_end, seen)
    # The cells that were there when their film began.
    start = np.where(
        np.isnan(born) & (first < start + 1.5 * clock.interval), start, np.nan
    )
    is_known = ~(was_g1 & ~left_g1 & (fate == DIVIDED))  # or its G1's end was missed
    alive = (end - np.fmin(born, first)).clip(0)
    return {
        "G1": (np.where(was_g1 & is_known, g1_until - born, np.nan), left_g1),
        "S/G2/M": (end - g1_end, divided),
        "cycle": (end - born, divided),
        "divided": (end - start, divided),
        "died": (end - start, died),
        "stayed_g1": (
            np.where(was_g1, g1_until - start, np.nan),
            left_g1 | divided | died,
        ),
        "stayed_s_g2_m": (np.where(was_later, end - start, np.nan), divided | died),
        "division_rate": (alive, divided),
        "death_rate": (alive, died),
        "loss_rate": (alive, died | lost),
    }


def tallied(cells: pd.DataFrame, clock: Clock) -> Tallies:
    """Of one well: (cluster of lineages, ended or all, bin)."""
    lineage = cells.groupby(["field", "lineage"]).ngroup().to_numpy() % _MOST_CLUSTERS
    shape, found = (lineage.max() + 1, len(clock.hours)), Tallies()
    for name, (hours, ended) in spells(cells, clock).items():
        known = np.flatnonzero(hours >= 0)
        if name in RATES:  # the events and the hours, in a single bin
            sums = [
                np.bincount(lineage[known], v[known], shape[0]) for v in (ended, hours)
            ]
            found[name] = np.stack(sums, 1, dtype=float)[..., None]
            continue
        bins = (hours[known] / clock.step).round().astype(int).clip(max=shape[1] - 1)
        at, size = lineage[known] * shape[1] + bins, shape[0] * shape[1]
        sums = [np.bincount(at, ended[known], size), np.bincount(at, minlength=size)]
        found[name] = np.stack([v.reshape(shape) for v in sums], 1).astype(np.float32)
    return found


def at_risk(tally: Floats) -> Floats:
    """The cells that are still watched in each bin."""
    return tally[..., 1, ::-1].cumsum(-1)[..., ::-1]


def kaplan_meier(tally: Floats) -> Floats:
    """The share that has not ended by each bin."""
    return (1 - tally[..., 0, :] / at_risk(tally).clip(1)).cumprod(-1)


def median(tally: Floats, hours: Floats) -> Floats:
    """Infinite if half are not seen to end.

    A look dates an event only roughly, so the curve runs through each step's middle.
    """
    after, ended = kaplan_meier(tally), tally[..., 0, :] > 0
    before = np.concatenate([np.ones_like(after[..., :1]), after[..., :-1]], -1)
    middle, bins = (before + after) / 2, np.arange(len(hours))
    crosses = (after <= 0.5) & (before > 0.5) & (at_risk(tally) >= LEAST_AT_RISK)
    below = np.where(ended & (middle <= 0.5), bins, len(hours)).min(-1, keepdims=True)
    above = np.where(ended & (middle > 0.5), bins, -1).max(-1, keepdims=True)
    below, above = (
        np.where(below < len(hours), below, above),
        np.where(above < 0, below, above),
    )
    below, above = below.clip(0, bins[-1]), above.clip(0, bins[-1])
    high, low = (np.take_along_axis(middle, at, -1) for at in (above, below))
    way = np.nan_to_num(ratio(high - 0.5, high - low))
    found = (hours[above] + way * (hours[below] - hours[above]))[..., 0]
    return np.where(crosses.any(-1), found.clip(hours[1] / 2), np.inf)


def _share(tallies: Tallies, name: str, until: int) -> Floats:
    """By this bin. Division and death compete (the Aalen–Johansen estimator)."""
    own = tallies[name]
    either = own
    if name not in STAYED.values():
        either = tallies["divided"].copy()
        either[..., 0, :] += tallies["died"][..., 0, :]
    left, watched = kaplan_meier(either), at_risk(either)
    is_known = (watched[..., until] > 0) | (left[..., until] < 0.05)
    if either is own:
        return np.where(is_known, left[..., until], np.nan)
    before = np.concatenate([np.ones_like(left[..., :1]), left[..., :until]], -1)
    steps = before * (own[..., 0, :] / watched.clip(1))[..., : until + 1]
    return np.where(is_known, steps.sum(-1), np.nan)


class Scale(NamedTuple):
    """On which an estimate is about normal."""

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    least_variance: float
    """Of one cell, or of one hour. A resample of no events would show none."""


_LOG = Scale(np.log, np.exp, 0.01)
_ANGLE = Scale(
    lambda share: np.arcsin(np.sqrt(share.clip(0, 1))),
    lambda angle: np.sin(np.clip(angle, 0, np.pi / 2)) ** 2,
    0.5,
)
_ROOT = Scale(np.sqrt, lambda root: np.square(np.clip(root, 0, None)), 0.25)
SCALES = (
    dict.fromkeys(PHASES, _LOG)
    | dict.fromkeys(SHARES, _ANGLE)
    | dict.fromkeys(RATES, _ROOT)
)


def statistic(tallies: Tallies, name: str, clock: Clock, horizon: float) -> Floats:
    """On its scale. Shares are those reached after `horizon` hours."""
    if name in PHASES:
        value = median(tallies[name], clock.hours)
    elif name in SHARES:
        value = _share(tallies, name, int(horizon / clock.step))
    else:
        value = ratio(tallies[name][..., 0, 0], tallies[name][..., 1, 0])
    return SCALES[name].forward(np.asarray(value, float))


class Spread(NamedTuple):
    """An estimate on its scale, and what its uncertainty follows from."""

    value: float
    below: float
    above: float
    """The variances on either side, from resampling lineages."""
    scatter: float
    """The weighted sum of the wells' squared departures."""
    wells: int
    concentration: float
    """The sum of the wells' squared weights."""


@dataclass(frozen=True, eq=False)
class Group:
    """The wells of one treatment."""

    total: Tallies
    by_well: Tallies
    resampled: Tallies
    clock: Clock

    @classmethod
    def of(cls, wells: Sequence[Tallies], clock: Clock) -> "Group":
        rng, names = np.random.default_rng(0), list(wells[0])
        by_well = {n: np.array([well[n].sum(0) for well in wells]) for n in names}
        resampled = {
            n: np.zeros((_RESAMPLES, *by_well[n].shape[1:]), "f4") for n in names
        }
        for well in wells:
            count = len(well[names[0]])
            weights = rng.multinomial(count, [1 / count] * count, _RESAMPLES).astype(
                "f4"
            )
            for name in names:
                resampled[name] += np.tensordot(weights, well[name], 1)
        return cls({n: v.sum(0) for n, v in by_well.items()}, by_well, resampled, clock)

    def size(self, name: str) -> float:
        """The cells that have a part in it; for a rate, their hours."""
        return float(self.total[name][1].sum())

    def spread(self, name: str, horizon: float) -> Spread:
        value, wells, drawn = (
            statistic(tallies, name, self.clock, horizon)
            for tallies in (self.total, self.by_well, self.resampled)
        )
        if not (np.isfinite(value) and self.size(name) >= LEAST_AT_RISK):
            return Spread(np.nan, np.nan, np.nan, 0, 0, 1)
        drawn = drawn[~np.isnan(drawn)]
        low, high = np.quantile(drawn, [0.025, 0.975], method="nearest")
        least = SCALES[name].least_variance / self.size(name)
        below, above = (
            max((d / 1.96) ** 2, least) for d in (value - low, high - value)
        )
        weights = self.by_well[name][:, 1].sum(-1) / self.size(name)
        known = np.isfinite(wells) & (weights > 0)
        scatter = (weights[known] * (wells[known] - value) ** 2).sum()
        return Spread(
            float(value), below, above, scatter, known.sum(), (weights**2).sum()
        )


class Between(NamedTuple):
    """How much replicate wells differ, beyond what their lineages explain."""

    variance: float
    freedom: float

    @classmethod
    def of(cls, spreads: Sequence[Spread]) -> "Between":
        """By the method of DerSimonian and Laird, over all treatments."""
        if not (replicated := [s for s in spreads if s.wells > 1]):
            return cls(0.0, np.inf)
        _, below, above, scatter, wells, concentration = np.transpose(replicated)
        within = np.where(np.isfinite(above), (below + above) / 2, below)
        freedom = (wells - 1).sum()
        excess = (scatter / within).sum() - freedom
        return cls(max(0.0, excess / ((1 - concentration) / within).sum()), freedom + 1)

    def variances(self, spread: Spread) -> tuple[float, float]:
        added = self.variance * spread.concentration
        return spread.below + added, spread.above + added


def interval(
    name: str, spread: Spread, between: Between, clock: Clock
) -> Mapping[str, float]:
    """The estimate and its 95% interval; an upper end beyond the film is NaN."""
    variances = np.array(between.variances(spread))
    if name in PHASES:  # no number of cells tells when, between two looks, they divide
        variances += (clock.interval / 4 / np.exp(spread.value)) ** 2
    below, above = deviations(between.freedom) * np.sqrt(variances)
    ends = SCALES[name].back(spread.value + np.array([0, -below, above]))
    ends = np.where(np.isfinite(ends), ends, np.nan).tolist()
    return dict(zip(SUFFIXES, ends, strict=True))
