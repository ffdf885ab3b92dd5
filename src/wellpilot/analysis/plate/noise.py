"""How much wells of one treatment differ, and the means that follow from it.

Most treatments have one well, so the noise is pooled over the plate.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from wellpilot.analysis.estimates import Estimate, ratio
from wellpilot.analysis.plate.groups import Groups
from wellpilot.analysis.plate.wells import WellValues
from wellpilot.base.arrays import Floats

_ENOUGH_FREEDOM, _LEAST_FREEDOM = 10, 3


@dataclass(frozen=True)
class Noise:
    """A variance, and the degrees of freedom behind it."""

    variance: float
    """Between wells, beyond what counting explains."""
    freedom: float
    is_assumed: bool = False


@dataclass(frozen=True)
class Means:
    """Means with their variances."""

    value: Floats
    variance: Floats
    freedom: float

    @property
    def estimate(self) -> Estimate:
        return Estimate.around(self.value, self.variance, self.freedom)

    def at(self, rows: np.ndarray) -> "Means":
        return Means(self.value[rows], self.variance[rows], self.freedom)

    def __sub__(self, other: "Means") -> "Means":
        variance = self.variance + other.variance
        return Means(self.value - other.value, variance, self.freedom)


@dataclass(frozen=True)
class Pooled:
    """One quantity by treatment."""

    wells: WellValues
    noise: Noise
    treated: Means
    controls: Means
    """Of each treatment's cell line."""

    @classmethod
    def of(cls, wells: WellValues, groups: Groups, usual: float) -> "Pooled":
        """`usual` is the deviation between wells to assume if the plate cannot tell."""
        noise = between_wells(wells, groups, usual)
        controls = weighted_means(wells, groups.controls, noise)
        return cls(
            wells,
            noise,
            weighted_means(wells, groups.members, noise),
            controls.at(groups.line[groups.first_well]),
        )

    @property
    def shift(self) -> Means:
        return self.treated - self.controls


def weighted_means(wells: WellValues, members: Floats, noise: Noise) -> Means:
    """For each row of `members`; a well counts for less the noisier it is."""
    weights = np.nan_to_num(ratio(1, wells.variance + noise.variance))
    total = members @ weights
    value = ratio(members @ (weights * np.nan_to_num(wells.value)), total)
    return Means(value, ratio(1, total), noise.freedom)


def between_wells(wells: WellValues, groups: Groups, usual: float) -> Noise:
    """Paule and Mandel's estimate from replicates; if few, also from nearby doses."""
    known = np.isfinite(wells.value)
    members = groups.members * known
    freedom = float((members.sum(1) - 1).clip(0).sum())
    in_group = known & (groups.of_well >= 0)
    bends: Floats = np.zeros((0, len(members)))
    if freedom < _ENOUGH_FREEDOM:
        bends = _second_differences(groups, members.sum(1) > 0)
    # Neighbouring bends share wells, and the larger ones are capped.
    bend_freedom = len(bends) / 3
    assumed = max(_LEAST_FREEDOM - freedom - bend_freedom, 0)
    total = freedom + bend_freedom + assumed

    def surplus(variance: float) -> float:
        """Zero where the wells scatter as much as this variance foretells."""
        means = weighted_means(wells, members, Noise(variance, total))
        off = (wells.value - means.value[groups.of_well])[in_group]
        squares = (off**2 / (wells.variance[in_group] + variance)).sum()
        bent = (bends @ np.nan_to_num(means.value)) ** 2
        bent /= bends**2 @ np.nan_to_num(means.variance)
        squares += bent.clip(max=_BEND_CAP).sum() / _CAPPED_MEAN / 3
        return float(squares + assumed * usual**2 / variance - total)

    least, most = 1e-6 * usual**2, 1e6 * usual**2
    if surplus(least) <= 0 or surplus(most) >= 0:
        return Noise(least if surplus(least) <= 0 else most, total)
    logarithm = brentq(
        lambda x: surplus(np.exp(x)), np.log(least), np.log(most), xtol=1e-3
    )
    return Noise(float(np.exp(logarithm)), total, assumed > 0)


_BEND_CAP, _CAPPED_MEAN = 2.25, 0.778
"""A bend beyond 1.5 deviations may be the drug's. The second is E min(z², 2.25)."""


def _second_differences(groups: Groups, known: np.ndarray) -> Floats:
    """(bend, treatment): each dose less the mean of the doses on either side."""
    rows = []
    for treatments in groups.series.values():
        doses = [number for number in treatments if known[number]]
        for three in zip(doses, doses[1:], doses[2:], strict=False):
            rows.append(np.zeros(len(known)))
            rows[-1][list(three)] = -0.5, 1, -0.5
    return np.reshape(rows, (len(rows), len(known)))
