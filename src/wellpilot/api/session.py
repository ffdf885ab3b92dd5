"""A window's connection to the microscope, and the run that it follows."""

import atexit
import time
from concurrent.futures import wait
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from weakref import WeakKeyDictionary

from wellpilot.api.live import run_experiment
from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.base.progress import Job, Progress
from wellpilot.live.engine.control import RunControl
from wellpilot.live.experiment import CHANGEABLE, Experiment, plan_changes
from wellpilot.live.journal.previews import Course, Picture
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.state import RunState, format_time
from wellpilot.live.preflight.checklist import PAGE, last_doubts
from wellpilot.live.remote.client import RemoteRun
from wellpilot.live.remote.control_folder import runs_under_way
from wellpilot.live.remote.launch import start_detached
from wellpilot.live.setup.connection import VIEW_SECONDS, Connection
from wellpilot.live.setup.plan import channels_of
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.nuclei.corrections import Correction, suiting
from wellpilot.measure.nuclei.editing import Draft
from wellpilot.measure.nuclei.outlines import Nuclei
from wellpilot.measure.preview import Previewer
from wellpilot.measure.quality.count_check import LEAST_IMAGES, spread_of_images
from wellpilot.measure.settings import SEGMENTER_PLUGINS, MeasureSettings
from wellpilot.measure.tiles.grid import Segmentation
from wellpilot.microscope.calls import DriverThread
from wellpilot.microscope.micro_manager import NAPARI, MicroManager, napari_core
from wellpilot.microscope.motion import LargeJump
from wellpilot.microscope.protocol import Position, Virtual

# What the window takes as it is.
__all__ = [
    "CHANGEABLE", "LEAST_IMAGES", "PAGE", "SEGMENTER_PLUGINS", "VIEW_SECONDS",
    "Connection", "Correction", "Course", "Draft", "LargeJump", "MeasureSettings",
    "Measurement", "Nuclei", "Picture", "Previewer", "RemoteRun", "RunState",
    "Segmentation", "format_time", "plan_changes", "runs_under_way", "spread_of_images",
    "suiting",
]  # fmt: skip

_BUSY_SECONDS, _IDLE_SECONDS = 0.2, 1.0


class FollowedRun:
    """It goes on after the run's end, since a watchdog or a terminal may resume it."""

    def __init__(self, folder: Path, job: Job | None = None) -> None:
        """`job` starts the run; if that stays in the viewer, it also runs it."""
        self.folder, self.job = folder, job
        self.remote = RemoteRun(folder)
        self.state: RunState | None = None
        self.doubts: list[str] | None = None
        """Of the check before the start, if there was one."""
        self.problem = ""
        """Why the folder cannot be read."""
        self.is_under_way = True
        """Until the folder has been seen to say otherwise."""
        self._left = Event()
        Thread(target=self._follow, name="wellpilot-watch", daemon=True).start()

    @property
    def needs_viewer(self) -> bool:
        return self.job is not None and not self.job.future.done()

    def leave(self) -> None:
        self._left.set()

    def _follow(self) -> None:
        has_read_check = False
        while not self._left.is_set():
            # Asked first: a state from before the job's end says nothing of the run.
            is_settled = not self.needs_viewer
            try:
                state, self.problem = self.remote.poll(), ""
            except (WellpilotError, OSError) as error:
                self.problem, self.is_under_way = str(error), not is_settled
            else:
                if not has_read_check and (is_settled or state.experiment):
                    has_read_check = True
                    with suppress(WellpilotError):
                        self.doubts = last_doubts(self.folder)
                if not self.is_under_way and state.is_under_way:
                    self.job = None  # another has resumed it
                if is_settled or state.is_under_way:
                    self.state = state
                self.is_under_way = state.is_under_way or not is_settled
            self._left.wait(_BUSY_SECONDS if self.is_under_way else _IDLE_SECONDS)


_PATIENCE_SECONDS = 40


def is_borrowed(experiment: Experiment) -> bool:
    """Whether its core is napari-micromanager's, which cannot leave the viewer."""
    settings = experiment.microscope
    return settings.kind == "micro-manager" and settings.config == NAPARI


