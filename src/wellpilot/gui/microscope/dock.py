"""The Microscope tab: set up an experiment, and run it."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QCheckBox, QTabWidget

from wellpilot.api.planning import Experiment, estimate_of
from wellpilot.api.session import (
    FollowedRun,
    LargeJump,
    MeasureSettings,
    Picture,
    RemoteRun,
    RunState,
    Session,
    experiment_to_resume,
    runs_under_way,
)
from wellpilot.gui.microscope.connect_page import ConnectPage
from wellpilot.gui.microscope.device_tasks import DeviceTasks
from wellpilot.gui.microscope.fields_page import FieldsPage
from wellpilot.gui.microscope.images_page import ImagesPage
from wellpilot.gui.microscope.picture_layers import PictureLayers
from wellpilot.gui.microscope.run_actions import (
    NOT_MOVED,
    RunGuard,
    confirm_jump,
    may_start,
    prefers_new_places,
)
from wellpilot.gui.microscope.run_page import RunPage, describe_end
from wellpilot.gui.microscope.schedule_page import SchedulePage, WellsPage
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.step import Dock
from wellpilot.gui.widgets.controls import Note, button, row, tipped
from wellpilot.gui.widgets.dialogs import ask_path, path_button
from wellpilot.gui.widgets.vocabulary import in_window
from wellpilot.io.settings import ImageInput, TableInput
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
        self._followed: FollowedRun | None = None
        self._was_running, self._unseen = False, ""
        self._again: tuple[FollowedRun | None, bool] = None, False
        """This dock's last start, and whether it was a resume."""
        self.tasks = tasks = DeviceTasks(workspace, self.session)

        tasks.busy_changed.connect(self._show_experiment)
        tasks.segmented.connect(self._show_test_image)
        tasks.live.framed.connect(self._layers.show_live)
        tasks.live.ended.connect(self._layers.remove_live)
        self.pages = setup_pages(workspace, tasks)
        self.connection, self.wells, self.images, self.schedule = (
            self.pages[name] for name in ("Connect", "Wells", "Images", "Schedule")
        )
        self.run_page = RunPage(self._steer, self._review)
        self.set_plots(self.run_page.curves)
        self.in_viewer = tipped(
            QCheckBox("Keep the run in this window"),
            "For a stage that loses its zero when another program connects. The "
            "run then ends if the window closes.",
        )
        self.schedule.rare.add(self.in_viewer)
        self.views = QTabWidget()
        for name, page in (self.pages | {"Run": self.run_page}).items():
            self.views.addTab(page, name)
        self.estimate, self.outcome = Note(), Note()
        self.load_button = path_button(
            "Load…",
            "Load an experiment file.",
            self.load_experiment,
            *("open", "Load an experiment", _FILES),
        )
        save = path_button(
            "Save…",
            "Save the experiment, as 'wellpilot acquire' runs it.",
            self.save_experiment,
            *("save", "Save the experiment", _FILES, "experiment.toml"),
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
            *(self.load_button, save, self.start_button),
            *(self.resume_button, self.pause_button, self.stop_button),
        )
        self.close_guard = RunGuard(self, self.session)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MS)
        self.lay_out(self.views, pinned=[tasks, self.outcome, self.estimate, buttons])
        self.listen(workspace.planned, self._show_experiment)
        self._show_experiment()
        self.task.run(lambda _: runs_under_way(), self._find_again)

    def show_entered(self) -> None:
        self._layers.zoom_again()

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
        with self.outcome.catching():
            self.session.start(experiment, folder, resume, self.in_viewer.isChecked())
            self._again = self.session.followed, resume
            self._poll()

    def resume_run(self, folder: Path) -> None:
        """With the run's own settings, but this dock's alerts and clock speed.

        A run that is under way is only shown.
        """

        def go_on(theirs: Experiment | None) -> None:
            if theirs is None:
                self.session.attach(folder)
                return
            ours = self.workspace.experiment
            is_moved = ours.calibration not in ({}, theirs.calibration)
            if is_moved and prefers_new_places(self):
                theirs = theirs.replace(calibration=ours.calibration)
            microscope = theirs.microscope.replace(speed=ours.microscope.speed)
            self.workspace.set_experiment(
                theirs.replace(alerts=ours.alerts, microscope=microscope)
            )
            self.start_run(folder, resume=True)

        self.task.run(lambda _: experiment_to_resume(folder), go_on)

    @property
    def _resumable(self) -> Path | None:
        state = self._followed.state if self._followed else None
        is_unfinished = state and state.experiment and state.state != "finished"
        return self._followed.folder if self._followed and is_unfinished else None

    def _find_again(self, folders: list[Path]) -> None:
        if folders and not self.session.followed:
            self.session.attach(folders[0])

    def _show_experiment(self) -> None:
        experiment, session = self.workspace.experiment, self.session
        running = session.running
        if (
            session.connection
            and not running
            and not session.connection.suits(experiment)
        ):
            session.disconnect()
        offered = (session.connection.channels or None) if session.connection else None
        for page in self.pages.values():
            page.show_experiment(offered)
            page.setEnabled(not running and not self.tasks.device.busy)
        for widget in (self.load_button, self.start_button, self.resume_button):
            widget.setVisible(not running)
        self.pause_button.setVisible(running)
        # It can always be pressed, but calls for attention only during a run.
        self.stop_button.setStyleSheet("background: #b3400a; color: white" * running)
        if running:
            return
        can_start = False
        with self.estimate.catching():
            words, self._unseen = estimate_of(experiment, offered)
            self.estimate.say(words)
            can_start = True
        self.start_button.setEnabled(can_start)
        self.tasks.follow_settings()

    def _show_test_image(
        self, recipe: MeasureSettings, picture: Picture, is_new: bool
    ) -> None:
        self._layers.show(picture, zoom=is_new)
        self.images.show_found(recipe, picture.found)

    def _poll(self) -> None:
        if (followed := self.session.followed) is None:
            return
        running, is_another = followed.is_under_way, followed is not self._followed
        has_changed = is_another or running != self._was_running
        self._followed, self._was_running = followed, running
        if is_another:
            self._shown = RunState()
            self.tasks.forget_image()
            self.views.setCurrentWidget(self.run_page)
        self.run_page.show_run(followed)
        self.show_outside()
        if followed.state:
            self._show_news(followed, followed.state)
        if has_changed:
            self._show_experiment()
            self.outcome.say(*(("", False) if running else describe_end(followed)))
        if running:
            self._show_activity(followed)
        if has_changed and running:
            self.close_guard.watch()
        elif has_changed:
            self._ask_about_jump(followed)

    def _show_news(self, followed: FollowedRun, state: RunState) -> None:
        if state.experiment and not (followed.job or self._shown.experiment):
            self.workspace.set_experiment(
                followed.remote.with_kept_addresses(state.experiment)
            )
        if state.picture and state.picture is not self._shown.picture:
            self._layers.show(state.picture, zoom=self._shown.picture is None)
        if state.alerts and state.alerts[-1:] != self._shown.alerts[-1:]:
            show_warning(in_window(state.alerts[-1]))
        self._shown = state

    def _show_activity(self, followed: FollowedRun) -> None:
        self.pause_button.setText("Go on" if followed.remote.paused else "Pause")
        problem = followed.problem or (followed.state.problem if followed.state else "")
        activity = followed.state.activity if followed.state else "Starting"
        self.estimate.say(problem or activity, warning=bool(problem))

    def _ask_about_jump(self, followed: FollowedRun) -> None:
        (started, resume), self._again = self._again, (None, False)
        error = followed.job.future.exception() if followed.job else None
        if started is followed and isinstance(error, LargeJump):
            self.outcome.warn(NOT_MOVED)
            if confirmed := confirm_jump(self, error, self.workspace.experiment):
                self.start_run(followed.folder, resume, confirmed)

    def _steer(self, request: Callable[[RemoteRun], object]) -> None:
        with self.task.note.catching():
            if self._followed:
                request(self._followed.remote)

    def _toggle_pause(self) -> None:
        self._steer(lambda run: run.resume() if run.paused else run.pause())

    def _review(self) -> None:
        if followed := self._followed:
            self.load(
                lambda _: open_project(followed.folder, ImageInput(), TableInput()),
                lambda: self.workspace.step_asked.emit("Results"),
            )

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


def setup_pages(workspace: Workspace, tasks: DeviceTasks) -> dict[str, Any]:
    """By the names of their tabs, in the order of the work."""
    return {
        "Connect": ConnectPage(workspace, tasks),
        "Wells": WellsPage(workspace, tasks),
        "Images": ImagesPage(workspace, tasks.snap),
        "Fields": FieldsPage(workspace, tasks),
        "Schedule": SchedulePage(workspace),
    }
