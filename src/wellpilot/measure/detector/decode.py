"""From the network's maps to single nuclei."""

import numpy as np
from scipy.special import expit, logit

from wellpilot.base.arrays import Array
from wellpilot.base.parallel import kernel

_SAME_CENTRE = 2.5
"""Peaks that point to places this near each other are one nucleus."""
_REACH = 6
"""A pixel belongs to the nearest centre this near to the place that it points to."""


def find_centres(maps: Array, least_score: float) -> Array:
    """Rows of (y, x, score), the surest first."""
    peaks = _peaks(maps, np.float32(logit(least_score)))
    peaks = peaks[np.argsort(-peaks[:, 2], kind="stable")]
    peaks = peaks[_unclaimed(peaks, maps.shape[1], maps.shape[2])]
    peaks[:, 2] = expit(peaks[:, 2])
    return peaks


@kernel
def _peaks(maps: Array, least: np.float32) -> Array:
    centre = maps[0]
    rows, columns = centre.shape
    found = [(0.0, 0.0, 0.0)]  # numba needs an item to tell the type by
    for y in range(rows):
        for x in range(columns):
            value = centre[y, x]
            if value <= least:
                continue
            if value >= centre[max(0, y - 1) : y + 2, max(0, x - 1) : x + 2].max():
                to_y = min(max(y + float(maps[2, y, x]), 0.0), rows - 1.0)
                to_x = min(max(x + float(maps[3, y, x]), 0.0), columns - 1.0)
                found.append((to_y, to_x, float(value)))
    return np.array(found)[1:]


@kernel
def _unclaimed(peaks: Array, rows: int, columns: int) -> Array:
    taken, kept = np.zeros((rows, columns), np.bool_), np.zeros(len(peaks), np.bool_)
    for n in range(len(peaks)):
        cy, cx = peaks[n, 0], peaks[n, 1]
        if taken[round(cy), round(cx)]:
            continue
        kept[n] = True
        for y in range(max(0, int(cy) - 3), min(rows, int(cy) + 4)):
            for x in range(max(0, int(cx) - 3), min(columns, int(cx) + 4)):
                taken[y, x] |= (y - cy) ** 2 + (x - cx) ** 2 <= _SAME_CENTRE**2
    return kept


@kernel
def assign_pixels(maps: Array, centres: Array, least_inside: float) -> Array:
    """Labels from 1, in the order of the centres."""
    _, rows, columns = maps.shape
    owners = np.zeros((rows, columns), np.int32)
    for n in range(len(centres)):
        cy, cx = centres[n, 0], centres[n, 1]
        for y in range(max(0, int(cy) - _REACH), min(rows, int(cy) + _REACH + 1)):
            for x in range(
                max(0, int(cx) - _REACH), min(columns, int(cx) + _REACH + 1)
            ):
                nearest, rival = float(_REACH**2), owners[y, x] - 1
                if rival >= 0:
                    nearest = (y - centres[rival, 0]) ** 2 + (
                        x - centres[rival, 1]
                    ) ** 2
                if (y - cy) ** 2 + (x - cx) ** 2 < nearest:
                    owners[y, x] = n + 1
    labels = np.zeros((rows, columns), np.int32)
    for y in range(rows):
        for x in range(columns):
            if maps[1, y, x] > least_inside:
                to_y = min(max(round(y + maps[2, y, x]), 0), rows - 1)
                to_x = min(max(round(x + maps[3, y, x]), 0), columns - 1)
                labels[y, x] = owners[to_y, to_x]
    return labels
