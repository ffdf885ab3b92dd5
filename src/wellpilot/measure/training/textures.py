"""Random numbers and random fields that the drawings share."""

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.measure.detector.resample import resample

Random = np.random.Generator


def log_uniform(rng: Random, low: float, high: float) -> float:
    """Each doubling between the bounds is as likely as any other."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def sometimes(rng: Random, chance: float, low: float, high: float) -> float:
    """With this chance a number between the bounds, and otherwise 0."""
    return rng.uniform(low, high) if rng.random() < chance else 0.0


def clouds(rng: Random, side: int, grain: float) -> Array:
    """A smooth field of mean 0 and deviation 1, with features `grain` pixels wide."""
    coarse = min(side, max(3, round(3 * side / grain)))
    field = rng.standard_normal((coarse, coarse), np.float32)
    field = resample(ndimage.gaussian_filter(field, 1.0), (side, side))
    return (field - field.mean()) / field.std()


def window(
    side: int, place: Iterable[float], reach: float
) -> tuple[tuple[slice, slice], Array, Array]:
    """The part of a square canvas about a point, and its pixels' offsets from it."""
    y, x = place
    rows, columns = (
        slice(
            min(side, max(0, int(at - reach))), max(0, min(side, int(at + reach) + 2))
        )
        for at in (y, x)
    )
    dy = np.arange(rows.start, rows.stop, dtype=np.float32)[:, None] - np.float32(y)
    dx = np.arange(columns.start, columns.stop, dtype=np.float32) - np.float32(x)
    return (rows, columns), dy, dx[None]
