"""Plain, slow versions that the product is held against. They import none of it."""

import numpy as np


def published_counts(stack, tile=40, fraction=0.4, percentile=98.5, over="image"):
    """The paper's recipe on one field, (scan, y, x)."""
    excess = np.clip(stack - np.median(stack, axis=0), 0, None)
    rows, columns = stack.shape[1] // tile, stack.shape[2] // tile
    counts = []
    for image in excess:
        pool = image if over == "image" else excess
        top = pool.max() or 1
        kept = image / top > np.percentile(pool / top, percentile)
        tiles = kept[: rows * tile, : columns * tile].reshape(rows, tile, columns, tile)
        counts.append(int((tiles.mean((1, 3)) > fraction).sum()))
    return counts


def tile_states(rng, alpha, beta, tiles, scans):
    """(scan, well, tile), from the long-run law."""
    alpha, beta = np.asarray(alpha)[:, None], np.asarray(beta)[:, None]
    states = [rng.random((len(alpha), tiles)) < alpha / (alpha + beta)]
    for _ in range(scans - 1):
        draw = rng.random(states[-1].shape)
        states.append(np.where(states[-1], draw >= beta, draw < alpha))
    return np.array(states)
