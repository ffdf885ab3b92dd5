"""How much wells of one treatment differ, and the means that follow from it.

Most treatments have one well, so the noise is pooled over the plate: once among the
wells that are like the controls, and once among those that are not.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr

from wellpilot.analysis.estimates import Estimate, ratio
from wellpilot.analysis.plate.groups import Groups
from wellpilot.analysis.plate.position import Untreated
from wellpilot.analysis.plate.wells import WellValues
from wellpilot.base.arrays import Bools, Floats, Ints

_ENOUGH_FREEDOM, _LEAST_FREEDOM = 10, 3
_MOST_FREEDOM = 15
"""Real wells have heavy tails, however many of them there are."""
_LEAST_LOW_WELLS, _OUTLYING, _UNLIKE = 10, 3.5, 4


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

    def __sub__(self, other: "Means") -> "Means":
        variance = self.variance + other.variance
        return Means(self.value - other.value, variance, self.freedom)


@dataclass(frozen=True)
class Pooled:
    """One quantity by treatment."""

    wells: WellValues
    """With what they differ by beyond `noise`, where a drug acts."""
    noise: Noise
    """Among wells that are like the controls."""
    treated: Means
    controls: Means
    """Of each treatment's cell line, at its wells' places."""
    untreated: Untreated
    null_variance: Floats
    """Of the shift, if the treatment did nothing."""

    @classmethod
    def of(
        cls,
        wells: WellValues,
        groups: Groups,
        usual: float,
        large: Floats,
        seeding: Floats,
    ) -> "Pooled":
        """`usual` is the deviation between wells to assume if the plate cannot tell.

        `large` is, by cell line, a difference from the controls that is no noise.
        """
        rough = Noise(usual**2, np.inf)
        level = weighted_means(wells, groups.controls, rough).value[groups.line]
        means = np.append(weighted_means(wells, groups.members, rough).value, np.nan)
        size = np.nan_to_num(abs(means[groups.of_well] - level) / large[groups.line])
        is_quiet, low = (
            (size < 1) | groups.control,
            _low_wells(wells, groups, level, size),
        )
        alike = np.where(low, len(means) + groups.line, groups.of_well)
        noise = between_wells(wells.only(is_quiet), groups, alike, usual)
        if (
            noise.freedom < _ENOUGH_FREEDOM
        ):  # all wells tell more, if they are not unlike
            of_all = between_wells(wells, groups, groups.of_well, usual)
            noise = of_all if of_all.variance < _UNLIKE * noise.variance else noise
        untreated = Untreated.of(wells, groups, low, noise.variance, seeding)
        noise = Noise(
            untreated.noise, min(noise.freedom, _MOST_FREEDOM), noise.is_assumed
        )

        null = weighted_means(wells, groups.members, noise).variance
        acting = wells.only(~is_quiet)
        acting_noise = between_wells(
            acting, groups, groups.of_well, noise.variance**0.5
        )
        more = max(acting_noise.variance - noise.variance, 0) * (size - 0.5).clip(0, 1)
        wells = WellValues(wells.value, wells.variance + more * ~groups.control)
        treated = weighted_means(wells, groups.members, noise)
        weights = groups.members * np.nan_to_num(
            ratio(1, wells.variance + noise.variance)
        )
        weights = np.where(weights.any(1, keepdims=True), weights, groups.members)
        weights /= weights.sum(1, keepdims=True)
        level = weights @ np.nan_to_num(untreated.level)
        level[np.isnan(untreated.level[groups.first_well])] = np.nan
        doubt = untreated.variance_over(weights) + 0 * level
        controls = Means(level, doubt, noise.freedom)
        return cls(wells, noise, treated, controls, untreated, null + doubt)

    @property
    def shift(self) -> Means:
        return self.treated - self.controls

    @property
    def t_values(self) -> Floats:
        return ratio(self.shift.value, np.sqrt(self.null_variance))

    @property
    def p_values(self) -> Floats:
        return np.asarray(2 * stdtr(self.noise.freedom, -abs(self.t_values)))


def _low_wells(wells: WellValues, groups: Groups, level: Floats, size: Floats) -> Bools:
    """The lowest doses that are like the controls, if there are enough to help."""
    off = wells.value - level
    low = groups.lowest_doses & np.isfinite(off) & (size < 1)
    if low.sum() < _LEAST_LOW_WELLS:
        return low & False
    off = abs(off - np.median(off[low]))
    return low & (off <= _OUTLYING * 1.48 * np.median(off[low]))


def weighted_means(wells: WellValues, members: Floats, noise: Noise) -> Means:
    """For each row of `members`; a well counts for less the noisier it is."""
    weights = np.nan_to_num(ratio(1, wells.variance + noise.variance))
    total = members @ weights
    value = ratio(members @ (weights * np.nan_to_num(wells.value)), total)
    return Means(value, ratio(1, total), noise.freedom)


def between_wells(
    wells: WellValues, groups: Groups, alike: Ints, usual: float
) -> Noise:
    """Paule and Mandel's estimate from replicates; if few, also from nearby doses.

    `alike` is equal for replicates. Below the number of treatments, it is theirs.
    """
    in_group = np.isfinite(wells.value) & (alike >= 0)
    group, values, own = (
        alike[in_group],
        wells.value[in_group],
        wells.variance[in_group],
    )
    sizes = np.bincount(group, minlength=len(groups.contents))
    freedom = float((sizes - 1).clip(0).sum())
    bends: Ints = np.zeros((0, 3), int)
    if freedom < _ENOUGH_FREEDOM:
        bends = _neighbouring_doses(groups, sizes > 0)
    # Neighbouring bends share wells, and the larger ones are capped.
    bend_freedom = len(bends) / 3
    assumed = max(_LEAST_FREEDOM - freedom - bend_freedom / 4, 0)
    total = freedom + bend_freedom + assumed

    def surplus(variance: float) -> float:
        """Zero where the wells scatter as much as this variance foretells."""
        weights = 1 / (own + variance)
        totals = np.bincount(group, weights, len(sizes)).clip(1e-300)
        means = np.bincount(group, weights * values, len(sizes)) / totals
        squares = weights @ (values - means[group]) ** 2
        bent = (means[bends] @ _BEND) ** 2 / (1 / totals[bends] @ _BEND**2)
        squares += bent.clip(max=_BEND_CAP).sum() / _CAPPED_MEAN / 3
        return float(squares + assumed * usual**2 / variance - total)

    least, most = 1e-6 * usual**2, 1e6 * usual**2
    if not len(values):
        return Noise(usual**2, total, True)
    if (is_least := surplus(least) <= 0) or surplus(most) >= 0:
        return Noise(least if is_least else most, total)
    logarithm = brentq(
        lambda x: surplus(np.exp(x)), np.log(least), np.log(most), xtol=1e-7
    )
    return Noise(float(np.exp(logarithm)), total, assumed > 0)


_BEND_CAP, _CAPPED_MEAN = 2.25, 0.778
"""A bend beyond 1.5 deviations may be the drug's. The second is E min(z², 2.25)."""


_BEND = np.array([-0.5, 1, -0.5])
"""A dose less the mean of those on either side."""


def _neighbouring_doses(groups: Groups, known: Bools) -> Ints:
    """Rows of three treatments."""
    series = ([n for n in numbers if known[n]] for numbers in groups.series.values())
    threes = [t for ns in series for t in zip(ns, ns[1:], ns[2:], strict=False)]
    return np.array(threes, int).reshape(-1, 3)