class Session:
    """At most one connection, and one run."""

    def __init__(self) -> None:
        self.connection: Connection | None = None
        self.followed: FollowedRun | None = None
        self._control = RunControl()
        """Of a run in the viewer, or of the start of another."""
        self._closing: Thread | None = None
        self._docks = 0
        atexit.register(self.end)

    @classmethod
    def join(cls, owner: object) -> "Session":
        """A viewer's docks share one, so that every Stop button stops the run."""
        if owner not in _SESSIONS or not _SESSIONS[owner]._docks:
            _SESSIONS[owner] = cls()
        _SESSIONS[owner]._docks += 1
        return _SESSIONS[owner]

    def leave(self) -> None:
        self._docks -= 1
        if not self._docks:
            self.end()

    @property
    def running(self) -> bool:
        return self.followed is not None and self.followed.is_under_way

    @property
    def needs_viewer(self) -> bool:
        """A run does until it has begun in its own process, if it is to have one."""
        return self.followed is not None and self.followed.needs_viewer

    def connect(self, experiment: Experiment) -> Connection:
        """Not yet reached; `reach` does that, off the GUI thread."""
        self.disconnect()
        self.connection = Connection(experiment)
        return self.connection

    def reach(self, connection: Connection) -> None:
        self._let_close()
        connection.connect()

    def disconnect(self) -> None:
        connection, self.connection = self.connection, None
        if connection:
            self._closing = Thread(target=connection.close, daemon=True)
            self._closing.start()

    def attach(self, folder: Path, job: Job | None = None) -> None:
        if self.followed:
            self.followed.leave()
        self.followed = FollowedRun(folder, job)

    def start(
        self, experiment: Experiment, folder: Path, resume: bool, in_viewer: bool
    ) -> None:
        if self.connection and not self.connection.suits(experiment):
            self.disconnect()
        core = napari_core() if is_borrowed(experiment) else None
        connection, control = self.connection, RunControl(watched=True)
        # A simulator starts afresh, so that test images do not change the run.
        is_real = connection is not None and not isinstance(connection.device, Virtual)

        def run_here(progress: Progress) -> None:
            self._let_close()
            if connection:
                connection.wait()
            device = connection.device if connection and is_real else None
            run_experiment(experiment, folder, resume, control, progress, core, device)

        def hand_over(progress: Progress) -> None:
            def report(task: str, done: int, total: int) -> None:
                if control.stopping.is_set():
                    raise Cancelled
                progress(task, done, total)

            report("Starting", 0, 0)
            self._let_close()
            stage_was = _let_go(connection) if connection and is_real else None
            start_detached(experiment, folder, resume, stage_was, report)
            if control.stopping.is_set():
                RemoteRun(folder).stop()

        self._control, in_viewer = control, in_viewer or core is not None
        if is_real and not in_viewer:
            self.connection = None
        elif connection:
            connection.end_view()
        self.attach(folder, Job(run_here if in_viewer else hand_over))

    def stop(self) -> None:
        """Whatever is under way, in whichever process."""
        self._stop_here()
        if self.followed:
            with suppress(WellpilotError):  # it has just ended
                self.followed.remote.stop()

    def end(self) -> None:
        """Leave a run that has its own process, and stop all else with the light off.

        The results may still be saving.
        """
        atexit.unregister(self.end)
        self._stop_here()
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while (
            self.needs_viewer
            and not self._control.status.over
            and time.monotonic() < deadline
        ):
            time.sleep(0.01)
        if self.followed:
            self.followed.leave()
        self.disconnect()
        self._let_close()

    def stop_and_save(self) -> None:
        """For a window that closes: the process may not live to write the results."""
        self.stop()
        if self.followed and self.followed.job:
            wait([self.followed.job.future], _PATIENCE_SECONDS)

    def _stop_here(self) -> None:
        self._control.stop()
        if self.connection:
            self.connection.interrupt()

    def _let_close(self) -> None:
        if self._closing:
            self._closing.join(_PATIENCE_SECONDS)


_SESSIONS: WeakKeyDictionary[object, Session] = WeakKeyDictionary()


def _let_go(connection: Connection) -> Position | None:
    """Close the connection, and say where it left the stage, if it was ever made."""
    try:
        return (
            connection.with_guard(lambda guard: guard.position())
            if connection.channels
            else None
        )
    finally:
        connection.close()


def wiring_warnings(connection: Connection, experiment: Experiment) -> list[str]:
    """Off the GUI thread. It reads the wiring only, so a live view stays on."""
    if not isinstance(device := connection.device, MicroManager):
        return []
    names: list[str] = []
    with suppress(WellpilotError):  # none may be ticked yet
        names = [
            channel.name for channel in channels_of(experiment, connection.channels)
        ]

    def ask() -> list[str]:
        device.check_light(names)  # which also settles their common binning
        return device.remarks(names)

    try:
        asked = DriverThread.of(device).submit(ask)
        return asked.result(3600 * experiment.microscope.timeout)
    except WellpilotError as error:
        return [str(error)]
    except TimeoutError:
        return ["Micro-Manager did not say in time how its channels are wired."]


def experiment_to_resume(folder: Path) -> Experiment | None:
    """None if the run is under way."""
    run = RemoteRun(folder)
    run.check_not_elsewhere()
    return None if run.is_here else Record.open(folder).experiment


def counted_picture(
    previewer: Previewer, wishes: MeasureSettings
) -> tuple[MeasureSettings, Picture]:
    """A test image with what is found in it, after the settings as resolved."""
    recipe, plate = previewer.resolved(wishes), previewer.plate
    image = plate.read(0, 0, 0, plate.channels.index(recipe.channel or ""))
    assert image is not None
    return recipe, Picture("", image, previewer.segment(recipe, 0, 0, 0))
