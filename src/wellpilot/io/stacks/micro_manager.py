"""Micro-Manager's stack files. Their index counts, not their header or OME-XML."""

import json
import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from wellpilot.io.limits import check_number
from wellpilot.io.sources import check_tiff_page, reading
from wellpilot.io.stacks.axes import Axis
from wellpilot.io.stacks.ome_xml import micrometres
from wellpilot.io.stacks.stack import Facts, Stack, stacks_along
from wellpilot.io.stacks.tiff_planes import TiffPlane

STACK_NAME = re.compile(r"(?P<run>.*?)_?MMStack(?:_(?P<rest>.*?))?\.ome\.tiff?")
_NOTE_TAG = 51123
_INDICES = ("FrameIndex", "ChannelIndex", "SliceIndex", "PositionIndex")


class _Entry(NamedTuple):
    time: int
    channel: int
    z: int
    plane: TiffPlane


def hours_in_note(note: Mapping[str, Any]) -> float | None:
    """Since the run began, from an image's metadata."""
    with suppress(KeyError, TypeError, ValueError):
        return float(note["ElapsedTime-ms"]) / 3_600_000
    return None


def stacks_of_micro_manager(
    files: Sequence[Path], said_axes: str | None
) -> list[Stack]:
    """The positions of one run. Each may go on in another file."""
    entries: dict[int, list[_Entry]] = defaultdict(list)
    notes: dict[int, dict[str, Any]] = {}
    hours: dict[int, float] = {}
    for file in files:
        with reading(file), tifffile.TiffFile(file) as tiff:
            check_tiff_page(file, first := tiff.pages.first)
            shape = first.imagelength, first.imagewidth
            told = tifffile.read_micromanager_metadata(
                tiff.filehandle, {"Summary", "IndexMap"}
            )
            for position, entry in _entries(file, tiff, told.get("IndexMap")):
                if position not in notes or entry.time not in hours:
                    note = _note(tiff, entry.plane.header)
                    notes.setdefault(position, note)
                    if (elapsed := hours_in_note(note)) is not None:
                        hours.setdefault(entry.time, elapsed)
                entries[position].append(entry)
    summary = told.get("Summary", {})
    if len(hours) < 2 and (step := float(summary.get("Interval_ms") or 0)):
        times = {entry.time for listed in entries.values() for entry in listed}
        hours = {time: time * step / 3_600_000 for time in times}
    stacks = []
    for position, listed in sorted(entries.items()):
        note, name = notes[position], STACK_NAME.fullmatch(listed[0].plane.path.name)
        label = note.get("PositionName") or _planned_label(summary, position)
        facts = Facts(
            file=listed[0].plane.path.name.partition("MMStack")[0],
            label=str(label or (name and name["rest"]) or f"Pos{position}"),
            channels=[str(channel) for channel in summary.get("ChNames", ())],
            hours=hours,
            pixel_um=micrometres(note.get("PixelSizeUm")),
        )
        stacks += _stacks(facts, shape, listed, said_axes)
    return stacks


def _stacks(
    facts: Facts, shape: tuple[int, int], entries: list[_Entry], said_axes: str | None
) -> list[Stack]:
    indices = np.array([entry[:3] for entry in entries])
    axes = map(Axis.called, ("time", "channel", "z"), (indices.max(0) + 1).tolist())
    return stacks_along(
        entries[0].plane.path,
        facts,
        shape,
        list(axes),
        lambda row: entries[row].plane,
        said_axes,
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
