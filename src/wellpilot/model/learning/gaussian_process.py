"""Each well's course between and beyond its looks, as a Gaussian process.

A well is its plate's course plus its own. Both are solved for exactly, in one linear
system, so there is no back and forth between them that could run away. The covariances
are learnt from the looks. Time runs from 0 to 1, and values are on a scale such as the
logarithm's.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import stdtrit

from wellpilot.base.arrays import Bools, Floats, Ints

_SPLINES = 7
_GUESS_WELLS, _GUESS_LOOKS = 12, 2
"""The weight of the first guess, for the smooth part and for each other part."""


class VarianceComponents:
    """A sum of fixed covariances, with weights that are learnt."""

    def __init__(self, parts: Floats, weights: list[float]) -> None:
        self.parts, self.weights = parts, np.array(weights)
        self._first_guess = self.weights

    @property
    def total(self) -> Floats:
        return np.tensordot(self.weights, self.parts, 1)

    def learn(self, found: Floats, expected: Floats) -> None:
        """From sums of ww' and of V⁻¹, where w = V⁻¹ × residuals. They agree at a fit.

        The step multiplies, so that no weight can turn negative.
        """
        axes = self.parts.ndim - 1
        more, less = (np.tensordot(self.parts, s, axes) for s in (found, expected))
        ratio = more * self.weights + _GUESS_LOOKS * self._first_guess / self.weights
        ratio /= less * self.weights + _GUESS_LOOKS
        self.weights = self.weights * ratio.clip(0.1, 10) ** 0.75


class SplineCovariance:
    """The slow ways in which wells differ: a few splines that may covary freely.

    This is what learns that on this plate effects begin late, or level off.
    """

    def __init__(self, times: Floats) -> None:
        number = min(_SPLINES, max(3, len(times) // 2))
        knots = np.concatenate([[0, 0], np.linspace(0, 1, number - 1), [1, 1]])
        self.splines = BSpline.design_matrix(times, knots, 2).toarray()
        peaks = (knots[1:-2] + knots[2:-1]) / 2
        level_and_slope = 0.1 + 0.15 * np.outer(peaks, peaks)
        bends = 0.15 * integrated_random_walk(peaks) + 0.02 * random_walk(peaks)
        self._first_guess = level_and_slope + bends + 1e-4 * np.eye(number)
        self._covariance = self._first_guess

    @property
    def total(self) -> Floats:
        return self.splines @ self._covariance @ self.splines.T

    def learn(self, found: Floats, expected: Floats) -> None:
        """As `VarianceComponents.learn`. The new C solves C N C = R: it is positive."""
        old, splines = self._covariance, self.splines
        n = splines.T @ expected @ splines + _GUESS_WELLS * np.linalg.inv(old)
        r = old @ splines.T @ found @ splines @ old + _GUESS_WELLS * self._first_guess
        root = np.linalg.cholesky((n + n.T) / 2)
        sizes, axes = np.linalg.eigh(root.T @ r @ root)
        back = np.linalg.solve(root.T, axes)
        self._covariance = back * np.sqrt(sizes.clip(1e-14)) @ back.T


def random_walk(times: Floats) -> Floats:
    """The covariance of a level that wanders."""
    return np.minimum.outer(times, times)


def integrated_random_walk(times: Floats) -> Floats:
    """The covariance of a level whose slope wanders."""
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    return early**2 * (3 * late - early) / 2


def _own_motion(times: Floats) -> VarianceComponents:
    """What a single well does besides: drifts, swings and flutter, which may grow."""
    apart = np.abs(times[:, None] - times)
    growing = np.sqrt(np.outer(times, times))
    slow, quick = ((1 + d) * np.exp(-d) for d in (apart / 0.17, apart / 0.06))
    flutter = np.exp(-apart / (2 * np.median(np.diff(times))))
    parts = [
        integrated_random_walk(times),
        slow * growing,
        quick * growing,
        random_walk(times),
    ]
    parts += [flutter, flutter * growing]
    return VarianceComponents(
        np.array(parts), [0.05, 0.006, 0.002, 0.003, 0.0002, 0.0002]
    )


def _plate_jolts(times: Floats) -> VarianceComponents:
    """What befalls all wells at once, for good or for one scan."""
    return VarianceComponents(
        np.array([random_walk(times), np.eye(len(times))]), [0.05, 0.0003]
    )


_PASSES, _PASSES_OF_TRUST = 10, 2
_WELL_FREEDOM, _LOOK_FREEDOM = 6, 5
"""Of Student's t: some wells are rougher than others, and some looks are outliers."""
_WORST_MISS, _PRIOR_LOOKS = 4, 10
_BATCH = 1_000_000
"""Numbers in one array of a batch of wells."""
_STAYS_PUT, _FOLLOWS = 0.3, 0.75
"""After its last look, a well may do otherwise than is estimated: it may stay where
it was, or go with the wells that are still seen. These shares of the way to each count
as a standard deviation. Wells that a policy drops are unlike those that it keeps."""
_TIMING = 0.12
"""Between looks, a well may change sooner or later than the others. In the middle of
a gap, this share of the change counts as a standard deviation, times the gap's share
of the run."""


