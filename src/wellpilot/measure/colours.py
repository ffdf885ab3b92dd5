"""How much of each colour is a nucleus's own."""

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.parallel import kernel
from wellpilot.measure.detector.levels import WIDTH
from wellpilot.measure.nuclei import centroids, label_means

_UNLIT = 0.04
"""Of a channel's usual brightness; so much comes from neighbours and the cell body."""


def lit(contrast: Floats, usual: float, least: float | None = None) -> Floats:
    """What is left of a colour that is surely the nucleus's own."""
    left = (contrast - _UNLIT * usual).clip(0)
    return left if least is None else left * (contrast > least)


def contrasts(labels: Array, count: int, pixels: Array, noise: float) -> Floats:
    """Each nucleus's mean above the ground around it, less what noise may add."""
    zoom = np.divide(pixels.shape, labels.shape)
    centres = (centroids(labels, count) + 0.5) * zoom
    # The ground's lower quartile lies 0.67 deviations low; the rest is a margin.
    return (
        label_means(labels, count, pixels) - _grounds(labels, centres, pixels) - noise
    )


@kernel
def _grounds(labels: Array, centres: Floats, pixels: Array) -> Floats:
    grounds, free = np.zeros(len(centres)), np.empty((WIDTH + 2) ** 2, np.float32)
    rows, columns = pixels.shape
    for n in range(len(centres)):
        cy, cx, found = int(centres[n, 0]), int(centres[n, 1]), 0
        for y in range(max(0, cy - WIDTH - 1), min(rows, cy + WIDTH + 2), 2):
            line = labels[(2 * y + 1) * len(labels) // (2 * rows)]
            for x in range(max(0, cx - WIDTH - 1), min(columns, cx + WIDTH + 2), 2):
                if not line[(2 * x + 1) * len(line) // (2 * columns)]:
                    free[found] = pixels[y, x]
                    found += 1
        if found:
            grounds[n] = np.partition(free[:found], found // 4)[found // 4]
    return grounds
