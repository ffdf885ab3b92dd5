"""The counts of the well in view, against the others'."""

import numpy as np

from wellpilot.data.counts import CountTable
from wellpilot.data.signals import Signal
from wellpilot.gui.shared.looks import GREY, ORANGE
from wellpilot.gui.shared.plots import Plot

_USUAL = "the plate's median"


class WellCurve(Plot):
    """A missing count has no point."""

    def __init__(self) -> None:
        super().__init__("hours", "count", legend=True)
        self.add_curve("this well", ORANGE, dots=True)
        self.add_curve(_USUAL, GREY, dashed=True)
        self._table: CountTable | None = None

    def show_well(self, table: CountTable, well: int) -> None:
        if table is not self._table:
            self._table, seen = table, np.isfinite(table.counts).any(1)
            self.curves[_USUAL].setData(
                table.hours[seen], np.nanmedian(table.counts[seen], 1)
            )
        known, name = np.isfinite(table.counts[:, well]), table.wells[well]
        self.curves["this well"].setData(table.hours[known], table.counts[known, well])
        self.setLabel("left", f"{Signal().label(table)} in {name}")
