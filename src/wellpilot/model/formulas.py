"""What both halves of the model use."""

import numpy as np
from numpy.typing import ArrayLike

from wellpilot.base.arrays import Floats

Z_90 = 1.645
"""Standard deviations either side that hold 90% of a normal law."""


def power(memory: Floats, delay: ArrayLike) -> Floats:
    """ρ^m. Between whole steps a negative ρ swings like a cosine."""
    steps = np.asarray(delay, float)
    size = np.abs(memory) ** steps
    if np.min(memory) >= 0:
        return size
    whole = np.rint(steps)
    if np.array_equal(whole, steps):
        swing = np.where(np.floor(whole / 2) * 2 == whole, 1.0, -1.0)
    else:
        swing = np.cos(np.pi * steps)
    return np.where(memory < 0, size * swing, size)
