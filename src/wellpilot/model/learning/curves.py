"""Every well's whole curve, with intervals, from the looks that were made.

Unlike the learner, this uses later looks too, so it serves analysis and never a choice.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import expit

from wellpilot.base.arrays import Bools, Floats, mean_of_known
from wellpilot.base.results import Origin, TabularResult
from wellpilot.data.counts import CountTable, unit_fact
from wellpilot.data.quantities import TOTAL
from wellpilot.data.signals import Signal
from wellpilot.model.learning.gaussian_process import fit_courses

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = ("estimate", "low", "high", "measured")
_OFFSET, _FIRST_SCANS = 0.05, 3
"""Added to counts before the logarithm: this share of their mean in the first scans."""
_SHARE_MARGIN = 0.02
_MOST_TIMES = 200
"""Longer runs are fitted on the means of neighbouring scans."""
_HEADROOM = 2
"""No estimate is above the plate's highest look by more than this factor."""


@dataclass(frozen=True, eq=False, repr=False)
class Curves(TabularResult):
    """What a look would have shown in each well and scan, with its 90% interval.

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
        dataset = xr.Dataset(
            {n: (("well", "scan"), getattr(self, n).T.copy()) for n in _COLUMNS},
            {"well": looks.names, "hours": ("scan", looks.hours.copy())},
        )
        for name in ("estimate", "low", "high") if looks.unit else ():
            dataset[name].attrs["units"] = looks.unit
        return dataset

    def _facts(self) -> dict[str, object]:
        scans, wells = self.estimate.shape
        sizes = {"wells": wells, "scans": scans, "measured": int(self.measured.sum())}
        return {**sizes, **unit_fact(self.looks.unit)}


@dataclass(frozen=True)
class RelativeScale:
    """On which equal steps matter equally: the log of a count, the logit of a share."""

    is_share: bool
    offset: float

    @classmethod
    def of(cls, signal: Signal, values: Floats) -> RelativeScale:
        """`values` are (scan, well)."""
        first = values[np.isfinite(values).any(1)][:_FIRST_SCANS]
        means = (float(mean_of_known(part.ravel())) for part in (first, values))
        mean = next((mean for mean in means if mean > 0), 1e-6)
        return cls(
            signal.is_share, _SHARE_MARGIN if signal.is_share else _OFFSET * mean
        )

    def forward(self, values: Floats) -> Floats:
        up = np.log(values + self.offset)
        return (
            up - np.log(1 - values.clip(max=1) + self.offset) if self.is_share else up
        )

    def back(self, scaled: Floats) -> Floats:
        if self.is_share:
            return ((1 + 2 * self.offset) * expit(scaled) - self.offset).clip(0, 1)
        return (np.exp(scaled.clip(max=200)) - self.offset).clip(0)


def estimate_curves(looks: CountTable, signal: Signal | None = None) -> Curves:
    """What is NaN is estimated; a well that was never seen stays NaN."""
    signal = signal or Signal()
    values = signal.of(looks.by_well)
    seen, scale = np.isfinite(values), RelativeScale.of(signal, values)
    scaled, bands = scale.forward(values), np.array([values] * 3)
    # Counting noise: on these scales its variance goes as one over the nuclei.
    nuclei = looks.by_well[TOTAL] + 1 if signal.is_share else values + scale.offset
    blank = looks.treatments.design(looks.wells).blank
    for kind in (blank, ~blank):
        wells = kind & seen.any(0)
        if not seen[:, wells].all():
            noisiness = np.where(seen, 1 / nuclei, np.nan)[:, wells].T
            mean, reach = _courses(looks.hours, scaled[:, wells].T, noisiness)
            estimate = scale.back(mean).clip(max=_HEADROOM * np.nanmax(values))
            mean = scale.forward(estimate)
            low, high = scale.back(mean - reach), scale.back(mean + reach)
            bands[:, :, wells] = np.swapaxes([estimate, low, high], 1, 2)
    estimate, low, high = np.where(seen, values, bands)
    shown = replace(looks.with_counts(looks.hours, values), unit=signal.unit_in(looks))
    return Curves(shown, estimate, low, high)


def _courses(hours: Floats, values: Floats, noisiness: Floats) -> tuple[Floats, Floats]:
    """As `fit_courses`, for any number of scans; `noisiness` is known at the looks."""
    group = np.arange(len(hours)) // -(-len(hours) // _MOST_TIMES)
    times, values, noisiness = (
        pd.DataFrame(part.T).groupby(group).mean().to_numpy().T
        for part in (hours[None], values, noisiness)
    )
    noisiness = np.array(
        [np.interp(times[0], times[0, row > 0], row[row > 0]) for row in noisiness]
    )
    noisiness /= np.exp(np.log(noisiness).mean())
    mean, reach = (
        np.array([np.interp(hours, times[0], row) for row in part])
        for part in fit_courses(times[0], values, noisiness)
    )
    return mean, reach
