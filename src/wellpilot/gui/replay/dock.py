"""The Replay dock: step through the wells that a policy would have imaged."""

from typing import Any

from qtpy.QtWidgets import QComboBox, QLabel, QPlainTextEdit, QSizePolicy, QTabWidget

from wellpilot.api import steps
from wellpilot.gui.replay.compare_view import CompareView
from wellpilot.gui.replay.curve_view import CurveView
from wellpilot.gui.replay.plan_view import PlanView
from wellpilot.gui.shared.controls import (
    Fold,
    Note,
    button,
    column,
    row,
    tooltip,
)
from wellpilot.gui.shared.dock import Dock
from wellpilot.gui.shared.export_view import ExportView
from wellpilot.gui.shared.heat import replay_heats
from wellpilot.gui.shared.looks import BLUE, GREY, ORANGE
from wellpilot.gui.shared.plots import Plot
from wellpilot.gui.shared.transport import Transport
from wellpilot.plate.signals import signals_among
from wellpilot.plate.wells import format_wells
from wellpilot.policy.base import OPTIONS
from wellpilot.policy.limits import Limits
from wellpilot.policy.registry import POLICIES
from wellpilot.policy.whole_plate import WHOLE_PLATE
from wellpilot.report.words import (
    counted,
    explain_choice,
    heading_with,
    regret_unit,
    summarise_replay,
)


