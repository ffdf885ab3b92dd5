"""Cells as bars along time, and lineages as trees, for the window and for paper."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Floats
from wellpilot.data.quantities import CLASS_COLOURS, G1, S_G2_M

NO_PHASE_COLOUR = "#999999"


class Stretch(NamedTuple):
    """The time that each cell spent in one phase; NaN for those that were not in it."""

    name: str
    colour: str
    start: Floats
    end: Floats


def stretches(cells: pd.DataFrame) -> list[Stretch]:
    """For rows of `Lineages.cells`."""
    start = np.fmin(cells["born_hours"], cells["first_hours"]).to_numpy()
    end, turn = cells["end_hours"].to_numpy(), cells["g1_end_hours"].to_numpy()

    def start_if(phase: str) -> Floats:
        return np.where(cells["first_phase"] == phase, start, np.nan)

    return [
        Stretch("G1", CLASS_COLOURS[G1], start_if("G1"), np.fmin(turn, end)),
        Stretch(
            "S/G2/M", CLASS_COLOURS[S_G2_M], np.fmin(turn, start_if("S/G2/M")), end
        ),
        Stretch("phase not known", NO_PHASE_COLOUR, start_if(""), end),
    ]


def tree_layout(cells: pd.DataFrame) -> tuple[Floats, Floats]:
    """For whole lineages of one field: each cell's height, and its mother's or NaN.

    Cells without daughters are 1 apart, and a mother lies between her daughters.
    """
    mother = pd.Index(cells["cell"]).get_indexer(cells["parent"].fillna(-1))
    daughters: dict[int, list[int]] = {}
    for cell, own in enumerate(mother):
        daughters.setdefault(own, []).append(cell)
    order, waiting = [], daughters.get(-1, [])[::-1]
    while waiting:
        order.append(cell := waiting.pop())
        waiting += daughters.get(cell, [])[::-1]
    heights, leaves = np.zeros(len(cells)), [c for c in order if c not in daughters]
    heights[leaves] = range(len(leaves))
    for cell in reversed(order):
        if cell in daughters:
            heights[cell] = heights[daughters[cell]].mean()
    return heights, np.append(heights, np.nan)[mother]
