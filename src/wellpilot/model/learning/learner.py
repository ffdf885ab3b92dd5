"""Learning each well's level, trend and uncertainty from whatever looks there are."""

from dataclasses import dataclass

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.model.learning import kalman

PRIOR_PAIRS = 20
"""Pairs of looks in a row after which a well's own autocorrelation is half believed."""
_STRONGEST = 0.9


class _Autoregression:
    """A first-order autoregression of each well's forecast errors.

    The filters share their settings across the plate. What a single well does besides,
    such as swinging from high to low, shows in its run of errors.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._last, self._products, self._squares, self._pairs = np.zeros((4, *shape))
        self._time = np.full(shape, -1e9)

    def observe(self, time: float, errors: Floats) -> None:
        """Wells that were not seen are NaN."""
        seen = np.isfinite(errors)
        paired = seen & (np.abs(time - self._time - 1) < 0.5)
        before, now = self._last[paired], errors[paired]
        self._products[paired] += before * now
        self._squares[paired] += (before**2 + now**2) / 2
        self._pairs[paired] += 1
        self._last[seen], self._time[seen] = errors[seen], time

    def expected(self, time: float) -> Floats:
        """The part of the last error that is left at this time."""
        belief = self._pairs / (self._pairs + PRIOR_PAIRS)
        memory = belief * self._products / np.maximum(self._squares, 1e-12)
        steps = np.rint(time - self._time).clip(1, 50)
        return memory.clip(-_STRONGEST, _STRONGEST) ** steps * self._last


FILTERS = 64
OFFSET = 0.1
"""Added to counts before the logarithm, as a share of the plate's first mean."""
MEMORY, MEMORY_GROWTH = 33, 0.3
"""Plates change, so a filter is judged on so many rounds plus this share of all."""
TEMPER = 0.35
"""Below 1, so that no filter, each of them wrong, takes all the weight at once."""
POWER = 0.5
"""Low counts are noisier on the log scale: the variance goes as count^-POWER."""
_FIRST_VARIANCE = 1.0
_RANGES = {
    "noise": (0.005, 0.4),
    "wander": (0.001, 0.1),
    "trend": (0.001, 0.1),
    "lifetime": (2, 80),
    "plate": (0.2, 3),
}
_REVERTING = 4
"""One filter in so many expects wells to return to a level, not to follow a trend."""


def _bank() -> dict[str, Floats]:
    """Settings spread evenly over their ranges, by steps that never repeat."""
    steps = 1.1347241384 ** -np.arange(1.0, len(_RANGES) + 1)
    places = (0.5 + np.arange(FILTERS)[:, None] * steps) % 1
    return {
        name: low * (high / low) ** place
        for (name, (low, high)), place in zip(_RANGES.items(), places.T, strict=True)
    }


def trend_motion(
    wander: Floats, trend: Floats, lifetime: Floats, steps: Floats | float
) -> Floats:
    """A random walk plus a trend that fades, over any number of steps."""
    fade = np.exp(-steps / lifetime)
    lost = -np.expm1(-steps / lifetime)
    drift = trend**2 * lifetime * (2 * steps - lifetime * lost * (2 + lost))
    level = wander**2 * steps + drift.clip(0)
    return np.array(
        [
            lifetime * lost,
            fade,
            level,
            trend**2 * lifetime * lost**2,
            trend**2 * (1 - fade**2),
        ]
    )


def _reverting_motion(
    wander: Floats, spread: Floats, lifetime: Floats, steps: float
) -> Floats:
    """A random walk plus a deviation that fades, as in the tile chain."""
    fade = np.exp(-steps / lifetime)
    new = spread**2 * (1 - fade**2)
    return np.array([fade - 1, fade, wander**2 * steps + new, new, new])


@dataclass(frozen=True)
class Prediction:
    """Each well's log count now, and the way back to counts."""

    mean: Floats
    own_variance: Floats
    """Without what the whole plate has in common."""
    scale: Floats

    def count(self, above: Floats | float = 0.0) -> Floats:
        """The count so far above the mean on the log scale."""
        return self.scale * (np.exp((self.mean + above).clip(max=50)) - OFFSET)


class Learner:
    """A bank of filters, weighted by how well each has forecast. Time is in steps."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._bank = shape, _bank()
        plates = int(np.prod(shape[:-1]))
        self._reverts = np.arange(FILTERS) % _REVERTING == 0
        self._wells = np.zeros((plates, shape[-1], 9, FILTERS))
        self._plates = np.zeros((plates, 5, FILTERS))
        for state, motion in zip(
            (self._wells, self._plates), self._motions(1e9), strict=True
        ):
            state[..., kalman.P00, :] = _FIRST_VARIANCE
            state[..., kalman.P11, :] = motion[kalman.Q11]
        self._wells[..., kalman.P01, :] = (
            self._wells[..., kalman.P11, :] * self._reverts
        )
        self._fit = np.zeros((plates, FILTERS))
        self._scale = np.zeros((plates, 1))
        self._time: float | None = None
        self._rounds, self._errors = 0, _Autoregression(shape)
        self._forecast: Floats | None = None

    def _motions(self, steps: float) -> tuple[Floats, Floats]:
        wander, trend, lifetime, plate = (
            self._bank[n] for n in ("wander", "trend", "lifetime", "plate")
        )
        own = np.where(
            self._reverts,
            _reverting_motion(wander / 30, 4 * trend, lifetime / 8, steps),
            trend_motion(wander, trend, lifetime, steps),
        )
        plate = np.where(self._reverts, plate / 30, plate)
        return own, trend_motion(plate * wander, plate * trend, lifetime, steps)

    def _advance(self, time: float) -> None:
        if self._time is not None and time > self._time:
            motions = self._motions(time - self._time)
            for wells, plate in zip(self._wells, self._plates, strict=True):
                kalman.predict(wells, plate, *motions)
        self._time = time

    def observe(self, time: float, counts: Floats) -> None:
        """Take in a scan or a round; wells that were not seen are NaN."""
        self._advance(time)
        counts = counts.reshape(len(self._wells), -1)
        if not self._scale.all():
            # Zeros have the same logarithm on any scale, so it can be set late.
            first = np.nansum(counts, 1, keepdims=True) / (counts > 0).sum(
                1, keepdims=True
            ).clip(1)
            self._scale = np.where(self._scale > 0, self._scale, first)
        relative = counts / np.where(self._scale > 0, self._scale, 1) + OFFSET
        values, noisiness = np.log(relative), relative**-POWER
        if self._forecast is not None:
            self._errors.observe(time, values.reshape(self._shape) - self._forecast)
        self._forecast = None
        self._rounds += 1
        self._fit *= 1 - 1 / (MEMORY + MEMORY_GROWTH * self._rounds)
        noise = self._bank["noise"] ** 2
        for n, wells in enumerate(self._wells):
            kalman.update(
                wells, self._plates[n], values[n], noise, noisiness[n], self._fit[n]
            )

    def predict(self, time: float) -> Prediction:
        """What every well would show at this time."""
        self._advance(time)
        weights = np.exp(TEMPER * (self._fit - self._fit.max(1, keepdims=True)))
        weights /= weights.sum(1, keepdims=True)
        found = np.empty((len(weights), 2, self._shape[-1]))
        for parts in zip(self._wells, self._plates, weights, found, strict=True):
            kalman.moments(*parts)
        mean, own = (part.reshape(self._shape) for part in found.swapaxes(0, 1))
        scale = np.where(self._scale > 0, self._scale, 1).reshape(
            (*self._shape[:-1], 1)
        )
        self._forecast = mean
        return Prediction(mean + self._errors.expected(time), own, scale)
