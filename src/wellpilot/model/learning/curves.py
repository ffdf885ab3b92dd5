"""Every well's whole curve, with intervals, from the looks that were made.

A well's transformed count is its plate's curve plus its own. Unlike the learner, this
uses later looks too, so it serves analysis and never a choice.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from wellpilot.base.arrays import Bools, Floats
from wellpilot.base.origin import Origin
from wellpilot.base.results import TabularResult
from wellpilot.model.formulas import Z_90
from wellpilot.model.learning.learner import OFFSET, trend_motion
from wellpilot.model.learning.smoother import MEAN, PRECISION, PULL, VARIANCE, smooth
from wellpilot.plate.counts import CountTable, typical_step

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = ("estimate", "low", "high", "measured")
_PASSES, _SWEEPS = 3, 8
_MOST_FITTED = 50_000
"""Scans × wells on which the noise settings are fitted."""
_OUTLIER = 3.0
"""Deviations beyond which a look counts for less."""
_PRIOR_LOOKS = 10
# Noise, wander, trend and the trend's lifetime, in steps.
_START = np.log([0.03, 0.02, 0.01, 20])
_BOUNDS = np.log([(1e-3, 1), (1e-4, 1), (1e-5, 1), (1, 500)])
_ROOT = 0.25
"""Between the logarithm, which suits growth, and the square root, which suits noise."""


@dataclass(frozen=True, eq=False, repr=False)
class Curves(TabularResult):
    """What a look would have counted in each well and scan, with its 90% interval.

    Attributes
    ----------
    fingerprint : str
        Changes exactly when the inputs or settings that it used do.
    settings_used : dict
        The settings that acted on it.

    Methods
    -------
    to_frame()
        The columns well, hours, estimate, low, high and measured.
    to_xarray()
        The same by (well, scan).

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> curves = wellpilot.replay(counts, policy="myopic").curves
    >>> curves.to_xarray()["measured"].sel(well="B03").values.tolist()
    [True, True, True, False, False]
    """

    looks: CountTable
    estimate: Floats
    low: Floats
    high: Floats
    origin: Origin = field(default_factory=Origin)

    @property
    def measured(self) -> Bools:
        return np.isfinite(self.looks.counts)

    def to_frame(self) -> pd.DataFrame:
        """The columns well, hours, estimate, low, high and measured."""
        looks = self.looks
        columns = {name: getattr(self, name).T.ravel() for name in _COLUMNS}
        well = np.repeat(looks.names, looks.scans)
        hours = np.tile(looks.hours, len(looks.wells))
        frame = pd.DataFrame({"well": well, "hours": hours, **columns})
        return frame.dropna(ignore_index=True)

    def to_xarray(self) -> xr.Dataset:
        """The same by (well, scan); NaN for a well that was never seen."""
        import xarray as xr  # slow to load

        looks = self.looks
        return xr.Dataset(
            {n: (("well", "scan"), getattr(self, n).T.copy()) for n in _COLUMNS},
            {"well": looks.names, "hours": ("scan", looks.hours.copy())},
        )

    def _facts(self) -> dict[str, object]:
        scans, wells = self.estimate.shape
        return {"wells": wells, "scans": scans, "measured": int(self.measured.sum())}


class _Series:
    """Series that share their noise settings."""

    def __init__(self, hours: Floats) -> None:
        self._steps = np.append(np.diff(hours) / typical_step(hours), 1e9)
        self._point = _START

    def smoothed(
        self, values: Floats, noise: Floats, known: Floats | float = 0.0
    ) -> Floats:
        """`noise` is relative to the fitted noise; `known` is a variance to add."""
        return self._run(self._point, values, noise, known)[1]

    def fit(self, values: Floats, noise: Floats, known: Floats | float = 0.0) -> None:
        some = slice(None, None, -(-values.size // _MOST_FITTED))
        values, noise = values[some].copy(), noise[some]

        def cost(point: Floats) -> float:
            prior = ((point - _START) ** 2).sum() / 8
            return prior - self._run(point, values, noise, known)[0]

        options = {"maxiter": 15, "eps": 1e-5}
        self._point = minimize(cost, self._point, bounds=_BOUNDS, options=options).x

    @property
    def noise(self) -> float:
        return float(np.exp(2 * self._point[0]))

    def _run(
        self, point: Floats, values: Floats, noise: Floats, known: Floats | float
    ) -> tuple[float, Floats]:
        size, wander, trend, lifetime = np.exp(point)
        motion = trend_motion(wander, trend, lifetime, self._steps)
        out = np.empty((4, *values.shape))
        return smooth(values, size**2 * noise + known, motion, out), out


def _plate_curve(
    own: _Series, common: _Series, values: Floats, noise: Floats, plate: Floats
) -> tuple[Floats, Floats]:
    """A better curve for the whole plate, and its variance in each scan."""
    ones = np.ones((1, len(plate)))
    for sweep in range(_SWEEPS):
        found = own.smoothed(values - plate, noise)
        # What the wells of a scan agree on is one noisy look at the plate.
        weight = found[PRECISION].sum(0)
        known = 1 / np.where(weight > 0, weight, 1)
        look = np.where(weight > 0, plate + found[PULL].sum(0) * known, np.nan)[None]
        if sweep == 0:
            common.fit(look, ones, known)
        shared = common.smoothed(look, ones, known)[:, 0]
        plate = shared[MEAN] + common.noise * shared[PULL]
    return plate, 1 / (weight + 1 / (common.noise + shared[VARIANCE]))


def estimate_curves(looks: CountTable) -> Curves:
    """Counts that are NaN are estimated; a well that was never seen stays NaN."""
    counts = np.ascontiguousarray(looks.counts.T)
    seen = np.isfinite(counts)
    scale = (counts[seen].mean() if seen.any() else 0) or 1.0
    relative = counts / scale + OFFSET
    values = (relative**_ROOT - 1) / _ROOT
    own, common = _Series(looks.hours), _Series(looks.hours)
    usual = np.nan_to_num(relative, nan=1) ** -_ROOT
    plate: Floats = np.zeros(looks.scans)
    distrust = np.ones_like(usual)
    for _ in range(_PASSES):
        noise = usual * distrust**2
        own.fit(values - plate, noise)
        plate, doubt = _plate_curve(own, common, values, noise, plate)
        found = own.smoothed(values - plate, noise)
        misses = np.abs(found[PULL]) / np.sqrt(np.where(seen, found[PRECISION], 1))
        distrust = np.maximum(1, misses * distrust / _OUTLIER)
    root = 1 + _ROOT * (found[MEAN] + plate)
    variance = found[VARIANCE].clip(0) + own.noise / root.clip(OFFSET**_ROOT) + doubt
    # Some wells are rougher than others, and their own looks tell which.
    squares = (misses.clip(max=_OUTLIER) ** 2).sum(1) + _PRIOR_LOOKS
    roughness = (squares / (seen.sum(1) + _PRIOR_LOOKS))[:, None]
    width = _ROOT * Z_90 * np.sqrt(roughness * variance)
    edges = (root + np.array([0, -1, 1])[:, None, None] * width).clip(0)
    estimates = np.where(seen, counts, scale * (edges ** (1 / _ROOT) - OFFSET).clip(0))
    estimate, low, high = np.where(seen.any(1), estimates.swapaxes(1, 2), np.nan)
    return Curves(looks, estimate, low, high)
