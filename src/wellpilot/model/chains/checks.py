"""Range checks on the arguments of the public formulas."""

import numpy as np
from numpy.typing import ArrayLike

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError


def require(name: str, values: Array, good: Array, allowed: str) -> None:
    """Raise for the first value that is not good."""
    if not np.all(good):
        value = np.broadcast_to(values, np.shape(good))[~np.asarray(good)].flat[0]
        raise WellpilotError(f"{name} must be {allowed}, not {value:g}.")


def within(name: str, value: ArrayLike, interval: str) -> Floats:
    """The value as floats, if it lies in an interval written like '[0, 1)'."""
    values = np.asarray(value, float)
    low, high = map(float, interval[1:-1].split(","))
    above = values >= low if interval[0] == "[" else values > low
    below = values <= high if interval[-1] == "]" else values < high
    require(name, values, above & below, f"in the range {interval}")
    return values


def checked_count(count: ArrayLike, tiles: Floats) -> Floats:
    """A count that a well of so many tiles can show."""
    counts = np.asarray(count, float)
    most = f"tiles = {tiles:g}" if np.ndim(tiles) == 0 else "tiles"
    good = (counts >= 0) & (counts <= tiles) & (counts < np.inf)
    require("count", counts, good, f"in the range [0, {most}]")
    return counts
