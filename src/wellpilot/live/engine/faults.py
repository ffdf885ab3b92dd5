"""Telling a bad well from a dead microscope, and saying which it is."""

import math
from collections.abc import Callable

from wellpilot.base.durations import format_duration
from wellpilot.data.wells import Well, format_wells
from wellpilot.live.engine.scheduler import GaveUp, Scheduler
from wellpilot.live.journal.record import Look
from wellpilot.live.setup.imaging import BadWell, Imager, NoLight
from wellpilot.microscope.protocol import DeviceError

TRIES_WHILE_PAUSED = 5


class FaultMonitor:
    """Only a dead microscope pauses the run: a pause would cost the good wells."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler, self._patience = scheduler, scheduler.alerts.failures
        self._failed: list[tuple[Well, str]] = []
        """The looks that failed in a row, with their causes."""
        self._may_be_wells = True
        self._good: Well | None = None
        self._bad: dict[Well, str] = {}
        self._told: set[Well] = set()
        self._flagged = 0

    def count(self, well: Well, look: Look, errors: list[str], exposed: bool) -> None:
        """`errors` are as the imager gave them; `exposed` is whether it shone."""
        if all(error == NoLight.REASON for error in errors):
            return
        if all(errors) and isinstance(errors[0], BadWell):
            self._bad[well] = errors[0]
        elif all(errors):
            # An exposure is lost at the camera or the light, which all wells share.
            self._may_be_wells = not exposed and (
                self._may_be_wells or not self._failed
            )
            self._failed.append((well, errors[0]))
        else:
            self._succeed(well, look)

    def rest_if_dead(self, imager: Imager, meanwhile: Callable[[], None]) -> None:
        """Wait an interval before each new try."""
        tries = len(self._failed) - self._patience
        if tries < 0:
            return
        if self._may_be_wells and self._works_elsewhere(imager):
            self._bad |= dict(self._failed)
            self._forget_failures(was_paused=tries > 0)
            return
        interval = self._scheduler.record.experiment.schedule.interval
        cause = f"{len(self._failed)} looks in a row failed: {self._failed[-1][1]}."
        if tries >= TRIES_WHILE_PAUSED:
            raise GaveUp(f"{cause} The run is paused. Mend the cause, then resume it.")
        if tries == 0:
            self._scheduler.alert(
                f"{cause} The run is paused; it tries again every "
                f"{format_duration(interval)}."
            )
        self._scheduler.rest("Paused after failures", interval, meanwhile)

    def tell_of_bad_wells(self) -> None:
        """Once a scan, and once a well."""
        if not (news := [well for well in self._bad if well not in self._told]):
            return
        self._told.update(news)
        rest = "The run goes on with the other wells, and tries these again."
        if len(self._bad) >= len(self._scheduler.record.setup.imaged):
            rest = "No well can be imaged now, so check the plate and the focus."
        self._scheduler.alert(
            f"{format_wells(news)} could not be imaged: {self._bad[news[0]]}. {rest}"
        )

    def _succeed(self, well: Well, look: Look) -> None:
        if self._bad and self._may_be_wells:  # the last of a run of bad wells
            self._bad |= dict(self._failed)
        self._forget_failures(was_paused=len(self._failed) >= self._patience)
        self._good = well
        self._bad.pop(well, None)
        self._told.discard(well)
        is_flagged = any(look.flags) and math.isnan(look.count)
        self._flagged = self._flagged + 1 if is_flagged else 0
        if self._flagged == 2 * self._patience:
            flag = next(filter(None, look.flags))
            self._scheduler.alert(
                f"The last {self._flagged} looks were flagged ({flag}). Check the "
                "light and the focus. The run goes on."
            )

    def _forget_failures(self, was_paused: bool) -> None:
        if was_paused:
            self._scheduler.alert("The microscope works again, and the run goes on.")
        self._failed = []

    def _works_elsewhere(self, imager: Imager) -> bool:
        """Go to other wells and get ready for an image, without taking it."""

        def refuse(*_: object) -> None:
            raise NoLight

        setup, suspects = self._scheduler.record.setup, self._bad | dict(self._failed)
        others = [well for well in setup.imaged if well not in suspects]
        trusted = [self._good] if self._good in others else []
        spread = others[-1:] + others[len(others) // 2 :][:1]
        for well in dict.fromkeys(filter(None, [*trusted, *spread])):
            try:
                imager.at(well, setup.fields[well][0], setup.channels, refuse)
            except NoLight:
                return True
            except DeviceError:
                continue
        return False
