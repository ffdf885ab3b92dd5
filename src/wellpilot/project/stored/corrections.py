"""The user's corrections to and from the workspace, as in docs/formats.md."""

from contextlib import suppress
from typing import Any
from weakref import WeakSet

import numpy as np

from wellpilot.data.counts import CountTable
from wellpilot.data.edits import KINDS, Sighting, TrackEdit
from wellpilot.data.quantities import CLASSES, COUNT
from wellpilot.data.timelapse import Plate, UnreadableImage
from wellpilot.measure.nuclei.classes import BY_GATES
from wellpilot.measure.nuclei.corrections import Correction, Corrections
from wellpilot.project.stored.archive import Document

_MOST_PIXELS = 400_000_000
_IN_A_FILE: WeakSet[Correction] = WeakSet()


def mark_saved(corrections: Corrections) -> None:
    """They are in a file now. Corrections never change, so they stay saved."""
    _IN_A_FILE.update(corrections.values())


def mark_unsaved(corrections: Corrections) -> None:
    """The file that they came from is not one that the user keeps."""
    _IN_A_FILE.difference_update(corrections.values())


def count_unsaved(corrections: Corrections) -> int:
    """How many of these images' corrections are in no file."""
    return sum(correction not in _IN_A_FILE for correction in corrections.values())


def checksums_of(corrections: Corrections, plate: Plate) -> list[int | None]:
    """Of each corrected image's G1 channel, in the order of `write_corrections`."""
    from wellpilot.measure.field import checksum  # loads scipy

    checksums: list[int | None] = []
    for place, correction in sorted(corrections.items()):
        image, name = None, correction.channels[0]
        if name in plate.channels and np.less(place, plate.present.shape[:3]).all():
            with suppress(UnreadableImage):
                image = plate.read(*place, plate.channels.index(name))
        checksums.append(None if image is None else checksum({"image": image}))
    return checksums


def write_corrections(corrections: Corrections) -> list[Document]:
    """One for each image."""
    return [
        {
            "image": place,
            "channels": correction.channels,
            "shape": correction.shape,
            "labels": np.frombuffer(correction.packed, np.uint8),
            "called": correction.called,
            "colours": correction.colours,
            "checked": correction.checked,
        }
        for place, correction in sorted(corrections.items())
    ]


def read_corrections(stored: list[Document], table: CountTable | None) -> Corrections:
    """The inverse of `write_corrections`."""
    corrections = {}
    for item in stored:
        well, field, scan = place = tuple(map(int, item["image"]))
        rows, columns = map(int, item["shape"])
        called, colours = item["called"].astype(np.int8), item["colours"]
        images = table.quantities[COUNT].shape if table else np.inf
        if min(place) < 0 or np.greater_equal(place, images).any():
            raise ValueError("a correction is of an image that is not there")
        if (
            not (min(rows, columns) > 0 and rows * columns <= _MOST_PIXELS)
            or called.ndim != 1
            or not np.isin(called, range(BY_GATES, len(CLASSES))).all()
            or (colours is not None and colours.shape != (len(called), 2))
        ):
            raise ValueError("a correction is damaged")
        corrections[well, field, scan] = Correction(
            tuple(item["channels"]),
            (rows, columns),
            item["labels"].tobytes(),
            called,
            None if colours is None else colours.astype(float),
            bool(item["checked"]),
        )
    mark_saved(corrections)
    return corrections


def read_track_edits(stored: list[Any]) -> tuple[TrackEdit, ...]:
    """Each is stored as the list of its parts."""

    def sighting(scan: int, y: float, x: float) -> Sighting:
        return int(scan), float(y), float(x)

    edits = tuple(
        TrackEdit(
            kind, int(well), int(field), sighting(*at), before and sighting(*before)
        )
        for kind, well, field, at, before in stored
    )
    for edit in edits:
        is_link = edit.before is not None and edit.before[0] < edit.at[0]
        if edit.kind not in KINDS or is_link != (edit.kind in ("join", "divide")):
            raise ValueError("a correction of a track is of no known kind")
    return edits
