"""Reading a journal as it grows, at the cost of what is new."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import check_format
from wellpilot.data.quantities import TRANSITIONS
from wellpilot.live.journal.file import JOURNAL, Event
from wellpilot.live.journal.record import Record
from wellpilot.live.remote.state import Ledger


@dataclass(frozen=True, eq=False)
class Course:
    """A well's counted looks. It never changes; a new look gives a new one."""

    hours: Floats = field(default_factory=lambda: np.empty(0))
    quantities: dict[str, Floats] = field(default_factory=dict)
    """For the whole well; NaN where a look failed or was flagged."""

    def extended(self, hours: list[float], looks: list[dict[str, float]]) -> "Course":
        names = dict.fromkeys([*self.quantities, *(n for look in looks for n in look)])
        unseen = np.full(len(self.hours), np.nan)
        return Course(
            np.append(self.hours, hours),
            {
                name: np.append(
                    self.quantities.get(name, unseen),
                    [look.get(name, np.nan) for look in looks],
                )
                for name in names
                if name not in TRANSITIONS
            },
        )


class Follower:
    """For one thread. It takes no lock, and holds no file open."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._forget()

    def _forget(self) -> None:
        self.record: Record | None = None
        self.ledger = Ledger()
        self.courses: dict[str, Course] = {}
        """By well. It is replaced whole, so it can be handed to another thread."""
        self._first, self._size = b"", 0
        self._scan = self._looks = 0

    def catch_up(self) -> None:
        """While the journal is missing or out of reach, nothing changes."""
        try:
            with (self._folder / JOURNAL).open("rb") as file:
                first = file.readline()
                if first != self._first or file.seek(0, 2) < self._size:
                    self._forget()  # another run, or a copy that was put back
                self._first = first
                file.seek(self._size)
                lines = file.read().split(b"\n")[:-1]
        except OSError:
            return
        for number, line in enumerate(lines, 1):
            try:
                event = json.loads(line)
                _ = event["event"]
            except (ValueError, TypeError, KeyError):
                if number == len(lines):
                    break  # torn by a crash; a resume cuts it off
                event = {}
            self._apply(event)
            self._size += len(line) + 1
        self._extend_courses()

    def _apply(self, event: Event) -> None:
        path = self._folder / JOURNAL
        check_format(event, path, "journal")
        try:
            if self.record:
                self.record.apply(event)
            else:
                self.record = Record(self._folder, event)
            self.ledger.apply(event)
        except Exception as error:
            self._forget()
            raise WellpilotError(
                f"{path} is damaged. Restore the file from a copy."
            ) from error

    def _extend_courses(self) -> None:
        if not (record := self.record) or not record.recipe:
            return  # the calibration scans are counted together, at their end
        new: dict[str, tuple[list[float], list[dict[str, float]]]] = {}
        for number in range(self._scan, len(record.scans)):
            looks = list(record.scans[number].looks.items())
            for well, look in looks[self._looks if number == self._scan else 0 :]:
                hours, found = new.setdefault(record.names[well], ([], []))
                hours.append(look.hours)
                found.append(look.of_well())
            self._scan, self._looks = number, len(looks)
        if new:
            self.courses = self.courses | {
                name: self.courses.get(name, Course()).extended(*added)
                for name, added in new.items()
            }
