"""The Rehearse step: which wells a schedule would have imaged, and what it missed."""

from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QRadioButton, QTabWidget

from wellpilot.data.signals import signals_among
from wellpilot.data.wells import format_wells
from wellpilot.gui.replay.outcome import (
    CompareView,
    CurveView,
    MissedPlot,
    PlanView,
    verdict,
)
from wellpilot.gui.replay.rounds import RoundsView
from wellpilot.gui.state.workspace import Highlight
from wellpilot.gui.step import Dock
from wellpilot.gui.widgets.controls import Fold, Note, button, row, tipped
from wellpilot.gui.widgets.export_view import ExportView
from wellpilot.policy.base import OPTIONS
from wellpilot.policy.registry import POLICIES
from wellpilot.policy.settings import Limits
from wellpilot.project import steps

_INVITATION = (
    "Press Rehearse to see which wells the microscope would have imaged in this "
    "recording, and what it would have missed."
)


class ReplayDock(Dock):
    """Ask what is wanted, and step through the choices."""

    TITLE = "Rehearse"
    PURPOSE = "Try a schedule on the recording, before it gets the microscope."
    ZOOMS_ON_CLICK = False

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.policy = self.form(
            "policy_settings", "goal signal wells_per_round max_looks"
        )
        self.rare = self.form(
            "policy_settings", "policy survey discount refit form seed"
        )
        limits = (name for name in Limits.model_fields if name != "max_looks")
        self.limits = self.form("policy_settings", " ".join(limits))
        self.replay_button = button(
            "Rehearse", "Let the schedule choose wells in the recording.", self.replay
        )
        self.result = Note()
        self.ours = tipped(
            QRadioButton("This schedule"),
            "Step through the choices of the settings above.",
        )
        self.papers = tipped(
            QRadioButton("The paper's"),
            "Step through the choices of the Whittle policy, from α and β. It is "
            "that of the paper which Wellpilot builds on: see the manual.",
        )
        self.ours.clicked.connect(lambda: self.workspace.show_paper(False))
        self.papers.clicked.connect(lambda: self.rehearse_paper(then_show=True))
        self.whose = row(self.ours, self.papers)
        self.rounds = RoundsView(self.workspace)
        self.transport = self.rounds.transport
        self.transport.take_keys(self)
        self.comparison = CompareView(lambda: self.start(steps.compare))
        self.plan = PlanView(lambda: self.start(steps.plan))
        self.views = QTabWidget()
        self.views.addTab(self.rounds, "Rounds")
        self.views.addTab(self.comparison, "Other schedules")
        self.views.addTab(self.plan, "More or less light")
        self.views.currentChanged.connect(self._show_plots)
        self.missed, self.curve = MissedPlot(), CurveView()
        self.set_plots(self.missed, self.plan.plot, self.curve)
        self.export = ExportView(self)

        self.controls_button = button(
            "Always image the controls",
            "Those of the plate map.",
            self._always_controls,
        )
        self._focusing = QTimer(self, singleShot=True)
        self._focusing.timeout.connect(self._take_focus)
        self.lay_out(
            self.policy,
            Fold("More settings", self.rare, self.limits, self.controls_button),
            self.replay_button,
            self.result,
            self.whose,
            self.views,
            pinned=[self.export],
            growing=self.views,
        )

    def replay(self, *first: steps.Step) -> None:
        """Rehearse, after any other steps, and show the first round."""
        self.start(*first, *steps.REPLAY_AND_JUDGE, then=self._show_start)

    def rehearse_paper(self, then_show: bool = False) -> None:
        """The paper's policy, under the same limits."""
        workspace, project = self.workspace, self.workspace.project

        def finish(paper: Any) -> None:
            workspace.set_paper(project.replay, paper)
            workspace.show_paper(then_show)

        if workspace.paper:
            finish(workspace.paper)
        else:
            self.task.run(
                lambda progress: steps.rehearse_paper(project, progress),
                finish,
                ended=self.show_project,
            )

    def highlight(self) -> Highlight | None:
        return None if self.workspace.replay else super().highlight()

    def wants_plots(self) -> bool:
        return self.workspace.replay is not None

    def show_entered(self) -> None:
        self._focusing.start(0)  # after the click that brought the tab up

    def show_project(self) -> None:
        workspace, project = self.workspace, self.workspace.project
        for view in (self.comparison, self.plan):
            view.show_project(project)
        self.rounds.show_project()
        yielded = project.table.quantities if project.table else None
        signals = signals_among(yielded or project.measure_settings.quantities())
        self.policy.offer("signal", signals)
        self.controls_button.setVisible(bool(project.treatments.controls))
        policy = project.policy_settings.policy
        # An installed policy may use any of them, and asking would import it.
        options = POLICIES[policy].options if policy in POLICIES else OPTIONS
        for name in ("discount", "refit"):
            self.rare.show_row(name, name in options)
        self.replay_button.setEnabled(project.table is not None)
        is_paper = workspace.replay is not project.replay
        whose = "the paper's policy" if is_paper else "this schedule"
        self.say_state(
            self.result,
            "replay",
            _INVITATION,
            lambda r: verdict(workspace.replay or r, whose),
        )
        replay = project.current("replay")
        has_choice = bool(replay and not replay.live and policy != "whittle")
        self.whose.setVisible(has_choice or is_paper)
        (self.papers if is_paper else self.ours).setChecked(True)

    def show_position(self) -> None:
        self.rounds.show_position()
        self._show_plots()

    def _show_plots(self) -> None:
        self.missed.show_rounds(self.workspace)
        self.curve.show_well(self.workspace.replay, self.workspace.well)
        has_plan = (
            self.views.currentWidget() is self.plan and self.workspace.project.plan
        )
        self.plan.plot.setVisible(bool(has_plan))
        if has_plan:
            self.missed.hide()

    def _always_controls(self) -> None:
        project = self.workspace.project
        controls = project.treatments.controls & set(
            project.source.wells if project.source else ()
        )
        settings = project.policy_settings.replace(always=format_wells(controls))
        self.workspace.update({"policy_settings": settings})

    def _show_start(self) -> None:
        self.come_forward()
        self._take_focus()
        if self.workspace.round is None:
            self.rounds.seek(0)
        self.workspace.zoom_asked.emit(None)

    def _take_focus(self) -> None:
        slider = self.transport.slider
        (slider if slider.isEnabled() and slider.isVisible() else self).setFocus()
