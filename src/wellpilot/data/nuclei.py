"""The table of nuclei. Its millions of rows wait on the disk, field by field."""

from __future__ import annotations

import io
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.base.results import Shown
from wellpilot.base.text import printable
from wellpilot.data.quantities import CLASS_NAMES, G1, UNKNOWN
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
    `called` is the class where no gate decides it, and `g1_colour` and `other_colour`
    are what the gates compare. A user's table may lack `area`, have a `phase` that is
    `UNKNOWN`, number its scans as `own_scan`, and bring a `cell` and a `parent`.
    """
    has_phases: bool = True
    """Without two colours, every living nucleus is listed as G1."""
    has_dye: bool = False
    width: float | None = None
    """Of a usual nucleus, if it is known."""
    shape: tuple[int, ...] = ()
    """Of an image, if it is known."""
    field_names: Array | None = None
    """(well, field), where a user's table names them."""

    files: FieldFiles | None = None
    """The rows of a user's table."""

    @classmethod
    def given(
        cls,
        wells: tuple[Well, ...],
        hours: Floats,
        flags: Array,
        files: FieldFiles,
        has_phases: bool,
        field_names: Array,
    ) -> Self:
        """Of a user's table."""
        table = cls(wells, hours, flags, files.columns, has_phases)
        return replace(table, field_names=field_names, files=files)

    def field_name(self, well: int, field: int) -> Any:
        return field if self.field_names is None else self.field_names[well, field]

    def read_classes(self, well: int, field: int) -> Columns:
        """As `read`, with `UNKNOWN` for a phase that was only assumed."""
        columns = self.read(well, field)
        if not self.has_phases:
            columns["phase"] = np.where(
                columns["phase"] == G1, UNKNOWN, columns["phase"]
            )
        return columns

    def frames(self) -> Iterator[pd.DataFrame]:
        """As `to_frame`, a field at a time."""
        for well, field in np.ndindex(self.flags.shape[:2]):
            columns = self.read(well, field)
            scan = columns["scan"].astype(int)
            area = columns.get("area", np.full(len(scan), np.nan))
            yield pd.DataFrame(
                {
                    "well": str(self.wells[well]),
                    "field": self.field_name(well, field),
                    "scan": columns.get("own_scan", scan),
                    "y": columns["y"].astype(float).round(2),
                    "x": columns["x"].astype(float).round(2),
                    "area": area.astype(int) if area.dtype.kind == "i" else area,
                    "phase": np.array([*CLASS_NAMES, ""], object)[columns["phase"]],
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
        self.checksum = 0
        """Of all that was put, in any order."""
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
            self.checksum += zlib.crc32(
                packed, zlib.crc32("{} {}".format(*field).encode())
            )

    def get(self, field: Field) -> bytes:
        """Empty for a field that is not kept."""
        with self._lock:
            start, size = self._spans.get(field, (0, 0))
            self._file.seek(start)
            return self._file.read(size)

    def columns(self, well: int, field: int) -> Columns:
        return unpack(self.get((well, field))) or {}

    def items(self) -> Iterator[tuple[Field, bytes]]:
        return ((field, self.get(field)) for field in sorted(self._spans))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (list(self.items()),)
