"""A run at one moment, in whichever process. Reading it loads nothing heavy."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

from wellpilot.data.wells import Well
from wellpilot.microscope.clock import Clock, RealClock, VirtualClock

if TYPE_CHECKING:
    from wellpilot.base.arrays import Floats
    from wellpilot.live.experiment import Experiment
    from wellpilot.live.journal.file import Event
    from wellpilot.live.journal.previews import Course, Picture
    from wellpilot.run.loop import Choice

HANGS = "It shows no sign of life, and may hang. Check the microscope and its light."
KEPT_ALERTS = 20
STATUS = "status.json"
"""In the run's folder, with `RunState.brief`: all that another computer can know."""
SILENT_SECONDS = 180
"""After so long without a new `STATUS`, the run is taken for dead."""
_BRIEF = (
    *("state", "activity", "round", "rounds", "next_look", "end_time", "alerts"),
    *("plate_out", "problem", "updated", "computer"),
)
_NOT_SENT = "picture", "experiment", "courses", "checklist"


def moment(seconds: float | None = None) -> str:
    """A time since the epoch, or now, with this computer's time zone."""
    when = datetime.now() if seconds is None else datetime.fromtimestamp(seconds)
    return when.astimezone().isoformat(timespec="seconds")


def format_time(when: str) -> str:
    """Such as 'Tue 03 Mar, 21:30:05', in this computer's time zone."""
    return datetime.fromisoformat(when).astimezone().strftime("%a %d %b, %H:%M:%S")


