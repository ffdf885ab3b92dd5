"""What a run's process does beside the run, so that others can see and steer it."""

import logging
import os
import time
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event, Thread
from typing import Any, Literal

from filelock import Timeout

from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.output import patiently, replace_file
from wellpilot.live.engine.control import RunControl
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal.amending import Note, PlanChange, PlateOut, amend
from wellpilot.live.journal.file import under_way_error
from wellpilot.live.journal.previews import Picture, pack_picture
from wellpilot.live.journal.state import HANGS, RunState, moment
from wellpilot.live.remote.client import RemoteRun
from wellpilot.live.remote.control_folder import (
    ControlFolder,
    clear_old_folders,
    serve,
    write_json,
)
from wellpilot.live.remote.spawn import spawn
from wellpilot.live.remote.status_page import Publisher

_TICK_SECONDS, _BEAT_SECONDS, _WATCHED_SECONDS = 0.2, 1, 10
_RESCUE_SECONDS = 60
_SHOWN_PICTURES = 4
log = logging.getLogger("wellpilot")


@dataclass(frozen=True)
class Hosting:
    """Where a run lives."""

    process: Literal["own", "viewer", "script"] = "viewer"
    """Only a process of its own is ever killed."""
    restarts: int = 0
    """How often a watchdog has resumed it since someone last did."""

    def wants_watchdog(self, plan: Experiment) -> bool:
        if wish := os.environ.get("WELLPILOT_WATCHDOG"):
            return wish == "always"
        is_asked = plan.alerts.reach_someone or plan.safety.resume_after_crash
        return _speed(plan) is not None and (self.process != "script" or is_asked)


@contextmanager
def hosted(
    plan: Experiment,
    folder: Path,
    resume: bool,
    control: RunControl,
    hosting: Hosting,
    is_borrowed: bool,
) -> Iterator[Experiment]:
    """Around a run. Gives the plan, with the alerts' addresses of an earlier start."""
    files = ControlFolder.of(folder)
    plan = RemoteRun(folder).with_kept_addresses(plan) if resume else plan
    host = _Host(files, plan, folder, control)
    with ExitStack() as ending:
        try:
            host.take_lock(ending)
            if hosting.wants_watchdog(plan):
                host.start_watchdog(hosting, is_borrowed)
        except OSError as error:
            warn(
                f"Cannot use {files.path}: {error.strerror}. The run goes on, but no "
                "watchdog guards it, and other programs may not find it."
            )
        host.start_threads(ending)
        yield plan


def with_kept_addresses(plan: Experiment, files: ControlFolder) -> Experiment:
    """Until the window has moved to `RemoteRun`."""
    return RemoteRun.addressed(plan, files)


def _speed(plan: Experiment) -> float | None:
    """Of the run's clock against life; None for the simulator when it is flat out."""
    return plan.microscope.speed if plan.microscope.kind == "simulated" else 1.0


