"""A live run's journal entries, waits, pauses and alerts."""

import logging
import math
from collections.abc import Callable
from typing import Any

from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.live.alert_settings import Alerts
from wellpilot.live.alerts import Alerter
from wellpilot.live.engine.control import RunControl
from wellpilot.live.journal.amending import write_event
from wellpilot.live.journal.file import Journal
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.state import KEPT_ALERTS
from wellpilot.microscope.clock import Clock
from wellpilot.microscope.guard import LIGHT_OFF_CONFIRMATIONS, Guard

LATE_SHARE = 0.02
"""Of the interval; a scan that starts within it is on time."""
COMPUTING_SECONDS = 600
"""The longest that counting one look, or one decision, may take without hanging."""
_HOLD_SECONDS, _DARKEN_SECONDS = 0.1, 2
LIGHT_ON = "The microscope did not confirm that its light is off. Check it now."


class GaveUp(WellpilotError):
    """The run cannot go on by itself. It stays paused until someone resumes it."""


class Timekeeper:
    """Keeps the journal and the time, and the light off while the run waits."""

    def __init__(
        self,
        journal: Journal,
        record: Record,
        clock: Clock,
        control: RunControl,
        alerts: Alerts,
        guard: Guard,
    ) -> None:
        self.record, self.clock, self.control = record, clock, control
        self._journal, self._alerter, self._guard = journal, Alerter(alerts), guard
        self._may_be_lit = False

    def note(self, event: str, **facts: Any) -> None:
        self.show_life()
        write_event(self._journal, self.record, self.clock.now(), event, **facts)

    def alert(self, text: str) -> None:
        self.control.show(alerts=(*self.control.status.alerts, text)[-KEPT_ALERTS:])
        self.tell(text, logging.WARNING)
        self.note("alert", text=text)

    def tell(self, text: str, level: int = logging.INFO) -> None:
        self._alerter.send(f"{self.record.folder.name}: {text}", level)

    def show_life(self) -> None:
        self.control.promise(COMPUTING_SECONDS)

    def check_stop(self) -> None:
        self.show_life()
        if self.control.stopping.is_set():
            raise Cancelled

    def wait_for_scan(self, on_wake: Callable[[], None]) -> tuple[float, float]:
        """The scan's hours, and how late it is. Later scans count from this one."""
        due = self.record.next_start
        while True:
            self.control.wake.clear()
            on_wake()
            if (now := self.clock.now()) >= due:
                break
            self.control.show(activity="Waiting", next_start=due)
            self._wait(due)
        self.control.show(next_start=None)
        if not self.record.scans:
            return due, 0.0
        interval = self.record.experiment.schedule.interval
        start = due if now - due <= LATE_SHARE * interval else now
        return start, max(0.0, start - (self.record.scans[-1].hours + interval))

    def stay_paused(self, activity: str, meanwhile: Callable[[], None]) -> None:
        """Until the user goes on."""
        since, dark = self._pause(activity), self._darken()
        while self.control.paused:
            self.control.stopping.wait(_HOLD_SECONDS if dark else _DARKEN_SECONDS)
            dark = dark or self._darken()
            self.check_stop()
            meanwhile()
        self.note("resume", lost=self.clock.now() - since)

    def rest(self, activity: str, hours: float, meanwhile: Callable[[], None]) -> None:
        """Pause for so long, unless the user goes on sooner, or pauses for good."""
        control = self.control
        if control.paused:
            return
        pauses, control.paused = control.pauses, True
        since = self._pause(activity)
        while self.clock.now() < since + hours:
            control.wake.clear()
            self.check_stop()
            meanwhile()
            if not control.paused or control.pauses > pauses:
                break
            self._wait(since + hours)
        control.paused &= control.pauses > pauses
        self.note("resume", lost=self.clock.now() - since)

    def _wait(self, until: float) -> None:
        """Until then, or until woken; but never for long with the light in doubt."""
        if not self._darken():
            until = min(until, self.clock.now() + _DARKEN_SECONDS / 3600)
        self.control.promise(math.inf)
        self.clock.wait(until, self.control.wake)
        self.show_life()

    def _darken(self) -> bool:
        dark = self._guard.light_off(LIGHT_OFF_CONFIRMATIONS)
        if dark == self._may_be_lit:
            self._may_be_lit = not dark
            self.alert("The light is off now." if dark else LIGHT_ON)
        return dark

    def _pause(self, activity: str) -> float:
        self.note("pause")
        self.control.show(activity=activity, next_start=None)
        return self.clock.now()
