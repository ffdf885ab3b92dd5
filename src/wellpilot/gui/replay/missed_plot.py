"""What each way of choosing wells has missed, round by round."""

from wellpilot.export.words import heading_with, regret_unit
from wellpilot.gui.shared.controls import tooltip
from wellpilot.gui.shared.looks import BLUE, GREEN, GREY, ORANGE
from wellpilot.gui.shared.plots import Plot
from wellpilot.gui.shared.vocabulary import TERMS
from wellpilot.gui.shared.workspace import Workspace

OURS, PAPER, IN_TURN, STAYING = (
    "this schedule",
    "the paper's",
    "in turn",
    "staying put",
)


class MissedPlot(Plot):
    """Lower is better."""

    def __init__(self) -> None:
        super().__init__("hours", "missed so far", legend=True)
        self.setToolTip(
            tooltip(f"Lower is better. {TERMS['missed']} In turn: {TERMS['in turn']}")
        )
        self.add_curve(OURS, ORANGE)
        self.add_curve(PAPER, GREEN)
        self.curves[PAPER].setPen(GREEN, width=4)  # it often lies under staying put
        self.add_curve(IN_TURN, GREY, dashed=True)
        self.add_curve(STAYING, BLUE, dashed=True)

    def show_rounds(self, workspace: Workspace) -> None:
        self.clear_curves()
        project, replay = workspace.project, workspace.project.replay
        self.setVisible(bool(replay and replay.rounds and not replay.live))
        if not replay or not replay.rounds or replay.live:
            return
        others = {PAPER: workspace.paper, STAYING: project.stay_on_best}
        curves = {OURS: replay.regret, IN_TURN: replay.round_robin_regret}
        curves |= {name: other.regret for name, other in others.items() if other}
        top = max(1, *(regret[-1] for regret in curves.values()))
        self.setLabel("left", heading_with("missed so far", regret_unit(replay)))
        self.setRange(xRange=replay.table.hours[[0, -1]], yRange=(0, top))
        self.name_curves(curves)
        hours = replay.table.hours[replay.start : workspace.scan + 1]
        for name, regret in curves.items():
            self.curves[name].setData(hours, regret[: len(hours)])
