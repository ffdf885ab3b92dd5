"""The user's corrections to and from the workspace, as in docs/formats.md."""

import numpy as np

from wellpilot.api.stored.archive import Document
from wellpilot.measure.corrections import BY_GATES, Correction, Corrections
from wellpilot.plate.counts import CountTable
from wellpilot.plate.quantities import COUNT

_MOST_PIXELS = 400_000_000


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
            or not np.isin(called, (BY_GATES, 0, 1, 2)).all()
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
    return corrections
