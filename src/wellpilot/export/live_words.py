"""A live run in plain sentences."""

from wellpilot.base.durations import format_duration
from wellpilot.export.words import counted
from wellpilot.live.journal.record import Record

_ENDINGS = {
    "finished": "The run finished",
    "stopped": "The run was stopped",
    "paused": "The run is paused",
    "failed": "The run failed",
    "": "The run is under way or was cut off,",
}


def summarise_run(record: Record) -> str:
    """How far it got, what it cost, and what went wrong."""
    schedule = record.experiment.schedule
    looks = [look for scan in record.scans for look in scan.looks.values()]
    rounds = sum(scan.done for scan in record.scans[schedule.calibration_scans :])
    text = (
        f"{_ENDINGS[record.ending]} after {rounds} of "
        f"{counted(schedule.rounds, 'round')}: {counted(len(looks), 'look')} in "
        f"{format_duration(record.settled)}"
    )
    if record.experiment.microscope.kind == "simulated":
        text += ", on the simulator"
    everything = (
        len(record.scans) * sum(record.setup.exposures) * (record.light > 0).sum()
    )
    if everything:
        text += (
            f". It spent {record.light.sum() / everything:.0%} of the light that "
            "imaging every well would, and at most "
            f"{format_duration(record.light.max() / 3.6e6)} on one"
        )
    troubles = {
        "look": (sum(all(look.errors) for look in looks), "failed"),
        "scan": (sum(scan.late > 0 for scan in record.scans), "began late"),
    }
    for noun, (number, verb) in troubles.items():
        if number:
            text += f". {counted(number, noun)} {verb}"
    return f"{text}. {record.problem}".strip()
