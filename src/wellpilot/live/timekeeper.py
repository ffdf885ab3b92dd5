"""A live run's journal entries, waits, pauses and alerts."""

import math
from collections.abc import Callable
from typing import Any

from wellpilot.base.durations import format_duration
from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.live.alert_settings import Alerts
from wellpilot.live.alerts import send_alert
from wellpilot.live.control import RunControl
from wellpilot.live.journal import Journal
from wellpilot.live.record import Look, Record
from wellpilot.microscope.clock import Clock
from wellpilot.microscope.guard import LIGHT_OFF_CONFIRMATIONS, Guard

LATE_SHARE = 0.02
"""Of the interval; a scan that starts within it is on time."""
TRIES_WHILE_PAUSED = 5
_HOLD_SECONDS, _DARKEN_SECONDS = 0.1, 2
LIGHT_ON = "The microscope did not confirm that its light is off. Check it now."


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
        guard: Guard,
    ) -> None:
        self.record, self.clock, self.control = record, clock, control
        self._journal, self._alerts, self._guard = journal, alerts, guard
        self._may_be_lit = False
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
            if (now := self.clock.now()) >= due:
                break
            self.control.show(activity="Waiting", next_start=due)
            self._wait(due)
        self.control.show(next_start=None)
        if not self.record.scans:
            return due, 0.0
        interval = self.record.experiment.schedule.interval
        start = due if now - due <= LATE_SHARE * interval else now
        return start, start - (self.record.scans[-1].hours + interval)

    def hold(self) -> None:
        """Return when the run is neither stopped nor paused."""
        self.check_stop()
        if not self.control.paused:
            return
        since = self._pause("Paused")
        dark = self._darken()
        while self.control.paused:
            self.control.stopping.wait(_HOLD_SECONDS if dark else _DARKEN_SECONDS)
            dark = dark or self._darken()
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
        is_flagged = any(look.flags) and math.isnan(look.count)
        self._flagged = self._flagged + 1 if is_flagged else 0
        if self._flagged == 2 * patience:
            flag = next(filter(None, look.flags))
            self.alert(
                f"The last {self._flagged} looks were flagged ({flag}). Check the "
                "light and the focus. The run goes on."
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
                self._wait(until)
        self.control.paused = False
        self.note("resume", lost=self.clock.now() - since)

    def _wait(self, until: float) -> None:
        """Until then, or until woken; but never for long with the light in doubt."""
        if not self._darken():
            until = min(until, self.clock.now() + _DARKEN_SECONDS / 3600)
        self.clock.wait(until, self.control.wake)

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
