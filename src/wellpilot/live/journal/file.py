"""A run's journal: one JSON object a line, each on disk before the run goes on."""

import errno
import json
import os
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import check_format, patiently, sync

JOURNAL, LOCK, EXPERIMENT = "journal.jsonl", ".lock", "experiment.toml"
MOST_MEGABYTES = 500
"""About half a million looks."""
Event = dict[str, Any]


def is_run(path: Path) -> bool:
    """Whether this is a run's folder."""
    return (path / JOURNAL).is_file()


def read_journal(folder: Path) -> tuple[list[Event], int]:
    """The events, and the bytes that they take. A torn last line never happened."""
    path = folder / JOURNAL
    lines = _read_bytes(path).split(b"\n")[:-1]
    events, size = [], 0
    for number, line in enumerate(lines, 1):
        try:
            event = json.loads(line)
            _ = event["event"]
        except (ValueError, TypeError, KeyError, RecursionError):
            if number == len(lines):
                break
            raise WellpilotError(
                f"{path}, line {number} is damaged. Restore the file from a copy; the "
                "images in images.ome.zarr open without it."
            ) from None
        check_format(event, path, "journal")
        events.append(event)
        size += len(line) + 1
    return events, size


def _read_bytes(path: Path) -> bytes:
    try:
        if (megabytes := path.stat().st_size / 1e6) > MOST_MEGABYTES:
            raise WellpilotError(
                f"{path} has {megabytes:,.0f} MB; the limit for a journal is "
                f"{MOST_MEGABYTES:,} MB. Restore it from a copy."
            )
        return path.read_bytes()
    except OSError as error:
        raise WellpilotError(
            f"Cannot read {path}: {error.strerror}. Choose the folder of a run."
        ) from error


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
            raise WellpilotError(
                f"The run in {self._folder} is under way in another window or process. "
                "Stop it there first."
            ) from None
        except OSError as error:
            raise WellpilotError(
                f"Cannot write in {self._folder}: {error.strerror}. Choose another "
                "place."
            ) from error
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def read(self) -> list[Event]:
        events, self._size = (
            read_journal(self._folder) if is_run(self._folder) else ([], 0)
        )
        return events

    def append(self, event: Event) -> Event:
        """Returns the event as a later reader will see it."""
        assert self._size is not None
        now = datetime.now().astimezone().isoformat(timespec="milliseconds")
        line = json.dumps({**event, "time": now}, allow_nan=False).encode() + b"\n"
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
        return json.loads(line)
