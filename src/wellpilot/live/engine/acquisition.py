"""Starting, resuming and ending a live run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.base.messages import joined
from wellpilot.base.progress import Progress
from wellpilot.data.treatments import Treatments
from wellpilot.io.zarr.store import PlateStore
from wellpilot.live.engine.control import RunControl
from wellpilot.live.engine.loop import drive
from wellpilot.live.engine.scheduler import (
    COMPUTING_SECONDS,
    LIGHT_ON,
    GaveUp,
    Interlock,
    Scheduler,
)
from wellpilot.live.engine.start import (
    check_folder,
    check_same_zero,
    check_unchanged,
    clock_for,
    landmarks_of,
    refuse_if_failed,
    scouted,
    start_event,
)
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal.file import EXPERIMENT, Event, Journal
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.results import IMAGES
from wellpilot.live.preflight.routine import run_check
from wellpilot.live.setup.dry_run import set_up, set_up_offline
from wellpilot.live.setup.plan import load_packages
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.motion import LargeJump
from wellpilot.microscope.protocol import Microscope, Position, Virtual
from wellpilot.microscope.registry import make_microscope


@dataclass(frozen=True)
class Acquisition:
    """One stretch of a run, from connecting to the light off."""

    experiment: Experiment
    folder: Path
    control: RunControl
    progress: Progress
    core: Any = None
    device: Microscope | None = None
    """One that is open already, and stays so."""
    treatments: Treatments = field(default_factory=Treatments)
    stage_was: Position | None = None
    """Where another connection has just left the stage."""

    @contextmanager
    def run(self, resume: bool) -> Iterator[Record]:
        """Gives the record when the run has ended, with its folder still locked."""
        experiment = self.experiment
        check_folder(self.folder, resume)
        if not resume:
            planned = set_up_offline(experiment, self.core)
            planned.check_goal(self.treatments)
            if experiment.microscope.size or experiment.microscope.kind == "simulated":
                planned.check_disk(self.folder, 2 * planned.assumed_size**2)
        with Journal(self.folder) as journal:
            check_folder(self.folder, resume)  # another process may have been quicker
            events = journal.read()
            record = Record.of(self.folder, events) if events else None
            if record:
                check_unchanged(experiment, record)
            if record is None or record.ending != "finished":
                load_packages(experiment, record.recipe if record else None)
                with awake():
                    record = self._at_microscope(journal, record, events)
            yield record

    def _at_microscope(
        self, journal: Journal, record: Record | None, events: list[Event]
    ) -> Record:
        settings, plate = self.experiment.microscope, self.experiment.plate
        device = self.device or make_microscope(settings, plate.format, self.core)
        guard = Guard(device, settings, self.control.stopping, bool(self.device))
        guard.on_response = lambda: self.control.promise(
            guard.longest_call_seconds + COMPUTING_SECONDS
        )
        scheduler, ending, problem = None, "finished", ""
        try:
            with guard:
                if self.stage_was:
                    check_same_zero(guard, self.stage_was)
                record = record or self._start(journal, guard)
                clock = clock_for(device, record, events)
                alerts = self.experiment.alerts
                scheduler = Scheduler(
                    journal, record, clock, self.control, alerts, guard
                )
                self.control.show(clock=clock)
                self._go_on(scheduler, is_resumed=bool(events))
        except BaseException as error:
            if scheduler is None:
                raise
            ending, problem = _ending_of(error, self.folder)
            if isinstance(error, LargeJump) and guard.light_confirmed_off:
                scheduler.record.jump = error
            if not isinstance(error, Cancelled | WellpilotError | OSError):
                raise
        finally:
            if scheduler:
                warning = "" if guard.light_confirmed_off else LIGHT_ON
                _end(scheduler, ending, joined(" ", filter(None, [problem, warning])))
        assert record is not None
        return record

    def _go_on(self, scheduler: Scheduler, is_resumed: bool) -> None:
        record, guard, experiment = scheduler.record, scheduler.guard, self.experiment
        interlock = Interlock(scheduler, experiment.safety)
        if is_resumed:
            # After a crash, nobody has said that the plate is back.
            if record.plate_out and record.ending != "stopped":
                self.control.paused = True
                self.control.show(plate_out=True)
                scheduler.alert(
                    "The plate was out. Put it back, then let the run go on."
                )
            # The simulator goes back to its last look, with the plate where it was.
            interlock.doubts_place = not isinstance(guard.device, Virtual)
            scheduler.note("resume", lost=max(0, scheduler.clock.now() - record.hours))
        if experiment.calibration != record.experiment.calibration:
            scheduler.note(
                "moved",
                calibration=experiment.calibration,
                landmarks=landmarks_of(experiment, guard, self.core is not None),
                focus_offset=guard.focus_offset(),
            )
        if is_resumed:
            guard.keep_focus_offset(record.focus_offset)
            guard.check_light(record.setup.channels)
            guard.check_first_jump(record.setup.placement, record.setup.wells[0])
        record.experiment.save(self.folder / EXPERIMENT)
        drive(scheduler, interlock, self.progress)

    def _start(self, journal: Journal, guard: Guard) -> Record:
        setup = set_up(self.experiment, guard, self.core)
        setup.check_goal(self.treatments)
        guard.check_first_jump(setup.placement, setup.wells[0])
        own_core, report = self.core is not None, self._report
        if self.experiment.safety.preflight:
            checklist = run_check(guard, setup, self.folder, report)
            self.control.show(checklist=checklist)
            refuse_if_failed(checklist, self.folder)
        setup = scouted(guard, setup, self.folder, report)
        start = start_event(setup, guard, self.folder, self.treatments, own_core)
        return Record(self.folder, journal.append(start))

    def _report(self, task: str, done: int, total: int) -> None:
        if self.control.stopping.is_set():
            raise Cancelled
        self.control.show(activity=task)
        self.progress(task, done, total)


def _ending_of(error: BaseException, folder: Path) -> tuple[str, str]:
    if isinstance(error, Cancelled | KeyboardInterrupt):
        return "stopped", ""
    if isinstance(error, OSError):
        return "failed", (
            f"Cannot write in {folder}: {error.strerror or error}. The run has "
            "stopped, and its data so far are whole. Make room or mend the disk, "
            "then resume it."
        )
    if isinstance(error, WellpilotError):
        return "paused" if isinstance(error, GaveUp) else "failed", str(error)
    return (
        "failed",
        f"Wellpilot failed unexpectedly ({error!r}). The run can be resumed.",
    )


def _end(scheduler: Scheduler, ending: str, problem: str) -> None:
    record = scheduler.record
    scheduler.control.show(activity="Saving", next_start=None, over=True)
    with suppress(OSError):  # on a full disk, the journal simply ends
        if problem:
            scheduler.alert(problem)
        elif ending == "finished":
            scheduler.tell("The run has finished.")
        if record.camera:
            PlateStore(record.folder / IMAGES).set_hours(
                [s.hours for s in record.scans]
            )
        scheduler.note("end", ending=ending, problem=problem)
    record.ending, record.problem = ending, problem


@contextmanager
def awake() -> Iterator[None]:
    """Keep the computer from going to sleep, where the system allows that.

    Tests set WAKEPY_FAKE_SUCCESS, which keeps wakepy away from the desktop.
    """
    request = ExitStack()
    with suppress(Exception):
        from wakepy import keep

        request.enter_context(keep.running(on_fail="pass"))
    try:
        yield
    finally:
        with suppress(Exception):
            request.close()
