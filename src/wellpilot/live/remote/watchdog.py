"""A small process that notices a dead or hung run, and recovers from it.

It counts its own ticks and reads no clock, so a sleeping computer, which misses the
ticks too, and a clock that is set fool nothing.
"""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.base.messages import Message
from wellpilot.live.journal.state import RunState
from wellpilot.live.remote.control_folder import ControlFolder, read_json
from wellpilot.live.remote.launch import start_detached
from wellpilot.live.remote.spawn import python_running, start_apart

HUNG_TICKS = 30
PATIENT_TICKS = 300
"""While it connects or saves, when a driver or a library may hold up every thread."""
MOST_RESTARTS = 3
DARKEN_SECONDS = 240
_CHECK_LIGHT = "Its light could not be switched off, and may be on. Check it now."


@dataclass(frozen=True)
class Watch:
    """What the watchdog is told."""

    folder: str
    pid: int
    may_kill: bool
    is_borrowed: bool
    restarts: int


def watch_over(pulse: Path, tick: Callable[[], None] = lambda: time.sleep(1)) -> None:
    """Until the run has ended, one way or another."""
    if not (told := read_json(pulse)):
        return
    files, watch = ControlFolder(pulse.parent), Watch(**told["watch"])
    process = None
    with suppress(psutil.Error):
        # If the lock is held after this, it is the run's. psutil kills no successor.
        process = psutil.Process(watch.pid)
    seen, still, is_reported = None, 0, False
    while True:
        is_held = files.is_held()
        state = files.last_state()
        if (touched := _touched(pulse)) is None:
            return  # it ended in good order, or has been resumed
        if not is_held:
            return CrashRecovery(files, watch, state).rescue("died")
        seen, still = touched, still + 1 if touched == seen else 0
        if is_reported and not still:
            is_reported = False
            CrashRecovery(files, watch, state).tell(
                "The run answers again, and goes on."
            )
        patience = HUNG_TICKS if state.clock and not state.over else PATIENT_TICKS
        if still >= patience and not is_reported:
            if watch.may_kill and _kill(process, files, tick):
                return CrashRecovery(files, watch, state).rescue("hung, and was ended")
            is_reported = True
            CrashRecovery(files, watch, state).tell(
                "The run hangs, and its light may be on. Check the microscope now. "
                "Then close the program that has the run, and resume it."
            )
        tick()


def _touched(pulse: Path) -> int | None:
    try:
        return pulse.stat().st_mtime_ns
    except FileNotFoundError:
        return None
    except OSError:
        return 0


def _kill(process: Any, files: ControlFolder, tick: Callable[[], None]) -> bool:
    """A process that is stuck in a driver may not go."""
    with suppress(psutil.Error):
        if process:
            process.kill()
    for _ in range(10):
        tick()
        if not files.is_held():
            return True
    return False


class CrashRecovery:
    """The alert goes first: all else is slow, and may fail."""

    def __init__(self, files: ControlFolder, watch: Watch, state: RunState) -> None:
        from wellpilot.live.alerts import (
            Alerter,
            Alerts,  # only now: it is heavy
        )

        self._files, self._watch, self._state = files, watch, state
        self._folder, self._plan = Path(watch.folder), files.kept_experiment()
        self._alerter = Alerter(Alerts.parse(self._plan.get("alerts", {})))
        self._told: list[str] = []

    def tell(self, text: str) -> None:
        self._told.append(text)
        self._alerter.send(f"{self._folder.name}: {text}")

    def rescue(self, how: str) -> None:
        if self._state.over:
            return self.tell(
                f"The run had ended, but its process {how} while it wrote the results. "
                "The data are whole: 'wellpilot report' makes them again."
            )
        self.tell(f"The run {how} ({self._state.progress}). Its data so far are whole.")
        with self._files.lock("rescue"):
            is_dark = not self._watch.is_borrowed and self._darken()
            if self._files.is_held():
                return self.tell("Someone is resuming the run.")
            hindrance = self._hindrance()
            light = "Its light is off." if is_dark else _CHECK_LIGHT
            self.tell(f"{light} {hindrance or 'Wellpilot is resuming it.'}")
            self._record()
        if not hindrance:
            self._resume()

    def _darken(self) -> bool:
        """It gives way to a resume, which switches the light off itself."""
        command = python_running("wellpilot.live.remote.darken", self._files.plan)
        deadline = time.monotonic() + DARKEN_SECONDS
        with suppress(OSError, subprocess.TimeoutExpired):
            process = start_apart(command)
            while process.poll() is None:
                if time.monotonic() > deadline or self._files.is_held():
                    process.kill()
                    process.wait(10)
                time.sleep(0.1)
            return process.returncode == 0
        return False

    def _hindrance(self) -> str:
        """Why it is not resumed. Whoever paused it may have a hand on the stage."""
        state, by_hand = self._state, "It waits for you to resume it."
        if not state.clock:
            return "It was still connecting. Check the microscope, then start it again."
        if not self._plan.get("safety", {}).get("resume_after_crash"):
            return by_hand
        if self._watch.is_borrowed:
            return f"Its microscope was the viewer's. {by_hand}"
        if state.paused or state.stopping or state.plate_out:
            return f"It was paused or being stopped. {by_hand}"
        if self._watch.restarts >= MOST_RESTARTS:
            return f"It was resumed {self._watch.restarts} times already. {by_hand}"
        return ""

    def _record(self) -> None:
        from wellpilot.live.journal.amending import reopened
        from wellpilot.live.remote.status_page import mark_crashed

        with suppress(WellpilotError, OSError), reopened(self._folder) as (_, note):
            for text in self._told:
                note("alert", text=text)
            mark_crashed(self._folder, " ".join(self._told))

    def _resume(self) -> None:
        from wellpilot.live.experiment import Experiment
        from wellpilot.live.journal.record import Record

        try:
            given = Experiment.parse(self._plan)
            plan = Record.open(self._folder).experiment
            microscope = plan.microscope.replace(speed=given.microscope.speed)
            plan = plan.replace(
                microscope=microscope, alerts=given.alerts, safety=given.safety
            )
            start_detached(
                plan,
                self._folder,
                resume=True,
                restarts=self._watch.restarts + 1,
                alerts=self._told,
            )
        except Cancelled:
            return
        except WellpilotError as error:
            self._told = []
            self.tell(Message("Wellpilot could not resume the run. ", error))
            with self._files.lock("rescue"):
                if not self._files.is_held():
                    self._record()
        else:
            self.tell("The run has been resumed.")


if __name__ == "__main__":
    watch_over(Path(sys.argv[1]))
