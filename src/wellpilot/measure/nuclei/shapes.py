"""The nuclei whose shape gives their class: mitotic ones, and dead ones adrift."""

import numpy as np
from scipy.spatial import cKDTree

from wellpilot.base.arrays import Array, Bools, Floats
from wellpilot.base.parallel import kernel
from wellpilot.data.quantities import DEAD, MITOTIC
from wellpilot.measure.nuclei.classes import BY_GATES

_ROUND = 0.82
"""The short axis over the long one."""
_MITOTIC_AREA, _MITOTIC_GEMININ = 1.5, 0.2
"""Of the usual nucleus's."""
_CROWDED, _ALONE = 1.5, 2.5
"""Nucleus widths to the nearest neighbour."""
_LEAST_SHEET, _LEAST_FLOATING = 15, 3


def call_by_shape(
    labels: Array, count: int, colours: Floats | None, width: float, usual: Floats
) -> Array:
    """Mitotic, dead or `BY_GATES`. `usual` holds the colours of lit nuclei.

    Once the nuclear envelope is gone, geminin fills the whole rounded cell.
    """
    area, y, x, yy, xx, xy, is_cut = _moments(labels, count).T
    spread = np.hypot(yy - xx, 2 * xy)
    roundness = np.sqrt((yy + xx - spread).clip(0) / (yy + xx + spread + 1e-9))
    called = np.full(count, BY_GATES, np.int8)
    if colours is not None and len(usual) == 2:
        cdt1, geminin = (colours / usual).T
        is_green = geminin > np.maximum(cdt1, _MITOTIC_GEMININ)
        is_large = area > _MITOTIC_AREA * np.pi / 4 * width**2
        called[is_green & is_large & (roundness > _ROUND)] = MITOTIC
    called[_floating(np.column_stack([y, x]) / width, roundness, is_cut > 0)] = DEAD
    return called


def _floating(places: Floats, roundness: Floats, is_cut: Bools) -> Bools:
    """Spheres adrift beside a sheet of cells. In a sparse culture, nothing tells."""
    nothing = np.zeros(len(places), bool)
    if len(places) < _LEAST_SHEET:
        return nothing
    spacing = cKDTree(places).query(places, [2])[0][:, 0]
    is_alone, in_sheet = spacing > _ALONE, (spacing < _CROWDED) & ~is_cut
    whole = roundness[is_alone & ~is_cut]
    if len(whole) < _LEAST_FLOATING or 2 * in_sheet.sum() < len(places):
        return nothing
    if np.median(whole) < np.quantile(roundness[in_sheet], 0.9):
        return nothing
    return is_alone & (is_cut | (roundness > _ROUND))


@kernel
def _moments(labels: Array, count: int) -> Floats:
    """Rows of the area, the centre, the covariance, and whether the edge cuts it."""
    found, (rows, columns) = np.zeros((count, 7)), labels.shape
    for y in range(rows):
        for x in range(columns):
            if labels[y, x]:
                own = found[labels[y, x] - 1]
                for at, value in enumerate((1, y, x, y * y, x * x, x * y)):
                    own[at] += value
                own[6] += min(y, x, rows - 1 - y, columns - 1 - x) == 0
    for own in found:
        own[1:6] /= max(own[0], 1)
        own[3:6] -= np.array([own[1] ** 2, own[2] ** 2, own[1] * own[2]])
    return found
