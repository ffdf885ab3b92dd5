"""Micro-Manager's stack files, and the NDTiff of Pycro-Manager and Micro-Magellan.

Their index counts, not their header or OME-XML.
"""

import json
import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
import tifffile

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.data.account import Account
from wellpilot.data.timelapse import Plate
from wellpilot.io.images.sources import (
    TiffPlane,
    as_grey,
    check_tiff_page,
    file_fingerprint,
    reading,
)
from wellpilot.io.images.stacks.ome_xml import hours_of_ms, micrometres
from wellpilot.io.images.stacks.plate import plate_of_stacks
from wellpilot.io.images.stacks.stack import (
    Axis,
    Stack,
    StackMetadata,
    axis_roles,
    stacks_along,
)
from wellpilot.io.limits import check_image, check_number
from wellpilot.io.settings import ImageInput

STACK_NAME = re.compile(r"(?P<run>.*?)_?MMStack(?:_(?P<rest>.*?))?\.ome\.tiff?")
_NOTE_TAG = 51123
_INDICES = ("FrameIndex", "ChannelIndex", "SliceIndex", "PositionIndex")

_INDEX = "NDTiff.index"
_GREY_8, _COLOUR = 0, 2
"""The other pixel types are stored in 16 bits."""


class _Entry(NamedTuple):
    time: int
    channel: int
    z: int
    plane: TiffPlane


def _hours_in_note(note: Mapping[str, Any]) -> float | None:
    """Since the run began, from an image's metadata."""
    return hours_of_ms(note.get("ElapsedTime-ms"))


def stacks_of_micro_manager(
    files: Sequence[Path], given_axes: str | None
) -> list[Stack]:
    """The positions of one run. Each may go on in another file."""
    entries: dict[int, list[_Entry]] = defaultdict(list)
    notes: dict[int, dict[str, Any]] = {}
    hours: dict[int, float] = {}
    for file in files:
        with reading(file), tifffile.TiffFile(file) as tiff:
            check_tiff_page(file, first := tiff.pages.first)
            shape = first.imagelength, first.imagewidth
            metadata = tifffile.read_micromanager_metadata(
                tiff.filehandle, {"Summary", "IndexMap"}
            )
            for position, entry in _entries(file, tiff, metadata.get("IndexMap")):
                if position not in notes or entry.time not in hours:
                    note = _note(tiff, entry.plane.header)
                    notes.setdefault(position, note)
                    if (elapsed := _hours_in_note(note)) is not None:
                        hours.setdefault(entry.time, elapsed)
                entries[position].append(entry)
    summary = metadata.get("Summary", {})
    if len(hours) < 2 and (step := float(summary.get("Interval_ms") or 0)):
        times = {entry.time for listed in entries.values() for entry in listed}
        hours = {time: time * step / 3_600_000 for time in times}
    stacks = []
    for position, listed in sorted(entries.items()):
        note, name = notes[position], STACK_NAME.fullmatch(listed[0].plane.path.name)
        label = note.get("PositionName") or _planned_label(summary, position)
        facts = StackMetadata(
            file=listed[0].plane.path.name.partition("MMStack")[0],
            label=str(label or (name and name["rest"]) or f"Pos{position}"),
            channels=[str(channel) for channel in summary.get("ChNames", ())],
            hours=hours,
            pixel_um=micrometres(note.get("PixelSizeUm")),
        )
        stacks += _stacks(facts, shape, listed, given_axes)
    return stacks


def _stacks(
    facts: StackMetadata,
    shape: tuple[int, int],
    entries: list[_Entry],
    given_axes: str | None,
) -> list[Stack]:
    indices = np.array([entry[:3] for entry in entries])
    axes = map(Axis.called, ("time", "channel", "z"), (indices.max(0) + 1).tolist())
    return stacks_along(
        entries[0].plane.path,
        facts,
        shape,
        list(axes),
        lambda row: entries[row].plane,
        given_axes,
        indices,
    )


def _entries(
    file: Path, tiff: tifffile.TiffFile, index: Any
) -> Iterator[tuple[int, _Entry]]:
    """A run that crashed has no index, but each page still says what it is."""
    if index is None or not len(index):
        pages = (page.offset for page in tiff.pages)
        notes = ((at, _note(tiff, at)) for at in pages)
        rows = [(*(int(n[key]) for key in _INDICES), at) for at, n in notes if n]
    else:
        check_number(file, len(index), "images in one file")
        rows = index[:, [2, 0, 1, 3, 4]].tolist()
    for page, (time, channel, z, position, at) in enumerate(rows):
        if 0 < at < tiff.filehandle.size:
            yield position, _Entry(time, channel, z, TiffPlane(file, page, header=at))


def _note(tiff: tifffile.TiffFile, header: int | None) -> dict[str, Any]:
    with suppress(ValueError, struct.error):
        tiff.filehandle.seek(header or 0)
        note = tifffile.TiffPage(tiff, index=0).tags.valueof(_NOTE_TAG, {})
        return dict(json.loads(note) if isinstance(note, str | bytes) else note)
    return {}


def _planned_label(summary: Mapping[str, Any], position: int) -> str | None:
    planned = summary.get("StagePositions") or summary.get("InitialPositionList")
    with suppress(LookupError, TypeError):
        return planned[position]["Label"]  # type: ignore[index]
    return None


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
        stacks = _ndtiff_stacks(index, entries, settings.stack_axes)
    return plate_of_stacks("ndtiff", path, stacks, settings, Account())


def _ndtiff_stacks(
    index: Path, entries: list[tuple[dict[str, Any], RawPlane]], said: str | None
) -> list[Stack]:
    values: dict[str, dict[Any, None]] = defaultdict(dict)
    for axes, _ in entries:
        for name, value in axes.items():
            values[name][value] = None
    found = [Axis.called(name, len(seen)) for name, seen in values.items()]
    roles, basis = axis_roles(index, found, said)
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
        t: h for t, note in notes.items() if (h := _hours_in_note(note)) is not None
    }
    by_number = dict(
        sorted(zip(places[:, 1].tolist(), channel, strict=True), key=itemgetter(0))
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
        facts = StackMetadata(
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


def _numbered(labels: list[tuple[Any, ...]]) -> list[int]:
    """Numbers by their value, and names in the order in which they came."""
    distinct = list(dict.fromkeys(labels))
    if all(isinstance(value, int) for label in distinct for value in label):
        distinct.sort()
    number = {label: at for at, label in enumerate(distinct)}
    return [number[label] for label in labels]
