"""One well's estimated curve, in the Rehearse tab."""

import numpy as np

from wellpilot.export.words import signal_label
from wellpilot.gui.replay.words import of_curves
from wellpilot.gui.shared.controls import tooltip
from wellpilot.gui.shared.looks import BLUE, GREY, ORANGE
from wellpilot.gui.shared.plots import Plot
from wellpilot.run.replay import Replay

_ESTIMATE = "estimate, with its 90% band"


class CurveView(Plot):
    """The visits, what is inferred between them, and what the recording holds."""

    def __init__(self) -> None:
        super().__init__("hours", "count", legend=True)
        self.add_band(ORANGE)
        self.add_curve("not seen", GREY, dots=True)
        self.add_curve(_ESTIMATE, ORANGE)
        self.add_curve("imaged", BLUE, dots=True)

    def show_well(self, replay: Replay | None, well: int) -> None:
        self.clear_curves()
        if replay is None:
            return
        self.setToolTip(tooltip(f"{of_curves(replay)} Click a well to see its curve."))
        self.setLabel("left", f"{signal_label(replay)} in {replay.table.wells[well]}")
        curves, truth = replay.curves, replay.recorded[:, well]
        hours, measured = curves.looks.hours, curves.measured[:, well]
        if not measured.any():
            return
        for name, which in (
            ("imaged", measured),
            ("not seen", np.isfinite(truth) & ~measured),
        ):
            self.curves[name].setData(hours[which], truth[which])
        self.curves[_ESTIMATE].setData(hours, curves.estimate[:, well])
        self.show_band(hours, curves.low[:, well], curves.high[:, well])
