"""Hill curves for many series of doses at once, with profile-likelihood intervals.

For a given EC50 and slope the two plateaus follow from linear least squares, so a grid
over those two finds the best fit with no starting guess, and gives the intervals too.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import fdtrc

from wellpilot.analysis.estimates import Estimate, deviations, ratio
from wellpilot.base.arrays import Bools, Floats

_MARGIN = np.log(30)
"""How far outside the doses an EC50 is sought."""
_MIDDLES, _SLOPES, _ZOOMS, _ZOOM_POINTS = 61, 13, 3, 7
_FINE_MIDDLES = 41
_FALSE_TURNS = 0.002


@dataclass(frozen=True)
class Points:
    """By (series, dose), padded with weight 0. The controls have log dose -inf."""

    log_dose: Floats
    value: Floats
    weight: Floats
    """One over the variance."""


@dataclass(frozen=True)
class Bounds:
    """The least and the most that a fit may give."""

    emax: tuple[float, float] = (-np.inf, np.inf)
    hill: tuple[float, float] = (0.1, 10)


@dataclass(frozen=True)
class _Grid:
    """Fits by (series, EC50, slope)."""

    middle: Floats
    hill: Floats
    e0: Floats
    emax: Floats
    misfit: Floats
    free_emax: Floats
    """Were it not bounded; the three below belong to that fit."""
    free_misfit: Floats
    emax_variance: Floats
    e0_variance: Floats
    covariance: Floats

    def best(self, values: Floats) -> Floats:
        flat = np.broadcast_to(values, self.misfit.shape).reshape(len(values), -1)
        at = self.misfit.reshape(flat.shape).argmin(1)
        return np.asarray(flat[np.arange(len(flat)), at])


def _grid(points: Points, bounds: Bounds, middles: Floats, hills: Floats) -> _Grid:
    """`middles` are log EC50s; both are by (series, place on the grid)."""
    middle, hill = middles[:, :, None], hills[:, None]
    distance = (middle - points.log_dose[:, None])[:, :, None] * hill[..., None]
    acting = np.exp(distance.clip(-40, 40, out=distance), out=distance)
    acting = np.reciprocal(np.add(acting, 1, out=acting), out=acting)
    shape = acting.shape[:3]
    acting = acting.reshape(len(acting), -1, acting.shape[-1])
    total = points.weight.sum(1)[:, None, None]
    mean = (points.weight * points.value).sum(1)[:, None, None] / total
    weight, off = points.weight[..., None], points.value[..., None] - mean
    average = (acting @ weight).reshape(shape) / total
    spread = ((acting * acting) @ weight).reshape(shape) - total * average**2
    spread = np.maximum(spread, 1e-12 * total)
    change = (acting @ (weight * off)).reshape(shape) / spread
    misfit = (weight * off**2).sum(1, keepdims=True) - change**2 * spread
    e0, emax = mean - change * average, mean + change * (1 - average)
    emax_variance = 1 / total + (1 - average) ** 2 / spread
    covariance = 1 / total - average * (1 - average) / spread
    held = emax.clip(*bounds.emax) - emax
    return _Grid(
        middle,
        hill,
        e0 + held * covariance / emax_variance,
        emax + held,
        misfit + held**2 / emax_variance,
        emax,
        misfit,
        emax_variance,
        1 / total + average**2 / spread,
        covariance,
    )


class HillFits:
    """The best curve for each series. Doses and EC50s are natural logarithms."""

    def __init__(self, points: Points, bounds: Bounds) -> None:
        self.points, self.bounds = points, bounds
        dosed = np.isfinite(points.log_dose) & (points.weight > 0)
        self.lowest = np.where(dosed, points.log_dose, np.inf).min(1)
        self.highest = np.where(dosed, points.log_dose, -np.inf).max(1)
        self._ends = self.lowest - _MARGIN, self.highest + _MARGIN
        slopes = np.tile(np.geomspace(*bounds.hill, _SLOPES), (len(dosed), 1))
        middles = np.linspace(*self._ends, _MIDDLES, axis=1)
        self._coarse = grid = _grid(points, bounds, middles, slopes)
        self._steps = middles[:, 1] - middles[:, 0], np.log(slopes[0, 1] / slopes[0, 0])
        for zoom in range(_ZOOMS):
            grid = self._around(grid, 1.5 / 2.5**zoom)
        self._best = grid
        self.e0, self.misfit = grid.best(grid.e0), grid.best(grid.misfit).clip(0)

    def _around(self, grid: _Grid, steps: float) -> _Grid:
        offsets = np.linspace(-steps, steps, _ZOOM_POINTS)
        middles = grid.best(grid.middle)[:, None] + self._steps[0][:, None] * offsets
        hills = grid.best(grid.hill)[:, None] * np.exp(self._steps[1] * offsets)
        middles = middles.clip(self._ends[0][:, None], self._ends[1][:, None])
        return _grid(self.points, self.bounds, middles, hills.clip(*self.bounds.hill))

    def change_at_highest(self) -> Floats:
        best = self._best.best
        distance = best(self._best.hill) * (best(self._best.middle) - self.highest)
        return (best(self._best.emax) - self.e0) / (1 + np.exp(distance))

    def estimates(self, scale: Floats, freedom: Floats) -> dict[str, Estimate]:
        """`scale` is the variance of a point over what its weight claims."""
        limit = (self.misfit + scale * deviations(freedom) ** 2)[:, None, None]
        best, grids = self._best, [self._coarse, self._best]
        grids.append(self._over_likely(grids, limit))
        ranges = [self._ranges(grid, limit) for grid in grids]
        values = {
            "ec50": best.middle,
            "ic50": _halving(best, ratio(best.emax, best.e0)),
            "hill": best.hill,
            "emax": best.emax,
            "e0": best.e0,
        }
        found = {}
        for name, value in values.items():
            low = np.min([part[name][0] for part in ranges], axis=0)
            high = np.max([part[name][1] for part in ranges], axis=0)
            if name == "ec50":  # at the grid's end, the doses set no limit
                low = np.where(low <= self._ends[0] + 1e-9, -np.inf, low)
                high = np.where(high >= self._ends[1] - 1e-9, np.inf, high)
            found[name] = Estimate(best.best(value), low, high)
        return found

    def _over_likely(self, grids: list[_Grid], limit: Floats) -> _Grid:
        """A finer grid, just over the curves that fit well enough."""
        middles = [_span(g.middle, g.middle, g.misfit <= limit) for g in grids]
        hills = [_span(g.hill, g.hill, g.misfit <= limit) for g in grids]
        step, slope_step = self._steps
        low = np.maximum(np.min([m[0] for m in middles], 0) - step, self._ends[0])
        high = np.minimum(np.max([m[1] for m in middles], 0) + step, self._ends[1])
        gentle = np.min([h[0] for h in hills], 0) / np.exp(slope_step)
        steep = np.max([h[1] for h in hills], 0) * np.exp(slope_step)
        gentle, steep = np.clip([gentle, steep], *self.bounds.hill)
        slopes = np.geomspace(gentle, steep, _SLOPES)
        fine = np.linspace(low, high, _FINE_MIDDLES, axis=1)
        return _grid(self.points, self.bounds, fine, slopes.T)

    def _ranges(self, grid: _Grid, limit: Floats) -> dict[str, tuple[Floats, Floats]]:
        likely = grid.misfit <= limit
        slack = (limit - grid.misfit).clip(0)
        reach = np.sqrt((limit - grid.free_misfit).clip(0) * grid.emax_variance)
        emax = [(grid.free_emax + r).clip(*self.bounds.emax) for r in (-reach, reach)]
        e0_reach = np.sqrt(slack * grid.e0_variance)
        left = ratio(grid.emax, grid.e0)
        doubt = grid.emax_variance - 2 * left * grid.covariance
        doubt = (doubt + left**2 * grid.e0_variance).clip(0)
        left_reach = ratio(np.sqrt(slack * doubt), grid.e0)
        halving = _halving(grid, left - left_reach), _halving(grid, left + left_reach)
        return {
            "ec50": _span(grid.middle, grid.middle, likely),
            "ic50": _span(*halving, likely),
            "hill": _span(grid.hill, grid.hill, likely),
            "emax": _span(emax[0], emax[1], likely),
            "e0": _span(grid.e0 - e0_reach, grid.e0 + e0_reach, likely),
        }


def turns_back(points: Points, least: Floats, freedom: float) -> Bools:
    """By series: whether no rising or falling curve comes near, as with a bell.

    It must miss by more than `least`, and beyond chance without any one inner dose.
    """
    found = np.zeros(len(least), bool)
    for at, (values, weights) in enumerate(
        zip(points.value, points.weight, strict=True)
    ):
        values, weights = values[weights > 0], weights[weights > 0]
        back = min(max(np.maximum.accumulate(v) - v) for v in (values, -values))
        if back < max(2 * least[at], np.ptp(values) / 2):
            continue
        misfits = [
            weights[kept]
            @ (
                values[kept]
                - isotonic_regression(
                    values[kept], weights=weights[kept], increasing=way
                ).x
            )
            ** 2
            for inner in range(1, len(values) - 1)
            for kept in [np.arange(len(values)) != inner]
            for way in (True, False)
        ]
        found[at] = fdtrc(2, freedom, min(misfits) / 2) < _FALSE_TURNS
    return found


def _halving(grid: _Grid, left: Floats) -> Floats:
    """The log dose at half of E0, if Emax is `left` of it; inf if there is none."""
    halves = left < 0.5
    beyond_middle = -np.log(np.where(halves, 1 - 2 * left, 1)) / grid.hill
    return np.where(halves, grid.middle + beyond_middle, np.inf)


def _span(low: Floats, high: Floats, likely: np.ndarray) -> tuple[Floats, Floats]:
    return (
        np.where(likely, low, np.inf).min((1, 2)),
        np.where(likely, high, -np.inf).max((1, 2)),
    )
