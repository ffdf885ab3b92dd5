"""Finished fields of a measurement that may be interrupted."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

import platformdirs

from wellpilot.base.output import stamp
from wellpilot.measure.field import FieldJob, FieldResult


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def job_key(job: FieldJob, stamps: list[int]) -> str:
    """It changes with the release, the settings, a segmenter's version and any file."""
    return _digest(
        repr((stamp(), job.settings.stored(), job.plate_floor, job.hours, stamps))
    )


class Checkpoint:
    """A line a field, in the user's cache folder. Losing it only costs time."""

    def __init__(self, plate: Path) -> None:
        folder = os.environ.get("WELLPILOT_CACHE") or platformdirs.user_cache_dir(
            "wellpilot"
        )
        self._path = Path(folder, f"fields-{_digest(str(plate.resolve()))}.jsonl")

    def load(self) -> dict[str, FieldResult]:
        results = {}
        with suppress(OSError), self._path.open("rb") as lines:
            for line in lines:
                with suppress(ValueError, TypeError):  # torn, or of another release
                    key, parts = json.loads(line)
                    results[key] = FieldResult(**parts)
        return results

    def add(self, key: str, result: FieldResult) -> None:
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps([key, vars(result)]))

    def discard(self) -> None:
        with suppress(OSError):
            self._path.unlink()
