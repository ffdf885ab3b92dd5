"""What is checked and put on record before a run begins, or is resumed."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.messages import Message, joined, wording
from wellpilot.base.output import stamp
from wellpilot.base.progress import Progress
from wellpilot.data.treatments import Treatments
from wellpilot.live.experiment import Experiment, plan_changes, with_changes
from wellpilot.live.journal.amending import hours_by_now
from wellpilot.live.journal.file import (
    EXPERIMENT,
    JOURNAL,
    LOCK,
    Event,
    is_run,
    read_journal,
)
from wellpilot.live.journal.record import Record
from wellpilot.live.preflight.checklist import (
    CHECK_FILES,
    PAGE,
    Checklist,
    CheckLog,
    earlier_light,
)
from wellpilot.live.setup import scouting
from wellpilot.live.setup.imaging import Imager
from wellpilot.live.setup.plan import Setup, placement_of
from wellpilot.microscope.clock import Clock, RealClock
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.motion import XY_TOLERANCE
from wellpilot.microscope.protocol import Microscope, Position, Virtual


def check_folder(folder: Path, resume: bool) -> None:
    """A run never overwrites anything."""
    if resume and is_run(folder):
        return
    if is_run(folder) and read_journal(folder):
        raise WellpilotError(
            f"{folder} holds a run already. Resume it"
            + wording(" (--resume)", window="")
            + ", or choose a new folder."
        )
    if resume and not folder.is_dir():
        raise WellpilotError(f"There is no run in {folder} to resume. Check the path.")
    if folder.is_file() or (
        folder.is_dir()
        and {file.name for file in folder.iterdir()} - {JOURNAL, LOCK, *CHECK_FILES}
    ):
        raise WellpilotError(
            f"{folder} is not empty, and holds no run. Choose a new folder."
        )


def start_event(
    setup: Setup, guard: Guard, folder: Path, treatments: Treatments, own_core: bool
) -> Event:
    """The first line of a journal."""
    experiment = setup.experiment.without_secrets()
    # A jump is confirmed for one start, and not for every resume.
    microscope = experiment.microscope.replace(confirm_jump=None)
    return {
        "event": "start",
        **stamp("journal"),
        "experiment": experiment.replace(microscope=microscope).stored(),
        "channels": setup.channels,
        "landmarks": landmarks_of(setup.experiment, guard, own_core),
        "treatments": treatments.stored(),
        "optics": setup.optics,
        "fields": {str(well): at.tolist() for well, at in setup.fields.items()},
        "focus_offset": guard.focus_offset(),
        "focusing_ms": setup.focusing_ms,
        "light": earlier_light(folder),
    }


def landmarks_of(
    experiment: Experiment, guard: Guard, own_core: bool
) -> dict[str, list[float]]:
    """What moves z needs a plane on record, or it would creep with each resume."""
    placement = placement_of(experiment, own_core)
    moves_z = experiment.microscope.focus != "plane" or any(
        experiment.z_offsets.values()
    )
    flat = placement.plane is None and moves_z
    height = [guard.position()[2]] if flat else []
    return {str(well): at + height for well, at in placement.landmarks().items()}


def check_same_zero(guard: Guard, stage_was: Position) -> None:
    """Some stages count from a new zero whenever a program connects to them."""
    moved = math.dist(guard.position(), stage_was)
    if moved > XY_TOLERANCE:
        raise WellpilotError(
            f"The stage reads {moved:.2f} mm away from where the window left it. If "
            "nobody moved it, connecting has changed its zero, and the calibration no "
            "longer holds. Calibrate again, and tick 'Keep the run in this window'."
        )


def refuse_if_failed(checklist: Checklist, folder: Path) -> None:
    """The items that only warn do not hold a run up."""
    if not checklist.ok:
        failed = joined(" ", (i.words for i in checklist.items if i.verdict == "fail"))
        images = f" Its images are in {folder / PAGE}."
        raise WellpilotError(
            Message("The check failed, so the run has not begun. ", failed, images)
        )


def scouted(guard: Guard, setup: Setup, folder: Path, progress: Progress) -> Setup:
    """With the fields that scouting chose as the wells' own positions."""
    if not (wells := scouting.wells_to_scout(setup)):
        return setup
    log, imager = CheckLog(folder, setup.budget_ms), Imager(guard, setup)
    found: dict[str, scouting.Scouted] = {}
    failures = 0
    for done, well in enumerate(wells):
        progress("Scouting for fields", done, len(wells))
        spend = partial(log.spend, well)
        found[str(well)] = seen = scouting.scout_well(imager, setup, well, spend)
        failures = failures + 1 if seen["error"] else 0
        if failures >= setup.experiment.alerts.failures:
            raise WellpilotError(
                f"Scouting failed in {failures} wells in a row: {seen['error']}. Mend "
                "the cause, and start again."
            )
    for note in scouting.scouting_notes(found, setup):
        warn(note)
    positions = setup.experiment.positions | scouting.choose_fields(found, setup)
    return replace(setup, experiment=setup.experiment.replace(positions=positions))


def check_unchanged(wanted: Experiment, record: Record) -> None:
    """Only a new calibration is let in: a stage can lose its zero.

    A file from before a change of the plan will do, and does not undo the change.
    """
    ours, places = record.experiment, wanted.calibration
    if places and places not in record.old_calibrations:
        if places != ours.calibration:
            placement_of(wanted)
        wanted = wanted.replace(calibration=ours.calibration)
    first = [*record.earlier_plans, ours][0]
    if wanted.plate.position_list:  # it was read at the start
        wanted = wanted.replace(plate=first.plate, positions=ours.positions)
    elif wanted.plate.scout:
        wanted = wanted.replace(positions=ours.positions | wanted.positions)
    plans = [
        with_changes(ours, plan_changes(ours, plan)) for plan in record.earlier_plans
    ]
    if any(not list(wanted.changes_from(plan)) for plan in [*plans, ours]):
        return
    remedy = "start a new run"
    if plan_changes(ours, wanted):
        remedy = "use 'wellpilot change' first (in the window: Change the plan)"
    raise WellpilotError(
        f"The settings differ from the run's: {'; '.join(wanted.changes_from(ours))}. "
        f"Resume with {record.folder / EXPERIMENT}, or {remedy}."
    )


def clock_for(device: Microscope, record: Record, events: list[Event]) -> Clock:
    """It shows the run's hours."""
    if not isinstance(device, Virtual):
        return RealClock(hours_by_now(record))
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