@dataclass(frozen=True)
class _Batch:
    """Wells with about as many looks, padded to the same number."""

    wells: Ints
    scans: Ints
    """(well, look)."""
    is_look: Bools

    @property
    def looks(self) -> tuple[Ints, Ints]:
        return self.wells[:, None], self.scans

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        return self.scans[:, :, None], self.scans[:, None]


def _batches(seen: Bools) -> Iterator[_Batch]:
    looks = seen.sum(1)
    sizes = np.ceil(np.log(looks) / np.log(1.3))
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        most = looks[alike].max()
        parts = -(-len(alike) * most * seen.shape[1] // _BATCH)
        for wells in np.array_split(alike, min(parts, len(alike))):
            scans = np.argsort(~seen[wells], axis=1, kind="stable")[:, :most]
            yield _Batch(wells, scans, np.take_along_axis(seen[wells], scans, 1))


class _Plate:
    """The looks, and what is believed so far of how they vary."""

    def __init__(self, times: Floats, values: Floats, noisiness: Floats) -> None:
        self.seen = np.isfinite(values)
        self.values, self.scans = np.nan_to_num(values), len(times)
        self.batches = list(_batches(self.seen))
        self.shapes, self.motion = SplineCovariance(times), _own_motion(times)
        self.jolts = _plate_jolts(times)
        self.noise = VarianceComponents(
            np.array([np.ones_like(noisiness), noisiness]), [0.0003, 0.0003]
        )
        self.trend = 4 + 4 * np.outer(times, times) + 4 * integrated_random_walk(times)
        self.roughness, self.outlier_scale = np.ones(len(values)), np.ones(values.shape)

    def inverses(self, own: Floats) -> list[Floats]:
        """Of the covariance of each well's looks; zero in the padding."""
        noise, found = self.noise.total * self.outlier_scale, []
        for batch in self.batches:
            real = batch.is_look[:, :, None] & batch.is_look[:, None]
            matrices, diagonal = own[batch.pairs] * real, np.arange(real.shape[1])
            matrices[:, diagonal, diagonal] += np.where(
                batch.is_look, noise[batch.looks], 1
            )
            found.append(np.linalg.inv(matrices) * real)
        return found

    def added_up(self, inverses: list[Floats], weights: Floats) -> Floats:
        """(scan, scan)."""
        total = np.zeros(self.scans**2)
        for batch, inverse in zip(self.batches, inverses, strict=True):
            cells = (batch.pairs[0] * self.scans + batch.pairs[1]).ravel()
            weighted = inverse * weights[batch.wells, None, None]
            total += np.bincount(cells, weighted.ravel(), len(total))
        return total.reshape(self.scans, self.scans)

    def pulls(self, inverses: list[Floats], common: Floats | float) -> Floats:
        """(well, scan): V⁻¹ × the looks less the common course."""
        left, pulls = self.values - common, np.zeros(self.values.shape)
        for batch, inverse in zip(self.batches, inverses, strict=True):
            pulls[batch.looks] = (inverse @ left[batch.looks][..., None])[..., 0]
        return pulls

    def shared_jolts(self) -> tuple[Floats, Floats]:
        """The quick part of the plate's course, and its covariance.

        Wells that are seen together often share a treatment, so their slow differences
        from the rest do not average out. They are given free rein here, or they would
        be taken for a plate that jumps from scan to scan.
        """
        free = (1 + len(self.values)) * self.shapes.total + self.motion.total
        inverses, weights = self.inverses(free), 1 / self.roughness
        known, jolts = self.added_up(inverses, weights), self.jolts.total
        gain = np.linalg.inv(np.eye(self.scans) + known @ (self.trend + jolts))
        pull, precision = gain @ (weights @ self.pulls(inverses, 0.0)), gain @ known
        self.jolts.learn(np.outer(pull, pull), precision)
        return jolts @ pull, jolts - jolts @ precision @ jolts

    def common_course(self, inverses: list[Floats]) -> tuple[Floats, Floats]:
        """The whole of the plate's course, and its covariance."""
        jolts, jolt_doubt = self.shared_jolts()
        weights, splines = 1 / self.roughness, self.shapes.splines
        known, slow = self.added_up(inverses, weights), 0.01 * splines @ splines.T
        slow += self.trend
        doubt = slow @ np.linalg.inv(np.eye(self.scans) + known @ slow)
        course = jolts + doubt @ (weights @ self.pulls(inverses, jolts))
        kept = np.eye(self.scans) - doubt @ known
        return course, doubt + kept @ jolt_doubt @ kept.T

    def precisions(self, inverses: list[Floats]) -> Floats:
        """(well, scan): the diagonal of V⁻¹."""
        precisions = np.zeros(self.values.shape)
        for batch, inverse in zip(self.batches, inverses, strict=True):
            precisions[batch.looks] = np.einsum("wii->wi", inverse)
        return precisions

    def variance_inflation(self, inverses: list[Floats], common: Floats) -> Floats:
        """By scan, at least 1: how much worse than expected other looks foretell it."""
        expected = self.precisions(inverses) * self.roughness[:, None]
        misses = self.pulls(inverses, common) ** 2 / np.where(self.seen, expected, 1)
        total = misses.clip(max=_WORST_MISS**2).sum(0) + _PRIOR_LOOKS
        return np.maximum(1, total / (self.seen.sum(0) + _PRIOR_LOOKS))

    def learn(self, inverses: list[Floats], common: Floats, trusting: bool) -> None:
        pulls, precisions = self.pulls(inverses, common), self.precisions(inverses)
        usual, scaled = self.noise.total, pulls / self.roughness[:, None]
        sums = pulls.T @ scaled, self.added_up(inverses, np.ones(len(pulls)))
        self.shapes.learn(*sums)
        self.motion.learn(*sums)
        self.noise.learn(
            pulls * scaled * self.outlier_scale, precisions * self.outlier_scale
        )
        if trusting:
            return
        misfit, looks = (pulls * (self.values - common)).sum(1), self.seen.sum(1)
        self.roughness = (_WELL_FREEDOM + misfit) / (_WELL_FREEDOM + looks)
        noise = usual * self.outlier_scale
        missed = noise**2 * (pulls**2 / self.roughness[:, None] - precisions) + noise
        self.outlier_scale = (
            (_LOOK_FREEDOM + missed / usual) / (_LOOK_FREEDOM + 1)
        ).clip(1)


def fit_courses(
    hours: Floats, values: Floats, noisiness: Floats
) -> tuple[Floats, Floats]:
    """What a look would show, and the half-width of its 90% interval.

    All are (well, scan), and every well has a value that is not NaN. A look's noise
    has a constant part and one in proportion to its `noisiness`, which is about 1.
    """
    centre = np.nanmean(values)
    plate = _Plate(
        (hours - hours[0]) / (hours[-1] - hours[0]), values - centre, noisiness
    )
    for number in range(_PASSES):
        own = plate.shapes.total + plate.motion.total
        inverses = plate.inverses(own)
        common, doubt = plate.common_course(inverses)
        if number < _PASSES - 1:
            plate.learn(inverses, common, trusting=number < _PASSES_OF_TRUST)
    mean = common + plate.pulls(inverses, common) @ own
    variance, noise = _unseen_turns(mean, plate.seen), plate.noise.total
    variance += _unseen_timing(hours, mean, plate.seen)
    for batch, inverse in zip(plate.batches, inverses, strict=True):
        weights = inverse @ own[batch.scans]  # (well, look, scan)
        alone = np.diag(own) - (weights * own[batch.scans]).sum(1) + noise[batch.wells]
        shared = doubt[batch.pairs] @ weights - 2 * doubt[batch.scans]
        variance[batch.wells] += plate.roughness[batch.wells, None] * alone.clip(0)
        variance[batch.wells] += (np.diag(doubt) + (weights * shared).sum(1)).clip(0)
    variance *= plate.variance_inflation(inverses, common)
    deviations = stdtrit(_WELL_FREEDOM + plate.seen.sum(1), 0.95)
    return centre + mean, deviations[:, None] * np.sqrt(variance)


def _unseen_turns(mean: Floats, seen: Bools) -> Floats:
    """The variance to add after each well's last look."""
    is_followed = np.logical_or.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    steps = np.diff(mean, axis=1, prepend=mean[:, :1])
    of_followed = (steps * is_followed).sum(0) / is_followed.sum(0).clip(1)
    theirs, beyond = (
        (s * ~is_followed).cumsum(1) for s in (of_followed, steps - of_followed)
    )
    return (_STAYS_PUT * theirs) ** 2 + (_FOLLOWS * beyond) ** 2


def _unseen_timing(hours: Floats, mean: Floats, seen: Bools) -> Floats:
    """The variance to add between each well's looks."""
    scans = np.arange(len(hours))
    before = np.maximum.accumulate(np.where(seen, scans, -1), axis=1)
    after = np.minimum.accumulate(np.where(seen, scans, len(scans))[:, ::-1], axis=1)[
        :, ::-1
    ]
    is_between = ~seen & (before >= 0) & (after < len(scans))
    before, after = (np.where(is_between, end, scans) for end in (before, after))
    change = np.take_along_axis(mean, after, 1) - np.take_along_axis(mean, before, 1)
    gap = np.where(is_between, hours[after] - hours[before], 1)
    bridge = 4 * (hours - hours[before]) * (hours[after] - hours) / gap
    return (_TIMING * change * bridge / np.ptp(hours)) ** 2