class ReplayDock(Dock):
    """Choose a policy, and watch its choices and its regret grow."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.policy = self.form(
            "policy_settings",
            "policy goal signal survey wells_per_round discount refit",
        )
        self.limits = self.form("policy_settings", " ".join(Limits.model_fields))
        self.heat = QComboBox()
        self.heat.setToolTip(
            tooltip(
                "The index is the expected count plus what a look is worth checking. "
                "Under the goal 'response', Response is how far each well really was "
                "from the controls, seen or not."
            )
        )
        self.heat.currentTextChanged.connect(self.workspace.show_heat)
        self.replay_button = button(
            "Replay", "Let the policy choose wells in the recording.", self.replay
        )
        self.result = Note()
        self.transport = Transport()
        self.transport.sought.connect(self._seek)
        self.reasons = QPlainTextEdit(readOnly=True)
        self.reasons.setMinimumHeight(110)
        self.reasons.setSizePolicy(
            QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored
        )
        self.regret = Plot("hours", "regret", height=150, legend=True)
        self.regret.add_curve("round robin", GREY, dashed=True)
        self.regret.add_curve("stay on best", BLUE, dashed=True)
        self.regret.add_curve("this policy", ORANGE)
        self.comparison = CompareView(lambda: self.start(steps.compare))
        self.views = QTabWidget()
        self.curve, self.plan = CurveView(), PlanView(lambda: self.start(steps.plan))
        heat = row(QLabel("Heatmap shows"), self.heat)
        rounds = column(self.transport, heat, self.reasons, self.regret)
        for widget in (self.reasons, self.regret):
            rounds.layout().setStretchFactor(widget, 1)
        self.transport.take_keys(rounds)
        self.views.addTab(rounds, "Rounds")
        self.views.addTab(self.curve, "Curves")
        self.views.addTab(self.comparison, "Compare")
        self.views.addTab(self.plan, "Plan")
        self.export = ExportView(self.workspace)
        self.on_close(self.export.task.abandon)
        self.listen(self.workspace.replay_asked, self._come_forward)
        self.controls_button = button(
            "Always image the controls",
            "Those of the plate map.",
            self._always_controls,
        )
        self.lay_out(
            self.policy,
            Fold("Limits", self.limits, self.controls_button),
            self.replay_button,
            self.result,
            self.views,
            Fold("More settings", self.form("policy_settings", "form seed")),
            pinned=[self.export],
        )

    def show_opened(self) -> None:
        if not self.export.task.busy:
            self.export.task.reset()

    def replay(self, *first: steps.Step) -> None:
        """Replay, after any other steps, and show the first round."""
        self.start(*first, *steps.REPLAY_AND_JUDGE, then=self._show_start)

    def show_project(self) -> None:
        project = self.workspace.project
        self.comparison.show_project(project)
        self.plan.show_project(project)
        self.export.show_project(project)
        yielded = (
            project.table.quantities
            if project.table
            else project.measure_settings.quantities()
        )
        self.policy.offer("signal", signals_among(yielded))
        self.controls_button.setVisible(bool(project.treatments.controls))
        self._offer_heats(replay_heats(project.replay))
        policy = project.policy_settings.policy
        # An installed policy may use any of them, and asking would import it.
        options = POLICIES[policy].options if policy in POLICIES else OPTIONS
        for name in ("discount", "refit"):
            self.policy.show_row(name, name in options)
        self.replay_button.setEnabled(project.table is not None)
        invitation = "Press Replay to see which wells the policy would image."
        self.say_state(self.result, "replay", invitation, summarise_replay)
        self.regret.setVisible(not (project.replay and project.replay.live))
        if (replay := project.replay) and replay.rounds and not replay.live:
            top = max(replay.regret[-1], replay.round_robin_regret[-1], 1)
            if project.stay_on_best:
                top = max(top, project.stay_on_best.regret[-1])
            self.regret.setLabel("left", heading_with("regret", regret_unit(replay)))
            self.regret.setRange(xRange=replay.table.hours[[0, -1]], yRange=(0, top))

    def show_position(self) -> None:
        project, played = self.workspace.project, self.workspace.round
        self.regret.clear_curves()
        self.curve.show_well(project.replay, self.workspace.well)
        if (replay := project.replay) is None:
            self.transport.show_round(0, 0)
            self.reasons.clear()
            return
        number = self.workspace.scan - replay.start
        self.transport.show_round(number, len(replay.rounds))
        if played is None:
            self.reasons.setPlainText("Calibration: every well is imaged. Press Next.")
            return
        if replay.settings.policy == WHOLE_PLATE:  # it ranks nothing
            imaged = counted(len(played.choice.wells), "well")
            lines = [f"{imaged} imaged. The light goes into a few whole-plate scans."]
        else:
            lines = explain_choice(played.choice, replay)
            if replay.goal.uses_controls and replay.settings.policy == "adaptive":
                lines.append("'Expected' and 'index' are distances from the controls.")
        heading = f"Round {number}, at {played.choice.hours:.4g} h"
        self.reasons.setPlainText("\n".join([heading, *lines]))
        curves = {
            "this policy": replay.regret,
            "round robin": replay.round_robin_regret,
        }
        if project.stay_on_best:
            curves["stay on best"] = project.stay_on_best.regret
        hours = replay.table.hours[replay.start : self.workspace.scan + 1]
        for name, regret in curves.items():
            self.regret.curves[name].setData(hours, regret[: len(hours)])

    def _offer_heats(self, names: list[str]) -> None:
        self.heat.blockSignals(True)
        if self.heat.count() != len(names):
            self.heat.clear()
            self.heat.addItems(names)
        self.heat.setCurrentText(self.workspace.heat)
        self.heat.blockSignals(False)

    def _come_forward(self) -> None:
        self.parent().raise_()
        self._show_start()

    def _always_controls(self) -> None:
        project = self.workspace.project
        controls = project.treatments.controls & set(
            project.source.wells if project.source else ()
        )
        settings = project.policy_settings.replace(always=format_wells(controls))
        self.workspace.update({"policy_settings": settings})

    def _show_start(self) -> None:
        self.transport.slider.setFocus()
        if self.workspace.round is None:
            self._seek(0)
        self.workspace.zoom_asked.emit(None)

    def _seek(self, number: int) -> None:
        if (replay := self.workspace.project.replay) and replay.rounds:
            self.workspace.move(scan=replay.start + number)
