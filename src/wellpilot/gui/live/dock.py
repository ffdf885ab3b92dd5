"""The Microscope dock: set up an experiment, and run it."""

from datetime import date
from pathlib import Path
from typing import Any

from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QMessageBox, QTabWidget

from wellpilot.api.opening import open_project
from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.gui.live.bench_tasks import BenchTasks
from wellpilot.gui.live.close_guard import CloseGuard
from wellpilot.gui.live.pages import setup_pages
from wellpilot.gui.live.picture_layers import PictureLayers
from wellpilot.gui.live.run_page import RunPage
from wellpilot.gui.live.session import Session
from wellpilot.gui.shared.controls import Note, ask_path, button, row
from wellpilot.gui.shared.dock import Dock
from wellpilot.gui.shared.task import error_text
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.live.acquisition import rehearse
from wellpilot.live.control import Picture, Status
from wellpilot.live.estimate import estimate
from wellpilot.live.experiment import Experiment
from wellpilot.live.record import Record
from wellpilot.measure.settings import MeasureSettings

_POLL_MS = 200
_FILES = "Experiment (*.toml)"


class MicroscopeDock(Dock):
    """Connect, calibrate, snap, and start. Stop is always in view."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        workspace, self.session = self.workspace, Session()
        self.on_close(self.session.end)
        self._layers, self._shown, self._resumable = (
            PictureLayers(self.viewer),
            Status(),
            False,
        )
        self.bench = bench = BenchTasks(workspace, self.session)
        self.on_close(bench.device.abandon)
        self.on_close(bench.preview.abandon)
        bench.busy_changed.connect(self._show_experiment)
        bench.segmented.connect(self._show_test_image)
        self.pages = setup_pages(workspace, bench)
        self.connection, self.wells, self.images, self.schedule = (
            self.pages[name] for name in ("Connect", "Wells", "Images", "Schedule")
        )
        self.run_page = RunPage(
            lambda well: self.session.control.image_next(well), self._review
        )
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
        self.stop_button.setStyleSheet(
            "QPushButton:enabled {background: #b3400a; color: white}"
        )
        buttons = row(
            self.load_button,
            save,
            self.start_button,
            self.resume_button,
            self.pause_button,
            self.stop_button,
        )
        self.close_guard = CloseGuard(
            self, lambda: self.session.running, self.session.end_and_save
        )
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self.lay_out(
            self.views,
            pinned=[bench, self.outcome, self.estimate, buttons],
        )
        self.listen(workspace.planned, self._show_experiment)
        self._show_experiment()

    def load_experiment(self, path: Path) -> None:
        self.task.run(lambda _: Experiment.load(path), self.workspace.set_experiment)

    def save_experiment(self, path: Path) -> None:
        experiment = self.workspace.experiment
        self.task.run(
            lambda _: experiment.save(path),
            lambda _: self.task.note.say(f"Saved {path}"),
        )

    def start_run(self, folder: Path, resume: bool = False) -> None:
        self.session.start(self.workspace.experiment, folder, resume)
        self._shown = Status()
        self.bench.forget_image()
        self.close_guard.watch()
        self.outcome.say("")
        self.views.setCurrentWidget(self.run_page)
        self._timer.start(_POLL_MS)
        self._show_experiment()

    def resume_run(self, folder: Path) -> None:
        """With the run's own settings, but this dock's alerts and clock speed."""

        def go_on(record: Record) -> None:
            ours, theirs = self.workspace.experiment, record.experiment
            if (
                ours.calibration not in ({}, theirs.calibration)
                and self._prefers_new_places()
            ):
                theirs = theirs.replace(calibration=ours.calibration)
            microscope = theirs.microscope.replace(speed=ours.microscope.speed)
            self.workspace.set_experiment(
                theirs.replace(alerts=ours.alerts, microscope=microscope)
            )
            self.start_run(folder, resume=True)

        self.task.run(lambda _: Record.open(folder), go_on)

    def _prefers_new_places(self) -> bool:
        question = (
            "The plate's calibration in this dock differs from the run's. Use the "
            "dock's? Say yes if you have just calibrated this plate again."
        )
        return (
            QMessageBox.question(self, "Wellpilot", question)
            == QMessageBox.StandardButton.Yes
        )

    def _show_experiment(self) -> None:
        experiment, session, running = (
            self.workspace.experiment,
            self.session,
            self.session.job is not None,
        )
        if session.bench and not running and not session.bench.suits(experiment):
            session.disconnect()
        offered = (session.bench.channels or None) if session.bench else None
        for page in self.pages.values():
            page.show_experiment(offered)
            page.setEnabled(not running and not self.bench.device.busy)
        for widget in (self.load_button, self.start_button, self.resume_button):
            widget.setVisible(not running)
        self.pause_button.setVisible(running)
        self.resume_button.setText("Resume" if self._resumable else "Resume…")
        if running:
            return
        self.run_page.show_idle(session.folder is not None)
        try:
            self.estimate.say(
                "\n".join(estimate(rehearse(experiment, offered=offered)))
            )
            self.start_button.setEnabled(True)
        except WellpilotError as error:
            self.estimate.warn(str(error))
            self.start_button.setEnabled(False)
        self.bench.follow_settings()

    def _show_test_image(
        self, recipe: MeasureSettings, picture: Picture, is_new: bool
    ) -> None:
        self._layers.show(picture, zoom=is_new)
        self.images.show_found(recipe, picture.found)

    def _poll(self) -> None:
        job, status = self.session.job, self.session.control.status
        assert job is not None
        if status.picture and status.picture is not self._shown.picture:
            self._layers.show(status.picture, zoom=self._shown.picture is None)
        if status.alerts and status.alerts is not self._shown.alerts:
            show_warning(status.alerts[-1])
        self._shown = status
        self.run_page.show_status(status, self.workspace.experiment)
        self.pause_button.setText("Go on" if self.session.control.paused else "Pause")
        self.estimate.say(status.activity)
        if not job.future.done():
            return
        self._timer.stop()
        self.session.job, error = None, job.future.exception()
        self._resumable = status.clock is not None and (
            bool(error) or job.future.result().ending != "finished"
        )
        if isinstance(error, Cancelled):
            self.outcome.say("Stopped before the start.")
        elif error:
            self.outcome.warn(error_text(error))
        else:
            self.outcome.say(
                f"{job.future.result().summary} Saved in {self.session.folder}"
            )
        self._show_experiment()

    def _toggle_pause(self) -> None:
        control = self.session.control
        (control.resume if control.paused else control.pause)()

    def _review(self) -> None:
        folder = self.session.folder
        self.load(
            lambda _: open_project(folder, ImageInput(), TableInput()),
            self.workspace.replay_asked.emit,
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
        if folder := ask_path(
            self, "save", "Name a new folder for the run", "", f"run-{date.today()}"
        ):
            self.start_run(folder)

    def _ask_resume(self) -> None:
        last = self.session.folder if self._resumable else None
        self._resumable = False
        if folder := last or ask_path(self, "folder", "Choose the run to resume"):
            self.resume_run(folder)
