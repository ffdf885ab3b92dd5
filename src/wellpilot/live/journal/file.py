"""A run's journal: one JSON object a line, each on disk before the run goes on."""

import errno
import json
import os
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import Message
from wellpilot.base.output import check_format, patiently, sync

JOURNAL, LOCK, EXPERIMENT = "journal.jsonl", ".lock", "experiment.toml"
MOST_MEGABYTES = 500
"""About half a million looks."""
Event = dict[str, Any]


def is_run(path: Path) -> bool:
    """Whether this is a run's folder."""
    return (path / JOURNAL).is_file()


def with_wording(facts: Mapping[str, Any]) -> dict[str, Any]:
    """For JSON, which would lose the words that messages have for the window."""

    def messages(value: Any) -> Iterator[Message]:
        if isinstance(value, Message):
            yield value
        elif isinstance(value, dict | list | tuple):
            for part in value.values() if isinstance(value, dict) else value:
                yield from messages(part)

    wording = {text: text.parts for text in messages(dict(facts))}
    return {**facts, "wording": wording} if wording else dict(facts)


def parse_json(content: bytes) -> dict[str, Any]:
    """An object, with the messages of `with_wording` restored."""

    def restored(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: restored(part) for name, part in value.items()}
        if isinstance(value, list):
            return list(map(restored, value))
        is_message = isinstance(value, str) and value in wording
        return Message.restored(value, wording[value]) if is_message else value

    if not isinstance(facts := json.loads(content), dict):
        raise TypeError("it is no JSON object")
    wording = facts.pop("wording", None)
    return restored(facts) if wording else facts


class JournalReader:
    """Reads a journal as it grows. It takes no lock, and holds no file open."""

    def __init__(self, folder: Path) -> None:
        self._path, self._first = folder / JOURNAL, b""
        self.lines = self.size = 0
        """Of the events read so far. Both start again with another journal."""

    def read(self) -> list[Event]:
        """The events that are new. A torn last line never happened."""
        lines, events, size = self._new_lines(), [], 0
        for number, line in enumerate(lines, 1):
            try:
                event = parse_json(line)
                _ = event["event"]
            except (ValueError, TypeError, KeyError, RecursionError):
                if number == len(lines):
                    break
                raise WellpilotError(
                    f"{self._path}, line {self.lines + number} is damaged. Restore the "
                    "file from a copy; the images in images.ome.zarr open without it."
                ) from None
            check_format(event, self._path, "journal")
            events.append(event)
            size += len(line) + 1
        self.lines, self.size = self.lines + len(events), self.size + size
        return events

    def _new_lines(self) -> list[bytes]:
        with self._path.open("rb") as file:
            if (size := os.fstat(file.fileno()).st_size) > MOST_MEGABYTES * 1e6:
                raise WellpilotError(
                    f"{self._path} has {size / 1e6:,.0f} MB; the limit for a journal "
                    f"is {MOST_MEGABYTES:,} MB. Restore it from a copy."
                )
            if (first := file.readline()) != self._first or size < self.size:
                self._first = first  # another run, or a copy that was put back
                self.lines = self.size = 0
            file.seek(self.size)
            return file.read().split(b"\n")[:-1]


def read_journal(folder: Path, reader: JournalReader | None = None) -> list[Event]:
    """All events, or those that are new to `reader`."""
    try:
        return (reader or JournalReader(folder)).read()
    except OSError as error:
        raise WellpilotError(
            f"Cannot read {folder / JOURNAL}: {error.strerror}. Choose the folder of a "
            "run."
        ) from error


def damage_error(folder: Path) -> WellpilotError:
    """For events that do not say what they should."""
    path = folder / JOURNAL
    return WellpilotError(f"{path} is damaged. Restore the file from a copy.")


def under_way_error(folder: Path) -> WellpilotError:
    """For a run whose lock another holds."""
    return WellpilotError(
        f"The run in {folder} is under way in another window or process. Stop it there "
        "first."
    )


class Journal:
    """The one writer of a run. The system frees its lock if the process dies."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = FileLock(folder / LOCK, thread_local=False)
        self._size: int | None = None

    def __enter__(self) -> "Journal":
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0)
        except Timeout:
            raise under_way_error(self._folder) from None
        except OSError as error:
            raise WellpilotError(
                f"Cannot write in {self._folder}: {error.strerror}. Choose another "
                "place."
            ) from error
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def read(self) -> list[Event]:
        reader = JournalReader(self._folder)
        events = read_journal(self._folder, reader) if is_run(self._folder) else []
        self._size = reader.size
        return events

    def append(self, event: Event) -> Event:
        """Returns the event as a later reader will see it."""
        assert self._size is not None
        now = datetime.now().astimezone().isoformat(timespec="milliseconds")
        entry = with_wording({**event, "time": now})
        line = json.dumps(entry, allow_nan=False).encode() + b"\n"
        with patiently(
            lambda: (self._folder / JOURNAL).open("ab", buffering=0)
        ) as file:
            if file.tell() != self._size:
                file.truncate(self._size)  # a torn line
            if file.write(line) != len(line):
                raise OSError(errno.ENOSPC, "No space left on device")
            os.fsync(file.fileno())
        if not self._size:
            sync(self._folder)
        self._size += len(line)
        return parse_json(line)