@dataclass(frozen=True, eq=False)
class RunState:
    """It is replaced whole, so a reader needs no lock. Times of day are ISO 8601.

    The engine says what it is doing. Its host adds the round, the times of day and the
    process, and a client what it has from the journal.
    """

    state: Literal["running", "paused", "stopped", "finished", "crashed"] = "running"
    activity: str = ""
    alerts: tuple[str, ...] = ()
    problem: str = ""
    paused: bool = False
    """A pause is asked for. `state` says when the run has come to rest."""
    stopping: bool = False
    over: bool = False
    """The microscope is let go, and at most the results are left to write."""
    ending: str = ""
    """As the journal has it."""
    plate_out: bool = False
    """The objective is parked, and the plate may be taken."""
    misplaced: bool = False
    """The run is paused because the plate does not look as it did."""

    scan: int = 0
    """The one under way or waited for, from 0, calibration scans included."""
    calibration_scans: int = 0
    round: int = 0
    """The same from 1; 0 during the calibration scans."""
    rounds: int = 0
    clock: Clock | None = None
    """None until the run has begun."""
    next_start: float | None = None
    """While waiting, the hours at which the next scan begins."""
    ends: float | None = None
    """The hours at which the run is expected to end."""
    next_look: str | None = None
    end_time: str | None = None
    """Expected while it is under way, and else the real one."""
    updated: str | None = None

    experiment: Experiment | None = None
    """With the plan as it is now."""
    wells: tuple[Well, ...] = ()
    """What `choice` and `light` index."""
    asked: tuple[Well, ...] = ()
    """Wells that the user has asked for, and that still wait."""
    choice: Choice | None = None
    """The round under way; while waiting, the next one as it is foreseen."""
    light: Floats | None = None
    picture: Picture | None = None
    courses: Mapping[str, Course] = field(default_factory=dict)
    """By well. The same object until there is a new look."""
    unit: str | None = None
    """What the courses count, 'nuclei' or 'tiles'."""
    checklist: Any = None
    """Of the check before the start, if there was one."""

    computer: str = ""
    """Named only if the run is another computer's or user's."""
    folder: str = ""
    pid: int = 0
    began: float = 0.0
    token: str = ""
    """Of this stretch of the run, so that what is meant for it reaches no other."""

    @property
    def status(self) -> RunState:
        return self

    summary = status

    @property
    def doing(self) -> str:
        """The released name of `activity`, which scripts may read."""
        return self.activity

    @property
    def is_under_way(self) -> bool:
        return self.state in ("running", "paused")

    @property
    def progress(self) -> str:
        if self.round:
            return f"round {self.round} of {self.rounds}"
        return "before the first round"

    def facts(self) -> dict[str, str]:
        """By their labels; only those that apply."""
        end = "Expected end" if self.is_under_way else "Ended"
        times = {"Next look": self.next_look, end: self.end_time}
        if self.computer or self.state == "crashed":
            times["Last heard of"] = self.updated
        facts = {
            "Doing": self.activity,
            "Plate": "out, with the objective parked" if self.plate_out else "",
            **{label: format_time(at) for label, at in times.items() if at},
            "Computer": self.computer,
            "Problem": self.problem,
        }
        return {label: text for label, text in facts.items() if text}

    def after(self, events: Iterable[Event]) -> RunState:
        """What the journal alone says, which holds if no process has the run."""
        now = dict(vars(self))
        for event in events:
            kind = event["event"]
            if kind == "start":
                schedule = event["experiment"]["schedule"]
                now |= {n: schedule[n] for n in ("calibration_scans", "rounds")}
            elif kind == "plan":
                now["rounds"] = event["changes"].get("rounds", now["rounds"])
            elif kind == "scan":
                now["scan"] = event["scan"]
                now["round"] = max(0, event["scan"] + 1 - now["calibration_scans"])
            elif kind == "alert":
                now["alerts"] = (*now["alerts"], event["text"])[-KEPT_ALERTS:]
            elif kind == "end":
                now |= {name: event[name] for name in ("ending", "problem")}
                now["end_time"] = event["time"]
            elif kind == "resume":
                now |= {"ending": "", "problem": "", "end_time": None}
            if kind not in ("alert", "note", "plan", "format"):  # others may add these
                now["updated"] = event["time"]
        now["state"] = "stopped" if now["ending"] else "crashed"
        if now["ending"] == "finished" and now["round"] >= now["rounds"]:
            now["state"] = "finished"
        now["over"] = True
        return RunState(**now)

    def brief(self) -> dict[str, Any]:
        """For `wellpilot status --json`, and for other computers."""
        return {name: getattr(self, name) for name in _BRIEF}

    def stored(self, speed: float | None) -> dict[str, Any]:
        """For JSON. `speed` is the clock's against life, or None if it is flat out."""
        sent = {
            n: _plain(value) for n, value in vars(self).items() if n not in _NOT_SENT
        }
        sent |= {n: [list(map(int, w)) for w in sent[n]] for n in ("wells", "asked")}
        if self.clock:
            sent["clock"] = [float(self.clock.now()), speed, time.time()]
        if self.choice:
            scores = {n: _plain(v) for n, v in vars(self.choice.scores).items()}
            choice = {n: _plain(v) for n, v in vars(self.choice).items()}
            sent["choice"] = choice | {"scores": scores}
        return sent

    @classmethod
    def read(cls, stored: Mapping[str, Any], arrays: bool = False) -> RunState:
        """The reverse of `stored` or `brief`. Only `arrays` loads anything heavy."""
        # A run that an earlier release has started keeps its facts in two groups.
        stored = {**stored, **stored.get("status", {}), **stored.get("summary", {})}
        names = {f.name for f in fields(cls)} - {"light", "choice", *_NOT_SENT}
        given = {name: stored[name] for name in names & stored.keys()}
        given["alerts"] = tuple(given.get("alerts", ()))
        for name in ("wells", "asked"):
            given[name] = tuple(Well(*well) for well in given.get(name, ()))
        if given.get("clock"):
            given["clock"] = _clock(*given["clock"])
        return _with_arrays(cls(**given), stored) if arrays else cls(**given)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _clock(hours: float, speed: float | None, written: float) -> Clock:
    if speed is None:
        return VirtualClock(hours)
    age = min(max(0, time.time() - written), 5)  # the wall clock may have been set
    return RealClock(hours + age * speed / 3600, speed)


def _with_arrays(state: RunState, stored: Mapping[str, Any]) -> RunState:
    import numpy as np

    from wellpilot.policy.base import Scores
    from wellpilot.run.loop import Choice

    def floats(value: Any) -> Any:
        return np.array(value, float) if isinstance(value, list) else value

    if choice := stored["choice"]:
        choice = Choice(
            choice["number"],
            choice["hours"],
            np.array(choice["wells"], np.intp),
            tuple(choice["reasons"]),
            Scores(**{name: floats(value) for name, value in choice["scores"].items()}),
            floats(choice["last_count"]),
            floats(choice["last_hours"]),
        )
    return replace(state, light=floats(stored["light"]), choice=choice)
