"""One well's estimated curve, in the Replay dock."""

import numpy as np
from qtpy.QtWidgets import QWidget

from wellpilot.gui.shared.controls import Note, column
from wellpilot.gui.shared.looks import BLUE, GREY, ORANGE
from wellpilot.gui.shared.plots import Plot
from wellpilot.report.words import signal_label, summarise_curves
from wellpilot.run.replay import Replay


class CurveView(QWidget):
    """The looks, what is inferred between them, and what the recording holds."""

    def __init__(self) -> None:
        super().__init__()
        self.note = Note()
        self.plot = Plot("hours", "count", height=200, legend=True)
        self.plot.add_band(ORANGE)
        self.plot.add_curve("not seen", GREY, dots=True)
        self.plot.add_curve("estimate (90%)", ORANGE)
        self.plot.add_curve("looks", BLUE, dots=True)
        column(self.plot, self.note, on=self)

    def show_well(self, replay: Replay | None, well: int) -> None:
        self.plot.clear_curves()
        if replay is None:
            self.note.say("Press Replay, then click a well.")
            return
        self.note.say(f"{summarise_curves(replay)} Click a well to see its curve.")
        self.plot.setLabel(
            "left", f"{signal_label(replay)} in {replay.table.wells[well]}"
        )
        curves, truth = replay.curves, replay.recorded[:, well]
        hours, measured = curves.looks.hours, curves.measured[:, well]
        if not measured.any():
            return
        for name, which in (
            ("looks", measured),
            ("not seen", np.isfinite(truth) & ~measured),
        ):
            self.plot.curves[name].setData(hours[which], truth[which])
        self.plot.curves["estimate (90%)"].setData(hours, curves.estimate[:, well])
        self.plot.show_band(hours, curves.low[:, well], curves.high[:, well])
