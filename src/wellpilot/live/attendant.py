"""What holds a run between two looks: the user, the plate being out, the objective."""

from collections.abc import Callable
from contextlib import suppress

from wellpilot.base.errors import WellpilotError
from wellpilot.live.engine.scheduler import Timekeeper
from wellpilot.live.experiment import Safety
from wellpilot.live.journal.amending import PlateOut, enter
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.protocol import DeviceError, Optics

_SAME_PIXEL = 0.01
_ANYWAY = (
    "If you are sure of the plate, choose Go on anyway, or give 'wellpilot continue' "
    "the flag --anyway."
)


class PlanChanged(Exception):
    """The loop has to begin again, and play the record back under the new plan."""


class Attendant:
    """It outlasts changes of the plan."""

    def __init__(self, keeper: Timekeeper, guard: Guard, safety: Safety) -> None:
        self._keeper, self._control, self._guard = keeper, keeper.control, guard
        self._record, self._safety = keeper.record, safety
        self._is_replanned = False
        self.doubts_place = False

    def hold(self, place_problem: Callable[[], str]) -> None:
        """Return when the run may take its next look."""
        while True:
            self._keeper.check_stop()
            self.run_errands()
            if self._control.paused:
                activity = (
                    "The plate may be taken" if self._record.plate_out else "Paused"
                )
                self._keeper.stay_paused(activity, self.run_errands)
            elif self._record.plate_out:
                self._control.show(plate_out=False)
                self._keeper.note("plate_in")
                self.doubts_place = True
            elif self._is_replanned:
                self.finish()
            elif problem := self.changed_optics():
                self._pause_for(problem)
            elif problem := self._check_place(place_problem):
                self._pause_for(f"{problem} {_ANYWAY}")
            else:
                return

    def finish(self) -> None:
        """Take what is still asked for, and leave the loop if its plan is outdated."""
        self.run_errands()
        if self._is_replanned:
            self._is_replanned = False
            raise PlanChanged

    def run_errands(self) -> None:
        while self._control.errands:
            errand = self._control.errands.popleft()
            try:
                if isinstance(errand, PlateOut):
                    self._take_plate_out(errand)
                else:
                    self._is_replanned |= enter(errand, self._record, self._keeper.note)
            except WellpilotError as error:
                self._keeper.alert(f"That was not done. {error}")
            self._control.show(experiment=self._record.experiment)

    def changed_optics(self) -> str:
        """In words; empty if they are as at the start, or cannot be read."""
        then = now = self._record.setup.optics
        if then.objective or then.pixel_um:
            with suppress(DeviceError):  # the look will tell of a dead microscope
                now = self._guard.optics()
        scale = (now.pixel_um or 0) / then.pixel_um if then.pixel_um else 1
        if now.objective == then.objective and abs(scale - 1) <= _SAME_PIXEL:
            return ""
        return (
            f"The objective is now {_words(now)}, but the run began with "
            f"{_words(then)}. Change it back, then let the run go on."
        )

    def _pause_for(self, problem: str) -> None:
        self._control.pause()
        self._keeper.alert(f"The run is paused. {problem}")

    def _take_plate_out(self, errand: PlateOut) -> None:
        self._control.pause()
        if not self._guard.park(self._record.setup.placement):
            self._keeper.alert(
                "The objective was not lowered, since its safe direction or its focus "
                "is not known. Take care not to touch it with the plate."
            )
        self._keeper.note("plate_out", text=errand.text, time_zero=errand.time_zero)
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
