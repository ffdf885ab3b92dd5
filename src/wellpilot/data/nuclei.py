"""The table of nuclei. Its millions of rows wait on the disk, field by field."""

from __future__ import annotations

import io
import tempfile
import threading
import weakref
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.base.results import Shown
from wellpilot.base.text import printable
from wellpilot.data.quantities import PHASE_NAMES
from wellpilot.data.wells import Well

Columns = dict[str, Array]
"""Flat arrays of one length, by name."""
Field = tuple[int, int]
"""The positions of a well and of one of its fields."""
MEAN = "mean_"
EMPTY_IMAGES = "images_without_nuclei"
"""In the record beside a table of nuclei."""
_IN_MEMORY_BYTES = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class NucleusTable(Shown):
    """A row for each nucleus in each scan. Nothing is read until it is asked for."""

    wells: tuple[Well, ...]
    hours: Floats
    flags: Array
    """(well, field, scan): why an image is left out; empty for those that are used."""
    read: Callable[[int, int], Columns]
    """One field of one well, in the order of its scans.

    `scan`; `y`, `x` and `area`, in the image's pixels; `phase`, a place in `CLASSES`;
    and for each channel that was read its `mean_column`, in the camera's grey levels.
    With gates, also the `g1_colour` and `other_colour` that they compare.
    """

    def frames(self) -> Iterator[pd.DataFrame]:
        """As `to_frame`, a field at a time."""
        for well, field in np.ndindex(self.flags.shape[:2]):
            columns = self.read(well, field)
            scan = columns["scan"].astype(int)
            yield pd.DataFrame(
                {
                    "well": str(self.wells[well]),
                    "field": field,
                    "scan": scan,
                    "y": columns["y"].astype(float).round(2),
                    "x": columns["x"].astype(float).round(2),
                    "area": columns["area"].astype(int),
                    "phase": np.array(PHASE_NAMES, object)[columns["phase"]],
                    **{n: v for n, v in columns.items() if n.startswith(MEAN)},
                    "label": np.arange(1, len(scan) + 1) - scan.searchsorted(scan),
                    "hours": self.hours[scan],
                    "flags": self.flags[well, field, scan],
                }
            )

    def to_frame(self) -> pd.DataFrame:
        """The columns of `--objects`, for the whole plate."""
        frames = list(self.frames())
        filled = [frame for frame in frames if len(frame)]
        return pd.concat(filled or frames[:1], ignore_index=True)

    def _facts(self) -> dict[str, object]:
        return dict(zip(("wells", "fields", "scans"), self.flags.shape, strict=True))


def mean_column(channel: str) -> str:
    """The name of the column with this channel's brightness."""
    return MEAN + printable(channel)


def joined(parts: Sequence[Columns]) -> Columns:
    """The rows of all, in the columns of the first."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def pack(arrays: Mapping[str, Any]) -> bytes:
    """As an .npz file."""
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def unpack(packed: bytes, names: Iterable[str] | None = None) -> Columns | None:
    """These arrays of an .npz file, or all; None if it is empty, torn or damaged."""
    try:
        with np.lib.npyio.NpzFile(io.BytesIO(packed)) as file:
            return {name: file[name] for name in names or file.files}
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError, MemoryError):
        return None


class FieldFiles:
    """Each field's packed columns, for as long as anything refers to them.

    They share one temporary file, which the system removes even after a crash.
    """

    def __init__(self, files: Iterable[tuple[Field, bytes]] = ()) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._spans: dict[Field, tuple[int, int]] = {}
        self._lock = threading.Lock()
        for field, packed in files:
            self.put(field, packed)

    def put(self, field: Field, packed: bytes) -> None:
        with self._lock:
            try:
                start = self._file.seek(0, io.SEEK_END)
                self._file.write(packed)
                self._file.flush()
            except OSError as error:
                raise WellpilotError(
                    f"Cannot keep the nuclei in {tempfile.gettempdir()}: "
                    f"{error.strerror}. Make room there, and try again."
                ) from error
            self._spans[field] = start, len(packed)

    def get(self, field: Field) -> bytes:
        """Empty for a field that is not kept."""
        with self._lock:
            start, size = self._spans.get(field, (0, 0))
            self._file.seek(start)
            return self._file.read(size)

    def items(self) -> Iterator[tuple[Field, bytes]]:
        return ((field, self.get(field)) for field in sorted(self._spans))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (list(self.items()),)
