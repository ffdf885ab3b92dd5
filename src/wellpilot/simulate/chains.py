"""Worlds in which the tile chain is the truth, for the studies."""

import numpy as np

from wellpilot.base.arrays import Array, Floats


def draw_counts(
    rng: np.random.Generator,
    alpha: Floats,
    beta: Floats,
    tiles: int,
    steps: int,
    start_share: float | None = None,
) -> Array:
    """(step, trial, well). Tiles start in the long-run law, or on with this share."""
    share = alpha / (alpha + beta) if start_share is None else start_share
    counts = np.empty((steps, *alpha.shape), np.int32)
    counts[0] = rng.binomial(tiles, share, alpha.shape)
    for step in range(1, steps):
        on = counts[step - 1]
        counts[step] = on - rng.binomial(on, beta) + rng.binomial(tiles - on, alpha)
    return counts