class _Host:
    """Its thread never touches the run's folder, so a slow drive cannot stall it."""

    def __init__(
        self, files: ControlFolder, plan: Experiment, folder: Path, control: RunControl
    ) -> None:
        self._files, self._plan, self._control = files, plan, control
        self._folder, self._token = folder.absolute(), uuid.uuid4().hex[:12]
        self._began, self._before = time.time(), control.status
        self._pictures: deque[Picture] = deque(maxlen=_SHOWN_PICTURES)
        self._handed: Picture | None = None
        self._watcher, self._watched_until = 0, 0.0
        self._told: tuple[object, ...] = ()
        self._told_at = 0.0
        self._done = Event()

    def take_lock(self, ending: ExitStack) -> None:
        files = self._files
        files.make()
        with files.gate():
            try:
                ending.enter_context(files.lock("run").acquire(timeout=0))
            except Timeout:
                raise under_way_error(self._folder) from None
            patiently(self._write_beat)
        for pattern in ("*.request", "*.answer", "*.pulse", "*.npz", "watcher"):
            for leftover in files.path.glob(pattern):
                if not leftover.name.startswith(self._token):
                    with suppress(OSError):
                        leftover.unlink()
        # A watchdog that is at the microscope gives way when it sees the lock held.
        with suppress(Timeout), files.lock("rescue").acquire(_RESCUE_SECONDS):
            pass
        patiently(lambda: write_json(files.plan, {"experiment": self._plan.stored()}))
        clear_old_folders()

    def start_watchdog(self, hosting: Hosting, is_borrowed: bool) -> None:
        watch = {
            "folder": str(self._folder),
            "pid": os.getpid(),
            "may_kill": hosting.process == "own",
            "is_borrowed": is_borrowed,
            "restarts": hosting.restarts,
        }
        pulse = self._files.pulse(self._token)
        write_json(pulse, {"watch": watch})
        spawn("wellpilot.live.remote.watchdog", pulse, self._files.log)

    def start_threads(self, ending: ExitStack) -> None:
        thread = Thread(target=self._serve, name="wellpilot-host", daemon=True)
        publisher = Publisher(
            self._folder,
            self._files,
            lambda: self._state() if self._has_begun else None,
            self._pictures,
        )
        ending.callback(self._dismiss_watchdog)
        ending.callback(publisher.finish)
        ending.callback(self._journal_leftovers)
        ending.callback(self._keep_picture)
        thread.start()
        ending.callback(thread.join)
        ending.callback(self._done.set)
        publisher.start()

    @property
    def _has_begun(self) -> bool:
        """A `RunControl` may have served an earlier run."""
        return self._control.status.clock is not self._before.clock

    @property
    def _is_over(self) -> bool:
        return self._has_begun and self._control.status.over

    def _serve(self) -> None:
        chores = self._pulse, self._take_requests, self._beat, self._hand_picture
        while not self._done.wait(_TICK_SECONDS):
            for chore in chores:
                try:
                    chore()
                except Exception as error:  # a held file, say; the next tick mends it
                    log.debug("Not done beside the run: %r", error)

    def _pulse(self) -> None:
        if self._is_over or time.monotonic() <= self._control.deadline:
            with suppress(FileNotFoundError):
                os.utime(self._files.pulse(self._token))

    def _take_requests(self) -> None:
        serve(self._files, self._token, self._obey)

    def _obey(self, action: str, **facts: Any) -> None:
        control = self._control
        if self._is_over and action != "stop":
            raise WellpilotError(
                "The run has ended, and is writing its results. Try again in a moment."
            )
        amendments = {"note": Note, "plate_out": PlateOut, "change": PlanChange}
        methods = "stop", "pause", "resume", "resume_anyway", "image_next"
        if action in amendments:
            control.send(amendments[action](**facts))
        else:
            {name: getattr(control, name) for name in methods}[action](**facts)
        with suppress(OSError):
            self._write_beat()  # whoever has the answer sees its effect

    def _beat(self) -> None:
        news = self._control.status, self._control.paused
        if news != self._told or time.monotonic() - self._told_at >= _BEAT_SECONDS:
            self._write_beat()
            self._told, self._told_at = news, time.monotonic()

    def _write_beat(self) -> None:
        write_json(self._files.beat, self._state().stored(_speed(self._plan)))

    def _state(self) -> RunState:
        """The engine's, with the round, the times of day and this process."""
        control, speed = self._control, _speed(self._plan)
        state, clock = control.status, control.status.clock
        schedule = (state.experiment or self._plan).schedule
        is_held = state.plate_out or state.activity.startswith("Paused")
        is_paused = control.paused and is_held and not state.over

        def when(hours: float | None) -> str | None:
            if hours is None or not (clock and speed) or is_paused or state.over:
                return None
            seconds = max(0, hours - clock.now()) * 3600 / speed
            return moment(time.time() + seconds) if seconds < 1e10 else None

        number = state.scan + 1 - schedule.calibration_scans
        hangs = time.monotonic() > control.deadline and not state.over
        return replace(
            state,
            state="paused" if is_paused else "running",
            problem=HANGS if hangs else "",
            paused=control.paused,
            stopping=control.stopping.is_set(),
            calibration_scans=schedule.calibration_scans,
            round=min(max(0, number), schedule.rounds),
            rounds=schedule.rounds,
            next_look=when(state.next_start),
            end_time=when(state.ends),
            updated=moment(),
            folder=str(self._folder),
            pid=os.getpid(),
            began=self._began,
            token=self._token,
        )

    def _keep_picture(self) -> Picture | None:
        picture = self._control.status.picture
        if picture and not (self._pictures and picture is self._pictures[-1]):
            self._pictures.append(picture)
        return picture

    def _hand_picture(self) -> None:
        """Pictures and foresight cost time, so only a window that asks gets them."""
        picture = self._keep_picture()
        with suppress(FileNotFoundError):
            if (touched := self._files.watcher.stat().st_mtime_ns) != self._watcher:
                self._watcher = touched
                self._watched_until = time.monotonic() + _WATCHED_SECONDS
        if time.monotonic() > self._watched_until:
            return
        if not self._control.watched:
            self._control.watched = True
            self._control.wake.set()
        if picture and picture is not self._handed:
            replace_file(self._files.picture, pack_picture(picture), 0o600)
            self._handed = picture

    def _journal_leftovers(self) -> None:
        """What was acknowledged just before the end is not lost."""
        while self._has_begun and self._control.amendments:
            try:
                amend(self._folder, self._control.amendments.popleft())
            except (WellpilotError, OSError) as error:
                log.warning("The last request was not done. %s", error)

    def _dismiss_watchdog(self) -> None:
        with suppress(OSError):
            patiently(self._files.pulse(self._token).unlink)
