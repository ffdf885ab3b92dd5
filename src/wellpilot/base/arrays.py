"""Names for the array types that pass between rooms."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def mean_of_known(values: Floats, axis: int = 0) -> Floats:
    """The mean without NaNs; NaN, and no warning, where nothing is known."""
    known = np.isfinite(values).sum(axis)
    return np.where(known > 0, np.nansum(values, axis) / np.maximum(known, 1), np.nan)
