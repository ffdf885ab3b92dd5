"""Starting, resuming and ending a live run."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from wellpilot.base.errors import Cancelled, WellpilotError, warn
from wellpilot.base.output import FORMAT_VERSIONS, stamp
from wellpilot.base.progress import Progress
from wellpilot.io.store import PlateStore
from wellpilot.live.control import RunControl
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal import (
    JOURNAL,
    LOCK,
    Event,
    Journal,
    is_run,
    read_journal,
)
from wellpilot.live.record import Record
from wellpilot.live.results import IMAGES
from wellpilot.live.setup import Setup, channels_of, load_packages, placement_of
from wellpilot.live.timekeeper import LIGHT_ON, GaveUp, Timekeeper
from wellpilot.live.world import Live
from wellpilot.microscope.clock import Clock, RealClock
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.protocol import Autofocusing, Microscope, Virtual
from wellpilot.microscope.registry import make_microscope
from wellpilot.plate.treatments import Treatments
from wellpilot.run.loop import run_loop

EXPERIMENT = "experiment.toml"


def rehearse(
    experiment: Experiment, core: Any = None, offered: list[str] | None = None
) -> Setup:
    """Check all that can be checked without touching the microscope."""
    device = make_microscope(experiment.microscope, experiment.plate.format, core)
    if experiment.microscope.focus == "hardware" and not isinstance(
        device, Autofocusing
    ):
        raise WellpilotError(
            f"'{experiment.microscope.kind}' offers no hardware autofocus. Set focus "
            "to 'plane' or 'software'."
        )
    offered = device.channels() if isinstance(device, Virtual) else offered
    channels = channels_of(experiment, offered)
    placement = placement_of(experiment, core is not None)
    setup = Setup(experiment, channels, placement, tuple(offered or ()))
    setup.check(named=offered is not None)
    return setup


def check_folder(folder: Path, resume: bool) -> None:
    """A run never overwrites anything."""
    if resume and is_run(folder):
        return
    if is_run(folder) and read_journal(folder)[0]:
        raise WellpilotError(
            f"{folder} holds a run already. Resume it (--resume), or choose a new "
            "folder."
        )
    if resume and not folder.is_dir():
        raise WellpilotError(f"There is no run in {folder} to resume. Check the path.")
    if folder.is_file() or (
        folder.is_dir() and {file.name for file in folder.iterdir()} - {JOURNAL, LOCK}
    ):
        raise WellpilotError(
            f"{folder} is not empty, and holds no run. Choose a new folder."
        )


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

    @contextmanager
    def run(self, resume: bool) -> Iterator[Record]:
        """Gives the record when the run has ended, with its folder still locked."""
        experiment = self.experiment
        check_folder(self.folder, resume)
        if not resume:
            planned = rehearse(experiment, self.core)
            planned.check_goal(self.treatments)
            if experiment.microscope.size or experiment.microscope.kind == "simulated":
                planned.check_disk(self.folder, 2 * planned.assumed_size**2)
        with Journal(self.folder) as journal:
            check_folder(self.folder, resume)  # another process may have been quicker
            events = journal.read()
            record = Record.of(self.folder, events) if events else None
            if record:
                self._check_unchanged(record)
            if record is None or record.ending != "finished":
                load_packages(experiment, record.recipe if record else None)
                with _awake():
                    record = self._at_microscope(journal, record, events)
            yield record

    def _at_microscope(
        self, journal: Journal, record: Record | None, events: list[Event]
    ) -> Record:
        settings, plate = self.experiment.microscope, self.experiment.plate
        device = self.device or make_microscope(settings, plate.format, self.core)
        guard = Guard(device, settings, self.control.stopping, bool(self.device))
        keeper, ending, problem = None, "finished", ""
        try:
            with guard:
                record = record or self._start(journal, guard)
                clock, alerts = _clock(device, record, events), self.experiment.alerts
                keeper = Timekeeper(journal, record, clock, self.control, alerts, guard)
                self.control.show(clock=clock, light=record.light.copy())
                if record.format_version < FORMAT_VERSIONS["journal"]:
                    keeper.note("format", **stamp("journal"))
                if events:
                    keeper.note("resume", lost=max(0, clock.now() - record.hours))
                places = self.experiment.calibration
                if moved := places != record.experiment.calibration:
                    keeper.note(
                        "moved", calibration=places, landmarks=self._landmarks(guard)
                    )
                if moved or not (self.folder / EXPERIMENT).exists():
                    record.experiment.save(self.folder / EXPERIMENT)
                for _ in run_loop(Live(keeper, guard, self.progress)):
                    pass
        except BaseException as error:
            if keeper is None:
                raise
            ending, problem = _ending_of(error, self.folder)
            if not isinstance(error, Cancelled | WellpilotError | OSError):
                raise
        finally:
            if keeper:
                warning = "" if guard.light_confirmed_off else LIGHT_ON
                _end(keeper, ending, f"{problem} {warning}".strip())
        assert record is not None
        return record

    def _check_unchanged(self, record: Record) -> None:
        """Only a new calibration is let in: a stage can lose its zero."""
        wanted, places = self.experiment, self.experiment.calibration
        if places and places not in record.old_calibrations:
            placement_of(wanted)
            wanted = wanted.replace(calibration=record.experiment.calibration)
        if changes := list(wanted.changes_from(record.experiment)):
            raise WellpilotError(
                f"The settings differ from the run's: {'; '.join(changes)}. Resume "
                f"with {self.folder / EXPERIMENT}, or start a new run."
            )

    def _landmarks(self, guard: Guard) -> dict[str, list[float]]:
        """Autofocus needs a plane on record, or it would creep with each resume."""
        placement = placement_of(self.experiment, self.core is not None)
        flat = placement.plane is None and self.experiment.microscope.focus != "plane"
        height = [guard.position()[2]] if flat else []
        return {str(well): at + height for well, at in placement.landmarks().items()}

    def _start(self, journal: Journal, guard: Guard) -> Record:
        setup = rehearse(self.experiment, self.core, guard.channels())
        setup.check_goal(self.treatments)
        if setup.channel_doubt:
            warn(setup.channel_doubt)
        start = {
            "event": "start",
            **stamp("journal"),
            "experiment": self.experiment.without_secrets().stored(),
            "channels": setup.channels,
            "landmarks": self._landmarks(guard),
            "treatments": self.treatments.stored(),
        }
        return Record(self.folder, journal.append(start))


def _clock(device: Microscope, record: Record, events: list[Event]) -> Clock:
    if not isinstance(device, Virtual):
        # Only the wall clock knows how long the run was down.
        down = (datetime.now(UTC) - record.time).total_seconds() / 3600
        return RealClock(record.hours + max(0, down) * bool(record.scans))
    # The simulator goes back to the end of the last look, as if nothing had happened.
    exposed: list[tuple[float, float]] = []
    kept = 0
    for event in events:
        if event["event"] == "exposure":
            exposed.append((event["at"][0], event["at"][1]))
        elif event["event"] == "look":
            kept = len(exposed)
        elif event["event"] == "resume":
            del exposed[kept:]
    device.restore(record.settled, exposed[:kept])
    return device.clock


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


def _end(keeper: Timekeeper, ending: str, problem: str) -> None:
    record = keeper.record
    keeper.control.show(activity="Saving", next_start=None, over=True)
    with suppress(OSError):  # on a full disk, the journal simply ends
        if problem:
            keeper.alert(problem)
        if record.camera:
            PlateStore(record.folder / IMAGES).set_hours(
                [s.hours for s in record.scans]
            )
        keeper.note("end", ending=ending, problem=problem)
    record.ending, record.problem = ending, problem


@contextmanager
def _awake() -> Iterator[None]:
    """Keep Windows from going to sleep between rounds."""
    if sys.platform != "win32":
        yield
        return
    continuous, system_required = 0x80000000, 0x1
    ask = ctypes.windll.kernel32.SetThreadExecutionState
    ask(ctypes.c_uint(continuous | system_required))
    try:
        yield
    finally:
        ask(ctypes.c_uint(continuous))
