"""A live run's journal entries, waits, pauses and alerts."""

from collections.abc import Callable
from typing import Any

from wellpilot.base.durations import format_duration
from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.microscope.clock import Clock
from wellpilot.run.live.alerts import send_alert
from wellpilot.run.live.control import RunControl
from wellpilot.run.live.experiment import Alerts
from wellpilot.run.live.journal import Journal
from wellpilot.run.live.record import Look, Record

LATE_SHARE = 0.02
"""Of the interval; a scan that starts within it is on time."""
TRIES_WHILE_PAUSED = 5
_HOLD_SECONDS = 0.1


class GaveUp(WellpilotError):
    """The microscope kept failing. The run stays paused until someone resumes it."""


class Timekeeper:
    """Decides when the run may go on."""

    def __init__(
        self,
        journal: Journal,
        record: Record,
        clock: Clock,
        control: RunControl,
        alerts: Alerts,
    ) -> None:
        self.record, self.clock, self.control = record, clock, control
        self._journal, self._alerts = journal, alerts
        self._failed = self._flagged = 0
        self._last_error = ""

    def note(self, event: str, **facts: Any) -> None:
        """Write an event, and only then let it count."""
        entry = {"event": event, "hours": self.clock.now(), **facts}
        self.record.apply(self._journal.append(entry))

    def alert(self, text: str) -> None:
        self.control.show(alerts=(*self.control.status.alerts[-19:], text))
        send_alert(f"{self.record.folder.name}: {text}", self._alerts.webhook)
        self.note("alert", text=text)

    def check_stop(self) -> None:
        if self.control.stopping.is_set():
            raise Cancelled

    def wait_for_scan(
        self, on_wake: Callable[[], None] = lambda: None
    ) -> tuple[float, float]:
        """The scan's hours, and how late it is. Later scans count from this one."""
        due = self.record.next_start
        while True:
            self.control.wake.clear()
            self.hold()
            on_wake()
            if (late := self.clock.now() - due) >= 0:
                break
            self.control.show(doing="Waiting", next_start=due)
            self.clock.wait(due, self.control.wake)
        self.control.show(next_start=None)
        tolerance = LATE_SHARE * self.record.experiment.schedule.interval
        if late <= tolerance or not self.record.scans:
            return due, 0.0
        return due + late, late

    def hold(self) -> None:
        """Return when the run is neither stopped nor paused."""
        self.check_stop()
        if not self.control.paused:
            return
        since = self._pause("Paused")
        while self.control.paused:
            self.control.stopping.wait(_HOLD_SECONDS)
            self.check_stop()
        self.note("resume", lost=self.clock.now() - since)

    def count_look(self, look: Look) -> None:
        """Failures pause the run. Images that are all flagged only alert."""
        patience = self._alerts.failures
        if all(look.errors):
            self._failed, self._last_error = self._failed + 1, look.errors[0]
            return
        if self._failed >= patience:
            self.alert("The microscope works again, and the run goes on.")
        self._failed = 0
        self._flagged = (
            (self._flagged + 1) * any(look.flags) * (look.count != look.count)
        )
        if self._flagged == 2 * patience:
            flag = next(filter(None, look.flags))
            self.alert(
                f"The last {self._flagged} looks were flagged ({flag}). Check the "
                "light "
                "and the focus. The run goes on."
            )

    def rest_after_failures(self) -> None:
        """Wait an interval before each new try, unless the user resumes sooner."""
        tries = self._failed - self._alerts.failures
        if tries < 0:
            return
        interval = self.record.experiment.schedule.interval
        cause = f"{self._failed} looks in a row failed: {self._last_error}."
        if tries >= TRIES_WHILE_PAUSED:
            raise GaveUp(f"{cause} The run is paused. Mend the cause, then resume it.")
        if tries == 0:
            self.alert(
                f"{cause} The run is paused; it tries again every "
                f"{format_duration(interval)}."
            )
        self.control.paused = True
        since = self._pause("Paused after failures")
        until = since + interval
        while self.control.paused and self.clock.now() < until:
            self.control.wake.clear()
            self.check_stop()
            if self.control.paused:
                self.clock.wait(until, self.control.wake)
        self.control.paused = False
        self.note("resume", lost=self.clock.now() - since)

    def _pause(self, doing: str) -> float:
        self.note("pause")
        self.control.show(doing=doing, next_start=None)
        return self.clock.now()
