"""NDTiff, as Pycro-Manager and Micro-Magellan write it: an index and raw planes."""

import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import tifffile

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.data.account import Account
from wellpilot.data.timelapse import Plate
from wellpilot.io.limits import check_image
from wellpilot.io.settings import ImageInput
from wellpilot.io.sources import as_grey, file_fingerprint, reading
from wellpilot.io.stacks.axes import Axis, settle_axes
from wellpilot.io.stacks.micro_manager import hours_in_note
from wellpilot.io.stacks.ome_xml import micrometres
from wellpilot.io.stacks.plate import plate_of_stacks
from wellpilot.io.stacks.stack import Facts, Stack

_INDEX = "NDTiff.index"
_GREY_8, _COLOUR = 0, 2
"""The other pixel types are stored in 16 bits."""


@dataclass(frozen=True)
class RawPlane:
    """One entry of the index."""

    path: Path
    offset: int
    width: int
    height: int
    pixel_type: int
    note_offset: int
    note_bytes: int

    def read(self) -> Array:
        return as_grey(self._pixels())

    def colours(self) -> Array | None:
        return self._pixels() if self.pixel_type == _COLOUR else None

    def note(self) -> dict[str, Any]:
        with suppress(OSError, TypeError, ValueError), self.path.open("rb") as file:
            file.seek(self.note_offset)
            return dict(json.loads(file.read(min(self.note_bytes, 10**7))))
        return {}

    def fingerprint(self) -> str:
        return f"{file_fingerprint(self.path)} {self.offset}"

    def __str__(self) -> str:
        return f"{self.path}, at byte {self.offset:,}"

    def _pixels(self) -> Array:
        shape = (self.height, self.width, 3)[: 2 + (self.pixel_type == _COLOUR)]
        dtype = "u1" if self.pixel_type in (_GREY_8, _COLOUR) else "<u2"
        with reading(self):
            check_image(self.path, self.height, self.width, pixel_bytes=3)
            count = int(np.prod(shape))
            return np.fromfile(self.path, dtype, count, offset=self.offset).reshape(
                shape
            )


def ndtiff_index(path: Path) -> Path | None:
    """Of the data set that this folder is, or that this file belongs to."""
    is_part = path.is_file() and "NDTiff" in path.name
    folder = path.parent if is_part else path
    places = folder / _INDEX, folder / "Full resolution" / _INDEX
    return next(filter(Path.is_file, places), None)


def read_ndtiff(path: Path, settings: ImageInput) -> Plate | None:
    """Any axis that is not time, channel or z must be known as a position."""
    if (index := ndtiff_index(path)) is None:
        return None
    entries = []
    with reading(index):
        for axes, name, *numbers in tifffile.read_ndtiff_index(index):
            offset, width, height, kind, packing, at, length, _ = numbers
            if packing:
                raise WellpilotError(
                    f"{index} lists compressed images, which Wellpilot does not read. "
                    "Save the data set without compression."
                )
            file = index.with_name(PureWindowsPath(name).name)
            entries.append(
                (axes, RawPlane(file, offset, width, height, kind, at, length))
            )
        stacks = _stacks(index, entries, settings.stack_axes)
    return plate_of_stacks("ndtiff", path, stacks, settings, Account())


def _stacks(
    index: Path, entries: list[tuple[dict[str, Any], RawPlane]], said: str | None
) -> list[Stack]:
    values: dict[str, dict[Any, None]] = defaultdict(dict)
    for axes, _ in entries:
        for name, value in axes.items():
            values[name][value] = None
    found = [Axis.called(name, len(seen)) for name, seen in values.items()]
    roles, basis = settle_axes(index, found, said)
    names = defaultdict(list)
    for axis, role in zip(found, roles, strict=True):
        names[role or axis.role].append(axis.name)
    time, channel, z, position = (
        [tuple(axes.get(name, 0) for name in names[role]) for axes, _ in entries]
        for role in ("time", "channel", "z", "position")
    )
    points = [t[0] if len(t) == 1 and isinstance(t[0], int) else None for t in time]
    places: Array = np.array(
        [
            _numbered(time) if None in points else points,
            _numbered(channel),
            _numbered(z),
        ]
    ).T
    firsts = np.unique(places[:, 0], return_index=True)
    notes = {int(t): entries[row][1].note() for t, row in zip(*firsts, strict=True)}
    hours = {
        t: h for t, note in notes.items() if (h := hours_in_note(note)) is not None
    }
    by_number = dict(
        sorted(zip(places[:, 1].tolist(), channel, strict=True), key=_first)
    )
    channels = [
        " ".join(v for v in c if isinstance(v, str)) for c in by_number.values()
    ]
    rows: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for row, place in enumerate(position):
        rows[place].append(row)

    def stack(place: tuple[Any, ...], own: list[int]) -> Stack:
        first = entries[own[0]][1]
        label = " ".join(v if isinstance(v, str) else f"Pos{v}" for v in place)
        if not any(isinstance(value, str) for value in place):
            label = str(first.note().get("PositionName") or label)
        facts = Facts(
            file=index.parent.name,
            label=label,
            channels=channels,
            hours=hours,
            pixel_um=micrometres(first.note().get("PixelSizeUm")),
        )
        shape = first.height, first.width
        return Stack(facts, shape, places[own], lambda n: entries[own[n]][1], basis)

    order = dict(zip(position, _numbered(position), strict=True))
    return [stack(place, rows[place]) for place in sorted(rows, key=order.__getitem__)]


def _first(pair: tuple[int, Any]) -> int:
    return pair[0]


def _numbered(labels: list[tuple[Any, ...]]) -> list[int]:
    """Numbers by their value, and names in the order in which they came."""
    distinct = list(dict.fromkeys(labels))
    if all(isinstance(value, int) for label in distinct for value in label):
        distinct.sort()
    number = {label: at for at, label in enumerate(distinct)}
    return [number[label] for label in labels]
