"""The Wells and Schedule pages: where and when to look, and what if a look fails."""

from qtpy.QtWidgets import QLabel

from wellpilot.api.planning import placement_of
from wellpilot.base.durations import format_duration, parse_duration
from wellpilot.data.signals import G1_SHARE, signals_among
from wellpilot.data.wells import FORMATS, Well, format_wells, parse_well
from wellpilot.gui.microscope.alerts import AlertList
from wellpilot.gui.microscope.device_tasks import DeviceTasks
from wellpilot.gui.microscope.page import Page, RemovableLines
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import (
    Fold,
    Note,
    button,
    combo,
    line_edit,
    offer,
    row,
)
from wellpilot.gui.widgets.plate_map import PlateMap
from wellpilot.policy.settings import Limits, PolicySettings


class WellsPage(Page):
    """A map to pick wells on, and the calibration."""

    def __init__(self, workspace: Workspace, tasks: DeviceTasks) -> None:
        super().__init__(workspace)
        self._tasks = tasks
        self.plate = self.form(
            "plate",
            "format wells",
            {"format": list(FORMATS)},
            wells="all (or click or drag on the map)",
        )
        self.map = PlateMap(height=170)
        self.map.picked.connect(self._on_pick)
        self.pick = combo("The well whose centre is under the objective.")
        self.mark_button = button(
            "Stage is here",
            "Centre this well, focus on its cells, and press.",
            lambda: tasks.mark(parse_well(self.pick.currentText())),
        )
        self.view_button = tasks.live.start_button()
        self.snap_button = button(
            "Snap", "An image where the stage is now.", lambda: tasks.snap(None)
        )
        self.calibration = Note()
        self.marks = RemovableLines("Forget where this well is.", self._unmark)
        self.clear_button = button(
            "Clear the calibration",
            "Forget all marked wells.",
            lambda: workspace.plan(calibration={}),
        )
        self.lay_out(
            self.plate,
            self.map,
            row(self.pick, self.mark_button, self.view_button, self.snap_button),
            self.calibration,
            self.marks,
            Fold("More settings", self.form("plate", "map"), self.clear_button),
        )

    def show_experiment(self, offered: list[str] | None) -> None:
        super().show_experiment(offered)
        plate, is_connected = self.experiment.plate, offered is not None
        self.map.show_wells(plate.format, plate.used)
        self.map.outline(list(self.experiment.landmarks))
        if self.pick.count() != plate.format:
            offer(self.pick, [str(well) for well in plate.replace(wells=None).used])
        for widget in (self.mark_button, self.view_button, self.snap_button):
            widget.setEnabled(is_connected)
        self.view_button.setVisible(self._tasks.live.is_needed)
        self.clear_button.setEnabled(bool(self.experiment.calibration))
        marked = self.experiment.calibration
        self.marks.show_lines({w: f"{w}:  {_axes(marked[w])} mm" for w in marked})
        self._show_verdict(is_connected)

    def _show_verdict(self, is_connected: bool) -> None:
        if (marked := len(self.experiment.calibration)) < 3:
            view = "" if self._tasks.live.is_needed else " Its live view may stay on."
            self.calibration.say(
                f"{'Mark' if is_connected else 'Connect, and mark'} three corner wells "
                f"({marked} so far): centre each under the microscope, focus, choose "
                f"its name, and press 'Stage is here'.{view}"
            )
            return
        with self.calibration.catching():
            found = placement_of(self.experiment)
            mirrored = ", mirrored" if found.mirrored else ""
            self.calibration.say(
                f"Calibrated on {marked} wells: residual {1000 * found.residual:.0f} "
                f"µm, turned {found.rotation:z.1f}°{mirrored}. Next: Images."
            )

    def _unmark(self, well: str) -> None:
        marked = self.experiment.calibration
        self.workspace.plan(calibration={w: marked[w] for w in marked if w != well})

    def _on_pick(self, picked: list[Well]) -> None:
        plate = self.experiment.plate
        wells = set(plate.used if plate.wells else ())
        wells = wells - set(picked) if picked[0] in wells else wells | set(picked)
        self.workspace.plan(plate=plate.replace(wells=format_wells(wells) or None))


def _axes(place: tuple[float, ...]) -> str:
    return ", ".join(f"{axis} {mm:.3f}" for axis, mm in zip("xyz", place, strict=False))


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
