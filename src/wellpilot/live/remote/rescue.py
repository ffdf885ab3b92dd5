"""What the watchdog does about a run that has died."""

import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.live.alert_settings import Alerts
from wellpilot.live.alerts import Alerter
from wellpilot.live.journal.file import Journal, is_run
from wellpilot.live.journal.state import Summary
from wellpilot.live.remote.control_folder import Desk, read_json
from wellpilot.live.remote.launch import start_detached
from wellpilot.live.remote.notice import mark_crashed
from wellpilot.live.remote.spawn import python_running, start_apart

MOST_RESTARTS = 3
DARKEN_SECONDS = 240
_CHECK_LIGHT = "Its light could not be switched off, and may be on. Check it now."


class Rescuer:
    """The alert goes first: all else is slow, and may fail."""

    def __init__(
        self,
        desk: Desk,
        folder: Path,
        beat: dict[str, Any],
        is_borrowed: bool,
        restarts: int,
    ) -> None:
        self._desk, self._folder, self._beat = desk, folder, beat
        self._is_borrowed, self._restarts = is_borrowed, restarts
        self._plan = read_json(desk.plan).get("experiment", {})
        self._alerter = Alerter(Alerts.parse(self._plan.get("alerts", {})))
        self._told: list[str] = []

    def tell(self, text: str) -> None:
        self._told.append(text)
        self._alerter.send(f"{self._folder.name}: {text}")

    def rescue(self, how: str) -> None:
        if self._beat.get("status", {}).get("over"):
            return self.tell(
                f"The run had ended, but its process {how} while it wrote the results. "
                "The data are whole: 'wellpilot report' makes them again."
            )
        summary = Summary.read(self._beat.get("summary", {"state": "crashed"}))
        self.tell(f"The run {how} ({summary.progress}). Its data so far are whole.")
        with self._desk.lock("rescue"):
            is_dark = not self._is_borrowed and self._darken()
            if self._desk.is_held():
                return self.tell("Someone is resuming the run.")
            hindrance = self._hindrance()
            light = "Its light is off." if is_dark else _CHECK_LIGHT
            self.tell(f"{light} {hindrance or 'Wellpilot is resuming it.'}")
            self._record()
        if not hindrance:
            self._resume()

    def _darken(self) -> bool:
        """It gives way to a resume, which switches the light off itself."""
        command = python_running("wellpilot.live.remote.darken", self._desk.plan)
        deadline = time.monotonic() + DARKEN_SECONDS
        with suppress(OSError, subprocess.TimeoutExpired):
            process = start_apart(command)
            while process.poll() is None:
                if time.monotonic() > deadline or self._desk.is_held():
                    process.kill()
                    process.wait(10)
                time.sleep(0.1)
            return process.returncode == 0
        return False

    def _hindrance(self) -> str:
        """Why it is not resumed. Whoever paused it may have a hand on the stage."""
        beat, by_hand = self._beat, "It waits for you to resume it."
        if not beat.get("status", {}).get("clock"):
            return "It was still connecting. Check the microscope, then start it again."
        if not self._plan.get("safety", {}).get("resume_after_crash"):
            return by_hand
        if self._is_borrowed:
            return f"Its microscope was the viewer's. {by_hand}"
        if beat["paused"] or beat["stopping"] or beat["summary"]["plate_out"]:
            return f"It was paused or being stopped. {by_hand}"
        if self._restarts >= MOST_RESTARTS:
            return f"It was resumed {self._restarts} times already. {by_hand}"
        return ""

    def _record(self) -> None:
        from wellpilot.live.journal.amending import hours_by_now
        from wellpilot.live.journal.record import Record

        with suppress(WellpilotError, OSError):
            if is_run(self._folder):
                with Journal(self._folder) as journal:
                    hours = hours_by_now(Record.of(self._folder, journal.read()))
                    for text in self._told:
                        journal.append({"event": "alert", "hours": hours, "text": text})
                    mark_crashed(self._folder, " ".join(self._told))

    def _resume(self) -> None:
        from wellpilot.live.experiment import Experiment
        from wellpilot.live.journal.record import Record

        try:
            given = Experiment.parse(self._plan)
            plan = Record.open(self._folder).experiment.replace(
                alerts=given.alerts, safety=given.safety
            )
            plan = plan.replace(
                microscope=plan.microscope.replace(speed=given.microscope.speed)
            )
            start_detached(
                plan,
                self._folder,
                resume=True,
                restarts=self._restarts + 1,
                alerts=self._told,
            )
        except Cancelled:
            return
        except WellpilotError as error:
            self._told = []
            self.tell(f"Wellpilot could not resume the run. {error}")
            with self._desk.lock("rescue"):
                if not self._desk.is_held():
                    self._record()
        else:
            self.tell("The run has been resumed.")
