"""The Schedule page: when to look, by which policy, and what if something fails."""

from qtpy.QtWidgets import QLabel

from wellpilot.base.durations import format_duration, parse_duration
from wellpilot.data.signals import G1_SHARE, signals_among
from wellpilot.gui.microscope.alerts import AlertList
from wellpilot.gui.microscope.page import Page
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import Fold, Note, button, line_edit, row
from wellpilot.policy.settings import Limits, PolicySettings

_ONE_SIGNAL = (
    "To follow the G1 share or all cells, connect, and on the Images page count nuclei "
    "with a green channel."
)
_MAP_IN_NO_FILE = (
    "The plate map was not taken over, as it is in no file of its own. In the Plate "
    "tab, press 'Draw a map…' and 'Save the map…', and then try again."
)


class SchedulePage(Page):
    """The plan, and the care that is taken while nobody is there."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.schedule = self.form(
            "schedule", "goal signal interval wells_per_round max_looks"
        )
        self.length = line_edit(
            tip="Such as 16 h or 2 d. It sets the number of rounds."
        )
        self.length.editingFinished.connect(self._set_length)
        self.problem = Note()
        self.choosing = self.form("schedule", "calibration_scans rounds policy survey")
        self.more_signals = Note()
        self.safety = self.form("safety", "preflight resume_after_crash")
        self.alerts = AlertList(lambda alerts: self.change("alerts", alerts))
        elsewhere = "exposure", "max_looks"
        limits = " ".join(n for n in Limits.model_fields if n not in elsewhere)
        self.copy_button = button(
            "Use the Rehearse tab's settings",
            "Take over the policy and limits that you rehearsed, and the plate map.",
            self._copy,
        )
        self.rare = Fold(
            "More settings",
            self.choosing,
            self.form("safety", "check_place"),
            self.form("alerts", "failures"),
            self.form("schedule", "discount refit form seed"),
        )
        self.lay_out(
            row(QLabel("How long is the run?"), self.length),
            self.problem,
            self.schedule,
            self.more_signals,
            self.copy_button,
            self.safety,
            self.alerts,
            Fold("Limits", self.form("schedule", limits)),
            self.rare,
        )

    def show_experiment(self, offered: list[str] | None) -> None:
        super().show_experiment(offered)
        signals = signals_among(self.experiment.measure.quantities())
        self.schedule.offer("signal", signals)
        self.more_signals.say("" if G1_SHARE in signals else _ONE_SIGNAL)
        self.alerts.show_alerts(self.experiment.alerts)
        schedule = self.experiment.schedule
        self.length.setText(format_duration((schedule.scans - 1) * schedule.interval))

    def _set_length(self) -> None:
        """From the first scan to the last."""
        if not self.length.isModified():
            return
        schedule = self.experiment.schedule
        with self.problem.catching():
            scans = round(parse_duration(self.length.text()) / schedule.interval) + 1
            rounds = max(1, scans - schedule.calibration_scans)
            self.change("schedule", schedule.replace(rounds=rounds))
            self.problem.say("")

    def _copy(self) -> None:
        project, experiment = self.workspace.project, self.experiment
        rehearsed = project.policy_settings.model_dump(
            include=set(PolicySettings.model_fields)
        )
        self.workspace.plan(
            schedule=experiment.schedule.replace(**rehearsed),
            plate=experiment.plate.replace(
                map=project.map_input.plate_map or experiment.plate.map
            ),
        )
        is_unsaved = project.treatments.contents and not project.map_input.plate_map
        self.problem.warn(_MAP_IN_NO_FILE if is_unsaved else "")
