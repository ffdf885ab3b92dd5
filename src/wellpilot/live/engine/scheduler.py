"""A live run between its looks: journal entries, waits, pauses and interlocks."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.base.messages import Message, wording
from wellpilot.live.alerts import Alerter, Alerts
from wellpilot.live.engine.control import RunControl
from wellpilot.live.experiment import Safety
from wellpilot.live.journal.amending import PlateOut, enter, write_event
from wellpilot.live.journal.file import Journal
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.state import KEPT_ALERTS
from wellpilot.microscope.calls import LIGHT_OFF_CONFIRMATIONS
from wellpilot.microscope.clock import Clock
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.protocol import DeviceError, Optics

LATE_SHARE = 0.02
"""Of the interval; a scan that starts within it is on time."""
COMPUTING_SECONDS = 600
"""The longest that counting one look, or one decision, may take without hanging."""
_HOLD_SECONDS, _DARKEN_SECONDS = 0.1, 2
LIGHT_ON = "The microscope did not confirm that its light is off. Check it now."


class GaveUp(WellpilotError):
    """The run cannot go on by itself. It stays paused until someone resumes it."""


class Scheduler:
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
        self._journal, self._alerter, self.guard = journal, Alerter(alerts), guard
        self.alerts, self._may_be_lit = alerts, False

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
        dark = self.guard.light_off(LIGHT_OFF_CONFIRMATIONS)
        if dark == self._may_be_lit:
            self._may_be_lit = not dark
            self.alert("The light is off now." if dark else LIGHT_ON)
        return dark

    def _pause(self, activity: str) -> float:
        self.note("pause")
        self.control.show(activity=activity, next_start=None)
        return self.clock.now()


_SAME_PIXEL = 0.01
_ANYWAY = " If you are sure of the plate, choose Go on anyway" + wording(
    ", or give 'wellpilot continue' the flag --anyway.", window="."
)


class PlanChanged(Exception):
    """The loop has to begin again, and play the record back under the new plan."""


class Interlock:
    """Holds the run for the user, the plate or the objective. It outlasts new plans."""

    def __init__(self, scheduler: Scheduler, safety: Safety) -> None:
        self._scheduler, self._control = scheduler, scheduler.control
        self._record, self._safety = scheduler.record, safety
        self._is_replanned = False
        self.doubts_place = False

    def hold(self, place_problem: Callable[[], str]) -> None:
        """Return when the run may take its next look."""
        while True:
            self._scheduler.check_stop()
            self.take_amendments()
            if self._control.paused:
                activity = (
                    "The plate may be taken" if self._record.plate_out else "Paused"
                )
                self._scheduler.stay_paused(activity, self.take_amendments)
            elif self._record.plate_out:
                self._control.show(plate_out=False)
                self._scheduler.note("plate_in")
                self.doubts_place = True
            elif self._is_replanned:
                self.finish()
            elif problem := self.changed_optics():
                self._pause_for(problem)
            elif problem := self._check_place(place_problem):
                self._pause_for(problem + _ANYWAY)
            else:
                return

    def finish(self) -> None:
        """Take what is still asked for, and leave the loop if its plan is outdated."""
        self.take_amendments()
        if self._is_replanned:
            self._is_replanned = False
            raise PlanChanged

    def take_amendments(self) -> None:
        while self._control.amendments:
            amendment = self._control.amendments.popleft()
            try:
                if isinstance(amendment, PlateOut):
                    self._take_plate_out(amendment)
                else:
                    self._is_replanned |= enter(
                        amendment, self._record, self._scheduler.note
                    )
            except WellpilotError as error:
                self._scheduler.alert(Message("That was not done. ", error))
            self._control.show(experiment=self._record.experiment)

    def changed_optics(self) -> str:
        """In words; empty if they are as at the start, or cannot be read."""
        then = now = self._record.setup.optics
        if then.objective or then.pixel_um:
            with suppress(DeviceError):  # the look will tell of a dead microscope
                now = self._scheduler.guard.optics()
        scale = (now.pixel_um or 0) / then.pixel_um if then.pixel_um else 1
        if now.objective == then.objective and abs(scale - 1) <= _SAME_PIXEL:
            return ""
        return (
            f"The objective is now {_words(now)}, but the run began with "
            f"{_words(then)}. Change it back, then let the run go on."
        )

    def _pause_for(self, problem: str) -> None:
        self._control.pause()
        self._scheduler.alert("The run is paused. " + problem)

    def _take_plate_out(self, amendment: PlateOut) -> None:
        self._control.pause()
        if not self._scheduler.guard.park(self._record.setup.placement):
            self._scheduler.alert(
                "The objective was not lowered, since its safe direction or its focus "
                "is not known. Take care not to touch it with the plate."
            )
        self._scheduler.note(
            "plate_out", text=amendment.text, time_zero=amendment.time_zero
        )
        self._control.show(activity="The plate may be taken", plate_out=True)

    def _check_place(self, place_problem: Callable[[], str]) -> str:
        is_trusted, self._control.trusts_place = self._control.trusts_place, False
        if not (self.doubts_place and self._safety.check_place):
            return ""
        problem = "" if is_trusted else place_problem()
        self.doubts_place = bool(problem)
        self._control.show(misplaced=self.doubts_place)
        return problem


def _words(optics: Optics) -> str:
    pixel = f"{optics.pixel_um:.3g} µm a pixel" if optics.pixel_um else "no pixel size"
    return f"'{optics.objective}' ({pixel})" if optics.objective else f"at {pixel}"
