"""Estimates with intervals, and arithmetic that gives NaN where it has no answer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from wellpilot.base.arrays import Bools, Floats

LEVEL = 0.95
SUFFIXES = ("", "_low", "_high")
"""Of an estimate's three columns: its value, and the ends of its interval."""


def ratio(above: ArrayLike, below: ArrayLike) -> Floats:
    """NaN, and no warning, where `below` is not positive."""
    return np.asarray(np.divide(above, np.where(np.greater(below, 0), below, np.nan)))


def mean_where(values: Floats, where: Bools) -> Floats:
    """Over the first axis; NaN where nothing is chosen."""
    return ratio(np.where(where, values, 0).sum(0), where.sum(0))


def deviations(freedom: ArrayLike, level: float = LEVEL) -> Floats:
    """The half-width of an interval, in standard errors."""
    return np.asarray(stdtrit(freedom, (1 + level) / 2))


def q_values_of(p_values: Floats) -> Floats:
    """Benjamini-Hochberg over all that were tested; NaN stays NaN."""
    from scipy.stats import false_discovery_control  # slow to import

    q_values = p_values.copy()
    if (tested := np.isfinite(p_values)).any():
        q_values[tested] = false_discovery_control(p_values[tested])
    return q_values


@dataclass(frozen=True)
class Estimate:
    """Values, and the ends of their intervals."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def around(cls, value: Floats, variance: Floats, freedom: ArrayLike) -> "Estimate":
        reach = deviations(freedom) * np.sqrt(variance)
        return cls(value, value - reach, value + reach)

    def through(self, rising: Callable[[Floats], Floats]) -> "Estimate":
        return Estimate(rising(self.value), rising(self.low), rising(self.high))

    def widened(self, deviation: Floats | float) -> "Estimate":
        """By a further, independent error."""
        reach = deviations(np.inf) * deviation
        with np.errstate(invalid="ignore"):  # an infinite end stays so
            low, high = (
                np.hypot(end - self.value, reach) for end in (self.low, self.high)
            )
            return Estimate(self.value, self.value - low, self.value + high)

    def within(self, least: float, most: float) -> "Estimate":
        return self.through(lambda values: values.clip(least, most))

    def only(self, where: Bools) -> "Estimate":
        return self.through(lambda values: np.where(where, values, np.nan))

    def columns(self, name: str) -> dict[str, Floats]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def table_columns(estimates: dict[str, Estimate]) -> dict[str, Floats]:
    """Three columns for each estimate."""
    return {
        column: values
        for name, estimate in estimates.items()
        for column, values in estimate.columns(name).items()
    }
