"""Notes and new plans, for a run that is under way or not."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import FORMAT_VERSIONS, stamp
from wellpilot.live.experiment import plan_changes, with_changes
from wellpilot.live.journal.file import EXPERIMENT, Journal, read_journal
from wellpilot.live.journal.record import Record
from wellpilot.live.setup.plan import placement_of


@dataclass(frozen=True)
class Note:
    """The user's words, for the journal."""

    text: str
    time_zero: bool = False
    """Whether the analysis counts from this moment."""


@dataclass(frozen=True)
class PlateOut(Note):
    """Park the objective, and pause. The note is of the moment that the run goes on."""


@dataclass(frozen=True)
class PlanChange:
    """New values of settings, by their bare names."""

    changes: Mapping[str, Any]


Amendment = Note | PlanChange


def check_change(record: Record, changes: Mapping[str, Any]) -> None:
    """Refuse a plan that the rest of the run could not keep."""
    experiment = with_changes(record.experiment, changes)
    if experiment.schedule.rounds < record.rounds_begun:
        raise WellpilotError(
            f"The run has begun {record.rounds_begun} rounds already, so rounds "
            f"cannot be {experiment.schedule.rounds}. It counts from the run's start."
        )
    if experiment.calibration:
        placement_of(experiment)  # it may not reach the wells that are added
    setup = record.setup_for(experiment)
    setup.check()
    setup.check_goal(record.treatments)
    if record.camera:
        setup.check_disk(record.folder, record.image_bytes)


def enter(amendment: Amendment, record: Record, note: Callable[..., None]) -> bool:
    """Have `note` journal it. Returns whether the plan is now another."""
    if isinstance(amendment, Note):
        note("note", text=amendment.text, time_zero=amendment.time_zero)
        return False
    check_change(record, amendment.changes)
    wanted = with_changes(record.experiment, amendment.changes)
    if changes := plan_changes(record.experiment, wanted):
        note("plan", changes=changes)
        record.experiment.save(record.folder / EXPERIMENT)
    return bool(changes)


def amend(folder: Path, amendment: Amendment) -> None:
    """Journal it in a run that is not under way."""
    if isinstance(amendment, PlateOut):
        raise WellpilotError(
            f"The run in {folder} is not under way, so it cannot park the objective. "
            "Lower that yourself; resuming checks the plate's place."
        )
    with reopened(folder) as (record, note):
        enter(amendment, record, note)


@contextmanager
def reopened(folder: Path) -> Iterator[tuple[Record, Callable[..., None]]]:
    """The record of a run that is not under way, and a way to add an event to it."""
    read_journal(folder)  # the lock would make a mistyped folder
    with Journal(folder) as journal:
        record = Record.of(folder, journal.read())
        yield record, partial(write_event, journal, record, hours_by_now(record))


def write_event(
    journal: Journal, record: Record, hours: float, event: str, /, **facts: Any
) -> None:
    """Write it, and only then let it count."""
    if record.format_version < FORMAT_VERSIONS["journal"]:
        newer = {"event": "format", "hours": hours, **stamp("journal")}
        record.apply(journal.append(newer))
    record.apply(journal.append({"event": event, "hours": hours, **facts}))


def hours_by_now(record: Record) -> float:
    """Only the wall clock knows how long the run was down."""
    if not record.scans:
        return 0.0
    if record.experiment.microscope.kind == "simulated":
        return record.hours
    return record.hours + max(
        0, (datetime.now(UTC) - record.time).total_seconds() / 3600
    )
