"""Finished fields of a measurement that may be interrupted."""

import hashlib
import json
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from wellpilot.base.output import stamp
from wellpilot.data.nuclei import pack, unpack
from wellpilot.measure.field import FieldJob, FieldResult

_KEPT_DAYS = 30


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def job_key(job: FieldJob, stamps: list[int]) -> str:
    """It changes with the release, the settings, a segmenter's version and any file."""
    others = [s and s.fingerprint() for of_scan in job.others for s in of_scan.values()]
    work = job.settings.stored(), job.plate_floor, job.hours, job.with_outlines
    return _digest(repr((stamp(), work, job.channels, stamps, others)))


class Checkpoint:
    """A file a field, in the user's cache folder. Losing it only costs time."""

    def __init__(self, plate: Path) -> None:
        cache = os.environ.get("WELLPILOT_CACHE") or platformdirs.user_cache_dir(
            "wellpilot"
        )
        self._folder = Path(cache, f"fields-{_digest(str(plate.resolve()))}")

    def load(self, key: str) -> FieldResult | None:
        with suppress(OSError):
            if arrays := unpack((self._folder / key).read_bytes()):
                parts = {name: array.tobytes() for name, array in arrays.items()}
                plain, nuclei = json.loads(parts.pop("plain")), parts.pop("nuclei")
                outlines = {int(scan): packed for scan, packed in parts.items()}
                return FieldResult(**plain, nuclei=nuclei, outlines=outlines)
        return None

    def add(self, key: str, result: FieldResult) -> None:
        plain = dict(vars(result))
        parts = {str(scan): packed for scan, packed in plain.pop("outlines").items()}
        parts |= {"nuclei": plain.pop("nuclei"), "plain": json.dumps(plain).encode()}
        arrays = {name: np.frombuffer(part, np.uint8) for name, part in parts.items()}
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / key).write_bytes(pack(arrays))

    def discard(self) -> None:
        """And those of other plates that nobody has gone on with."""
        for folder in self._folder.parent.glob("fields-" + "[0-9a-f]" * 32):
            with suppress(OSError):
                days = (time.time() - folder.stat().st_mtime) / 86_400
                if folder == self._folder or days > _KEPT_DAYS:
                    shutil.rmtree(folder)
