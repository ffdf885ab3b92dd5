"""Whether a run is under way, from any process or computer. It loads nothing heavy."""

import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.live.journal.file import JOURNAL, Event, is_run, read_journal
from wellpilot.live.journal.state import HANGS, State, Summary
from wellpilot.live.remote.control_folder import Desk, read_json

STATUS = "status.json"
"""In the run's folder: all that another computer can know."""
SILENT_SECONDS = 180
DOUBT_SECONDS = 35
"""Two writings of `STATUS`. The other computer's clock may be wrong."""
KEPT_ALERTS = 20
_FROZEN_SECONDS = 30


class Ledger:
    """What the journal alone says of a run, an event at a time."""

    def __init__(self, events: Sequence[Event] = ()) -> None:
        self._calibration = self._rounds = self._scans = 0
        self._end: Event = {}
        self._time: str | None = None
        self._alerts: tuple[str, ...] = ()
        for event in events:
            self.apply(event)

    def apply(self, event: Event) -> None:
        kind = event["event"]
        if kind == "start":
            schedule = event["experiment"]["schedule"]
            self._calibration = schedule["calibration_scans"]
            self._rounds = schedule["rounds"]
        elif kind == "plan":
            self._rounds = event["changes"].get("rounds", self._rounds)
        elif kind == "scan":
            self._scans += 1
        elif kind == "alert":
            self._alerts = (*self._alerts, event["text"])[-KEPT_ALERTS:]
        elif kind in ("end", "resume"):
            self._end = event if kind == "end" else {}
        if kind not in ("alert", "note", "plan", "format"):  # others may add these
            self._time = event["time"]

    def summary(self) -> Summary:
        """If no process has the run."""
        begun = max(0, self._scans - self._calibration)
        is_done = self._end.get("ending") == "finished" and begun >= self._rounds
        state: State = "finished" if is_done else "stopped" if self._end else "crashed"
        return Summary(
            state,
            round=begun,
            rounds=self._rounds,
            end_time=self._end.get("time"),
            alerts=self._alerts,
            problem=self._end.get("problem", ""),
            updated=self._time,
        )


class Witness:
    """Judges a run whose journal has no end, and that this user does not run here."""

    def __init__(self, folder: Path, desk: Desk) -> None:
        self._path, self._desk = folder / STATUS, desk
        self._seen: str | None = None
        self._since, self._has_changed = 0.0, False
        self.is_unsure = False

    def judge(self, recorded: Summary) -> Summary:
        self.is_unsure = False
        if recorded.state != "crashed":
            return recorded
        told = read_json(self._path)
        try:
            said = Summary.read(told)
            age = datetime.now(UTC) - datetime.fromisoformat(said.updated or "")
        except (TypeError, ValueError):
            return recorded
        if told.get("desk") == self._desk.identity or not said.is_under_way:
            return recorded
        if said.updated != self._seen:
            self._has_changed = self._seen is not None
            self._seen, self._since = said.updated, time.monotonic()
        still = time.monotonic() - self._since
        if not self._has_changed and abs(age.total_seconds()) > SILENT_SECONDS:
            self.is_unsure = still < DOUBT_SECONDS
            is_silent = not self.is_unsure
        else:
            is_silent = still > SILENT_SECONDS
        if not is_silent:
            return said
        problem = "It has died, or its computer has lost this drive. Check it there."
        return replace(recorded, computer=said.computer, problem=problem)


def summary_of(folder: Path) -> Summary:
    """It never takes the journal's lock. A silent run elsewhere takes half a minute."""
    desk = Desk.of(folder)
    witness = Witness(folder, desk)
    while not (beat := desk.live_beat()):
        recorded = _recorded(folder)
        if desk.is_held():  # it began meanwhile
            beat = read_json(desk.beat)
            return summary_in(beat) if beat else recorded
        summary = witness.judge(recorded)
        if not witness.is_unsure:
            return summary
        time.sleep(min(2, DOUBT_SECONDS))
    return summary_in(beat)


def summary_in(beat: dict[str, Any]) -> Summary:
    """A frozen process holds its lock, and cannot say that it is frozen."""
    summary = Summary.read(beat["summary"])
    age = datetime.now(UTC) - datetime.fromisoformat(summary.updated or "")
    is_frozen = age.total_seconds() > _FROZEN_SECONDS
    return replace(summary, problem=HANGS) if is_frozen else summary


def _recorded(folder: Path) -> Summary:
    if not is_run(folder):
        raise WellpilotError(f"There is no run in {folder}. Check the path.")
    try:
        return Ledger(read_journal(folder)[0]).summary()
    except (LookupError, TypeError, AttributeError):
        raise WellpilotError(
            f"{folder / JOURNAL} is damaged. Restore the file from a copy."
        ) from None
