"""Going on with a run: its settings, and its clock."""

from wellpilot.base.errors import WellpilotError
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal.amending import hours_by_now
from wellpilot.live.journal.file import EXPERIMENT, Event
from wellpilot.live.journal.record import Record
from wellpilot.live.plan import plan_changes, with_changes
from wellpilot.live.setup.plan import placement_of
from wellpilot.microscope.clock import Clock, RealClock
from wellpilot.microscope.protocol import Microscope, Virtual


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
