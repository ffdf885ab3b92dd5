"""The Microscope tab: set up an experiment, and run it."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QCheckBox, QTabWidget

from wellpilot.api.session import FollowedRun, Session
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.gui.microscope.connect_page import ConnectPage
from wellpilot.gui.microscope.device_tasks import DeviceTasks
from wellpilot.gui.microscope.fields_page import FieldsPage
from wellpilot.gui.microscope.images_page import ImagesPage
from wellpilot.gui.microscope.picture_layers import Frame, PictureLayers
from wellpilot.gui.microscope.questions import (
    NOT_MOVED,
    CloseGuard,
    confirm_jump,
    may_start,
    prefers_new_places,
)
from wellpilot.gui.microscope.run_page import RunPage, describe_end
from wellpilot.gui.microscope.schedule_page import SchedulePage
from wellpilot.gui.microscope.wells_page import WellsPage
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.step import Dock
from wellpilot.gui.widgets.controls import Note, ask_path, button, row, tooltip
from wellpilot.gui.widgets.vocabulary import in_window_words
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.live.engine.start import set_up_offline
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal.previews import Picture
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.state import RunState
from wellpilot.live.remote.client import RemoteRun
from wellpilot.live.remote.control_folder import ControlFolder, runs_under_way
from wellpilot.live.remote.host import with_kept_addresses
from wellpilot.live.remote.steering import check_not_elsewhere
from wellpilot.live.setup.dry_run import estimate, unseen_wells
from wellpilot.measure.settings import MeasureSettings
from wellpilot.microscope.motion import LargeJump
from wellpilot.project.opening import open_project

_POLL_MS = 200
_FILES = "Experiment (*.toml)"


class MicroscopeDock(Dock):
    """Connect, calibrate, snap, and start. Stop is always in view."""

    TITLE = "Microscope"
    PURPOSE = "Let a schedule drive a microscope, or practise on the simulated one."

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        workspace = self.workspace
        self.session = Session.join(workspace)
        self.on_close(self.session.leave)
        self._layers, self._shown = PictureLayers(self.canvas), RunState()
        self.listen(workspace.leaving, self._layers.remove_all)
        self._watch: FollowedRun | None = None
        self._was_running, self._unseen = False, ""
        self._again: tuple[FollowedRun | None, bool] = None, False
        """This dock's last start, and whether it was a resume."""
        self.bench = bench = DeviceTasks(workspace, self.session)
        self.on_close(bench.device.abandon)
        self.on_close(bench.preview.abandon)
        bench.busy_changed.connect(self._show_experiment)
        bench.segmented.connect(self._show_test_image)
        bench.live.framed.connect(self._show_live)
        bench.live.ended.connect(self._end_live)
        self.pages = setup_pages(workspace, bench)
        self.connection, self.wells, self.images, self.schedule = (
            self.pages[name] for name in ("Connect", "Wells", "Images", "Schedule")
        )
        self.run_page = RunPage(self._steer, self._review)
        self.set_plots(self.run_page.curves)
        self.in_viewer = QCheckBox("Keep the run in this window")
        self.in_viewer.setToolTip(
            tooltip(
                "For a stage that loses its zero when another program connects. The "
                "run then ends if the window closes."
            )
        )
        self.schedule.rare.add(self.in_viewer)
        self.views = QTabWidget()
        for name, page in (self.pages | {"Run": self.run_page}).items():
            self.views.addTab(page, name)
        self.estimate, self.outcome = Note(), Note()
        self.load_button = button("Load…", "Load an experiment file.", self._ask_load)
        save = button(
            "Save…",
            "Save the experiment, as 'wellpilot acquire' runs it.",
            self._ask_save,
        )
        self.start_button = button(
            "Start…", "Choose a new folder, and start.", self._ask_start
        )
        self.pause_button = button(
            "Pause", "Hold the run after this look, or go on.", self._toggle_pause
        )
        self.resume_button = button(
            "Resume…", "Go on with a run that was stopped or cut off.", self._ask_resume
        )
        self.stop_button = button(
            "Stop", "Stop at once, with the light off.", self.session.stop
        )
        buttons = row(
            self.load_button,
            save,
            self.start_button,
            self.resume_button,
            self.pause_button,
            self.stop_button,
        )
        self.close_guard = CloseGuard(self, self.session)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MS)
        self.lay_out(
            self.views,
            pinned=[bench, self.outcome, self.estimate, buttons],
        )
        self.listen(workspace.planned, self._show_experiment)
        self._show_experiment()
        self.task.run(lambda _: runs_under_way(), self._find_again)

    def show_entered(self) -> None:
        self._layers.zoom_again()

    def _show_live(self, frame: Frame) -> None:
        self._layers.show_live(frame)

    def _end_live(self) -> None:
        self._layers.remove_live()

    def wants_plots(self) -> bool:
        return (
            self.views.currentWidget() is self.run_page and self.run_page.curves.has_any
        )

    def load_experiment(self, path: Path) -> None:
        self.task.run(lambda _: Experiment.load(path), self.workspace.set_experiment)

    def save_experiment(self, path: Path) -> None:
        experiment = self.workspace.experiment
        self.task.run(
            lambda _: experiment.save(path),
            lambda _: self.task.note.say(f"Saved {path}"),
        )

    def start_run(
        self, folder: Path, resume: bool = False, experiment: Experiment | None = None
    ) -> None:
        experiment = experiment or self.workspace.experiment
        try:
            self.session.start(experiment, folder, resume, self.in_viewer.isChecked())
        except WellpilotError as error:
            self.outcome.warn(in_window_words(str(error)))
            return
        self._again = self.session.watch, resume
        self._poll()

    def resume_run(self, folder: Path) -> None:
        """With the run's own settings, but this dock's alerts and clock speed.

        A run that is under way is only shown.
        """

        def go_on(record: Record | None) -> None:
            if record is None:
                self.session.attach(folder)
                return
            ours, theirs = self.workspace.experiment, record.experiment
            is_moved = ours.calibration not in ({}, theirs.calibration)
            if is_moved and prefers_new_places(self):
                theirs = theirs.replace(calibration=ours.calibration)
            microscope = theirs.microscope.replace(speed=ours.microscope.speed)
            self.workspace.set_experiment(
                theirs.replace(alerts=ours.alerts, microscope=microscope)
            )
            self.start_run(folder, resume=True)

        def read(_: Progress) -> Record | None:
            check_not_elsewhere(folder)
            return None if ControlFolder.of(folder).is_held() else Record.open(folder)

        self.task.run(read, go_on)

    @property
    def _resumable(self) -> Path | None:
        sight = self._watch.sight if self._watch else None
        is_unfinished = sight and sight.status.experiment and sight.state != "finished"
        return self._watch.folder if self._watch and is_unfinished else None

    def _find_again(self, folders: list[Path]) -> None:
        if folders and not self.session.watch:
            self.session.attach(folders[0])

    def _show_experiment(self) -> None:
        experiment, session = self.workspace.experiment, self.session
        running = session.running
        if session.bench and not running and not session.bench.suits(experiment):
            session.disconnect()
        offered = (session.bench.channels or None) if session.bench else None
        for page in self.pages.values():
            page.show_experiment(offered)
            page.setEnabled(not running and not self.bench.device.busy)
        for widget in (self.load_button, self.start_button, self.resume_button):
            widget.setVisible(not running)
        self.pause_button.setVisible(running)
        # It can always be pressed, but calls for attention only during a run.
        self.stop_button.setStyleSheet("background: #b3400a; color: white" * running)
        if running:
            return
        try:
            setup = set_up_offline(experiment, offered=offered)
            self.estimate.say("\n".join(estimate(setup)))
            self._unseen = unseen_wells(setup)
            self.start_button.setEnabled(True)
        except WellpilotError as error:
            self.estimate.warn(in_window_words(str(error)))
            self.start_button.setEnabled(False)
        self.bench.follow_settings()

    def _show_test_image(
        self, recipe: MeasureSettings, picture: Picture, is_new: bool
    ) -> None:
        self._layers.show(picture, zoom=is_new)
        self.images.show_found(recipe, picture.found)

    def _poll(self) -> None:
        if (watch := self.session.watch) is None:
            return
        running, is_another = watch.is_under_way, watch is not self._watch
        has_changed = is_another or running != self._was_running
        self._watch, self._was_running = watch, running
        if is_another:
            self._shown = RunState()
            self.bench.forget_image()
            self.views.setCurrentWidget(self.run_page)
        self.run_page.show_run(watch)
        self.show_outside()
        if watch.sight:
            self._show_news(watch, watch.sight.status)
        if has_changed:
            self._show_experiment()
            self.outcome.say(*(("", False) if running else describe_end(watch)))
        if running:
            self._show_activity(watch)
        if has_changed and running:
            self.close_guard.watch()
        elif has_changed:
            self._ask_about_jump(watch)

    def _show_news(self, watch: FollowedRun, status: RunState) -> None:
        if status.experiment and not (watch.job or self._shown.experiment):
            desk = ControlFolder.of(watch.folder)
            self.workspace.set_experiment(with_kept_addresses(status.experiment, desk))
        if status.picture and status.picture is not self._shown.picture:
            self._layers.show(status.picture, zoom=self._shown.picture is None)
        if status.alerts and status.alerts[-1:] != self._shown.alerts[-1:]:
            show_warning(in_window_words(status.alerts[-1]))
        self._shown = status

    def _show_activity(self, watch: FollowedRun) -> None:
        self.pause_button.setText("Go on" if watch.remote.paused else "Pause")
        problem = watch.problem or (watch.sight.summary.problem if watch.sight else "")
        activity = watch.sight.status.activity if watch.sight else "Starting"
        self.estimate.say(problem or activity, warning=bool(problem))

    def _ask_about_jump(self, watch: FollowedRun) -> None:
        (started, resume), self._again = self._again, (None, False)
        error = watch.job.future.exception() if watch.job else None
        if started is watch and isinstance(error, LargeJump):
            self.outcome.warn(NOT_MOVED)
            if confirmed := confirm_jump(self, error, self.workspace.experiment):
                self.start_run(watch.folder, resume, confirmed)

    def _steer(self, request: Callable[[RemoteRun], None]) -> None:
        try:
            if self._watch:
                request(self._watch.remote)
        except WellpilotError as error:
            self.task.note.warn(str(error))

    def _toggle_pause(self) -> None:
        self._steer(lambda run: run.resume() if run.paused else run.pause())

    def _review(self) -> None:
        if watch := self._watch:
            self.load(
                lambda _: open_project(watch.folder, ImageInput(), TableInput()),
                self.workspace.answer_asked.emit,
            )

    def _ask_load(self) -> None:
        if path := ask_path(self, "open", "Load an experiment", _FILES):
            self.load_experiment(path)

    def _ask_save(self) -> None:
        if path := ask_path(
            self, "save", "Save the experiment", _FILES, "experiment.toml"
        ):
            self.save_experiment(path)

    def _ask_start(self) -> None:
        if not may_start(self, self.workspace.experiment, self._unseen):
            return
        if folder := ask_path(
            self, "save", "Name a new folder for the run", "", f"run-{date.today()}"
        ):
            self.start_run(folder)

    def _ask_resume(self) -> None:
        title = "Choose the run to resume"
        if folder := ask_path(self, "folder", title, name=str(self._resumable or "")):
            self.resume_run(folder)


def setup_pages(workspace: Workspace, bench: DeviceTasks) -> dict[str, Any]:
    """By the names of their tabs, in the order of the work."""
    return {
        "Connect": ConnectPage(workspace, bench),
        "Wells": WellsPage(workspace, bench),
        "Images": ImagesPage(workspace, bench.snap),
        "Fields": FieldsPage(workspace, bench),
        "Schedule": SchedulePage(workspace),
    }
