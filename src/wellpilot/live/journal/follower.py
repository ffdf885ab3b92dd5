"""Reading a journal as it grows, at the cost of what is new."""

from pathlib import Path

from wellpilot.base.errors import WellpilotError
from wellpilot.live.journal.file import JournalReader, damage_error
from wellpilot.live.journal.previews import Course
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.state import RunState


class Follower:
    """For one thread."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._reader = folder, JournalReader(folder)
        self._forget()

    def _forget(self) -> None:
        self.record: Record | None = None
        self.state = RunState().after([])
        """What the journal alone says."""
        self.courses: dict[str, Course] = {}
        """By well. It is replaced whole, so it can be handed to another thread."""
        self._scan = self._looks = 0

    def catch_up(self) -> None:
        """While the journal is missing or out of reach, nothing changes."""
        try:
            events = self._reader.read()
            if len(events) == self._reader.lines:  # it has begun again
                self._forget()
            if events:
                self.record = Record.of(self._folder, events, self.record)
                self.state = self.state.after(events)
                self._extend_courses()
        except OSError:
            return
        except (WellpilotError, LookupError, TypeError) as error:
            self._reader = JournalReader(self._folder)
            self._forget()
            if isinstance(error, WellpilotError):
                raise
            raise damage_error(self._folder) from error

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
