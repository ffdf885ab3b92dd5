"""A run in a few facts, for `wellpilot status` and the status page."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Literal

State = Literal["running", "paused", "stopped", "finished", "crashed"]
HANGS = "It shows no sign of life, and may hang. Check the microscope and its light."


def moment(seconds: float | None = None) -> str:
    """A time since the epoch, or now, with this computer's time zone."""
    when = datetime.now() if seconds is None else datetime.fromtimestamp(seconds)
    return when.astimezone().isoformat(timespec="seconds")


def in_words(time: str) -> str:
    """Such as 'Tue 03 Mar, 21:30:05', in this computer's time zone."""
    return datetime.fromisoformat(time).astimezone().strftime("%a %d %b, %H:%M:%S")


@dataclass(frozen=True)
class Summary:
    """Times are ISO 8601."""

    state: State
    activity: str = ""
    round: int = 0
    """The one under way or waited for, from 1; 0 during the calibration scans."""
    rounds: int = 0
    next_look: str | None = None
    end_time: str | None = None
    """Expected while it is under way, and else the real one."""
    alerts: Sequence[str] = ()
    plate_out: bool = False
    problem: str = ""
    updated: str | None = None
    computer: str = ""
    """Named only if the run is another computer's or user's."""

    @classmethod
    def read(cls, facts: Mapping[str, Any]) -> Summary:
        return cls(**{f.name: facts[f.name] for f in fields(cls) if f.name in facts})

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
            **{label: in_words(time) for label, time in times.items() if time},
            "Computer": self.computer,
            "Problem": self.problem,
        }
        return {label: text for label, text in facts.items() if text}
