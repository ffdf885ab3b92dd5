"""Measuring one field through all its scans: the unit of parallel work."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from wellpilot.base.arrays import Array, Bools, Floats
from wellpilot.measure.median import Map
from wellpilot.measure.published import PublishedField
from wellpilot.measure.segment import segment_signal, signal_of
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.tiles import count_transitions
from wellpilot.plate.timelapse import ImageSource, UnreadableImage, read_checked


@dataclass(frozen=True)
class FieldJob:
    """All that a worker needs; it reads the images itself."""

    sources: tuple[ImageSource | None, ...]
    shape: tuple[int, int]
    settings: MeasureSettings
    plate_floor: float | None = None
    """The `published` threshold, where its percentile is over the plate."""


@dataclass(frozen=True)
class FieldResult:
    """By scan: the count (NaN without an image), flags, and tile transitions."""

    counts: Floats
    flags: list[str]
    transitions: Array

    @classmethod
    def blank(cls, scans: int) -> "FieldResult":
        return cls(np.full(scans, np.nan), [""] * scans, np.zeros((scans, 2, 2), int))


def measure_field(
    job: FieldJob, tick: Callable[[], None] = lambda: None, each: Map = map
) -> FieldResult:
    """Measure every scan. `tick` is called after each image and may raise to stop."""
    result = FieldResult.blank(len(job.sources))
    recipe = _published_tiles if job.settings.preset == "published" else _default_tiles
    last_scan, last_tiles = -2, np.empty(0, bool)
    for scan, tiles in recipe(job, result.flags, each):
        result.counts[scan] = tiles.sum()
        if scan == last_scan + 1:
            result.transitions[scan] = count_transitions(last_tiles, tiles)
        last_scan, last_tiles = scan, tiles
        tick()
    return result


def _read(job: FieldJob, scan: int, flags: list[str]) -> Array | None:
    if (source := job.sources[scan]) is None:
        flags[scan] = "missing"
        return None
    try:
        return read_checked(source, job.shape)
    except UnreadableImage:
        flags[scan] = "unreadable"
        return None


def _default_tiles(
    job: FieldJob, flags: list[str], each: Map
) -> Iterator[tuple[int, Bools]]:
    for scan in range(len(job.sources)):
        if (image := _read(job, scan, flags)) is not None:
            signal = signal_of(image, job.settings)
            yield scan, segment_signal(signal, job.shape, job.settings).tiles


def load_published(
    job: FieldJob, flags: list[str], each: Map
) -> tuple[list[int], PublishedField | None]:
    """The scans that could be read, and their field."""
    read = each(lambda scan: _read(job, scan, flags), range(len(job.sources)))
    images = {scan: image for scan, image in enumerate(read) if image is not None}
    return list(images), PublishedField(list(images.values()), each) if images else None


def _published_tiles(
    job: FieldJob, flags: list[str], each: Map
) -> Iterator[tuple[int, Bools]]:
    scans, field = load_published(job, flags, each)
    if field is None:
        return
    floor = job.plate_floor
    if job.settings.percentile_over == "field":
        floor = field.shared_floor(job.settings.percentile)
    tiles = each(
        lambda n: field.segment(n, job.settings, floor).tiles, range(len(scans))
    )
    yield from zip(scans, tiles, strict=True)
