"""Rows of the table of nuclei: from outlines, and from what was kept of them."""

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.parallel import kernel
from wellpilot.data.nuclei import Columns, joined, mean_column
from wellpilot.data.timelapse import Plate, UnreadableImage
from wellpilot.measure.nuclei.classes import overruled
from wellpilot.measure.nuclei.corrections import Corrections
from wellpilot.measure.nuclei.outlines import Nuclei
from wellpilot.measure.settings import MeasureSettings

COLOURS = "g1_colour", "other_colour"


def describe(
    nuclei: Nuclei,
    scan: int,
    shape: tuple[int, ...],
    images: Mapping[str, Array | None],
) -> Columns:
    """One image's rows, without the phases: those follow the gates when they are read.

    `images` are by channel. The nucleus with label n has row n - 1.
    """
    count, runs = len(nuclei.phases), _runs(nuclei.at_size(shape))
    row, y, start, stop = runs.T

    def sums(values: Array) -> Array:
        return np.bincount(row, values, count)

    areas = sums(lengths := stop - start)
    totals = {"y": sums(lengths * y), "x": sums(lengths * (start + stop - 1) / 2)}
    for channel, image in images.items():
        if image is None:
            totals[mean_column(channel)] = np.full(count, np.nan)
        else:
            pixels = image if image.dtype == np.uint16 else image.astype(np.float32)
            totals[mean_column(channel)] = sums(_sums_along(runs, pixels))
    columns = {n: (v / areas.clip(1)).astype(np.float32) for n, v in totals.items()}
    if nuclei.colours is not None:
        columns |= zip(COLOURS, nuclei.colours.T, strict=True)
    scans = np.full(count, scan, np.int32)
    columns["called"] = nuclei.calls
    return {"scan": scans, "area": areas.astype(np.int32), **columns}


def no_rows(channels: list[str], settings: MeasureSettings) -> Columns:
    """The columns of `describe`, so that a field without images has them too."""
    colours = np.zeros((0, 2)) if settings.uses_gates else None
    nothing = Nuclei(np.zeros((1, 1), np.int32), np.zeros(0, np.int8), colours)
    return describe(nothing, 0, (1, 1), dict.fromkeys(channels))


def phases_in(columns: Columns, settings: MeasureSettings) -> Array:
    """By the gates of these settings."""
    colours = [columns[name] for name in COLOURS if name in columns]
    both = np.column_stack(colours) if colours else None
    return overruled(both, columns["called"], settings)


def as_corrected(
    found: Callable[[int, int], Columns],
    settings: MeasureSettings,
    corrections: Corrections,
    plate: Plate | None,
    shape: tuple[int, ...],
    well: int,
    field: int,
) -> Columns:
    """A field's rows with their phases, and the user's nuclei where there are any.

    Without the plate, those have no brightness.
    """
    columns = found(well, field)
    columns["phase"] = phases_in(columns, settings)
    own = {at[2]: c for at, c in corrections.items() if at[:2] == (well, field)}
    if not own:
        return columns
    untouched = ~np.isin(columns["scan"], list(own))
    parts = [{name: values[untouched] for name, values in columns.items()}]
    for scan, correction in own.items():
        images = {}
        for at, channel in enumerate(plate.channels if plate else ()):
            if plate and mean_column(channel) in columns:
                with suppress(UnreadableImage):
                    images[channel] = plate.read(well, field, scan, at)
        nuclei = Nuclei.as_in(correction, settings)
        unknown = dict.fromkeys(columns, np.full(len(nuclei.phases), np.nan, "f4"))
        rows = describe(nuclei, scan, shape, images)
        parts.append(unknown | rows | {"phase": nuclei.phases})
    columns = joined(parts)
    order = np.argsort(columns["scan"], kind="stable")
    return {name: values[order] for name, values in columns.items()}


@kernel
def _runs(labels: Array) -> Array:
    """Stretches of one nucleus along a line of pixels: (its row, y, start, stop)."""
    runs, found = np.empty((4096, 4), np.int64), 0
    for y in range(len(labels)):
        line, x = labels[y], 0
        if found + len(line) > len(runs):
            runs = np.concatenate((runs, np.empty((found + len(line), 4), np.int64)))
        while x < len(line):
            start, label = x, line[np.uint64(x)]
            while x < len(line) and line[np.uint64(x)] == label:
                x += 1
            if label:
                runs[found] = label - 1, y, start, x
                found += 1
    return runs[:found]


@kernel
def _sums_along(runs: Array, pixels: Array) -> Array:
    sums = np.zeros(len(runs))
    for n in range(len(runs)):
        line, total = pixels[runs[n, 1]], 0.0
        for x in range(runs[n, 2], runs[n, 3]):
            total += line[np.uint64(x)]
        sums[n] = total
    return sums
