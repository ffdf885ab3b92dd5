"""The Schedule page: when to look, by which policy, and what if something fails."""

from wellpilot.gui.live.setup.alerts import AlertList
from wellpilot.gui.live.setup.page import Page
from wellpilot.gui.shared.controls import Fold, Note, button
from wellpilot.gui.shared.workspace import Workspace
from wellpilot.plate.signals import G1_SHARE, signals_among
from wellpilot.policy.limits import Limits
from wellpilot.policy.settings import PolicySettings

_ONE_SIGNAL = (
    "To follow the G1 share or all cells, go to Images, set Count to nuclei and pick "
    "the green channel."
)


class SchedulePage(Page):
    """The plan, and the care that is taken while nobody is there."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.schedule = self.form(
            "schedule",
            "interval calibration_scans rounds wells_per_round "
            "policy goal signal survey",
        )
        self.more_signals = Note()
        self.safety = self.form("safety", "preflight resume_after_crash")
        self.alerts = AlertList(lambda alerts: self.change("alerts", alerts))
        limits = " ".join(name for name in Limits.model_fields if name != "exposure")
        self.copy_button = button(
            "Use the Replay dock's settings",
            "Take over the policy and limits that you rehearsed, and the plate map.",
            self._copy,
        )
        self.rare = Fold(
            "More settings",
            self.form("safety", "check_place"),
            self.form("alerts", "failures"),
            self.form("schedule", "discount refit form seed"),
        )
        self.lay_out(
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
