"""Measuring one field through all its scans: the unit of parallel work."""

import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.data.quantities import COUNT, transition_quantities
from wellpilot.data.timelapse import ImageSource, UnreadableImage, read_checked
from wellpilot.measure.corrections import Correction
from wellpilot.measure.flags import Glance, Inspector
from wellpilot.measure.median import Map
from wellpilot.measure.meter import TileFollower, read_image, searched_image
from wellpilot.measure.nuclei import Nuclei
from wellpilot.measure.objects import Objects
from wellpilot.measure.published import PublishedField
from wellpilot.measure.segment import Segmenter
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.tiles import count_transitions

_CHECKED_PIXELS = 100_000


@dataclass(frozen=True)
class FieldJob:
    """All that a worker needs; it reads the images itself."""

    sources: tuple[dict[str, ImageSource | None], ...]
    """By scan: the 'image', and any 'green', 'nuclear' and 'labels'."""
    hours: tuple[float, ...]
    shape: tuple[int, int]
    settings: MeasureSettings
    plate_floor: float | None = None
    """The `published` threshold, where its percentile is over the plate."""
    segmenter: Segmenter | None = None
    """A script's own. An installed one is named in the settings."""
    channels: tuple[tuple[ImageSource | None, ...], ...] = ()
    """By scan, every channel; only where each nucleus is to be described."""
    corrections: Mapping[int, Correction] = field(default_factory=dict)
    """By scan. They are described in place of what is found, but not counted."""

    def stamps(self) -> list[int]:
        """For each scan, a number that changes when one of its files may have."""
        texts = (
            repr([source and source.fingerprint() for source in sources.values()])
            for sources in self.sources
        )
        return [zlib.crc32(text.encode(errors="backslashreplace")) for text in texts]

    def read(self, scan: int) -> dict[str, Array] | str:
        """The scan's images, or the flag that says why there are none."""
        sources = {role: s for role, s in self.sources[scan].items() if s is not None}
        if len(sources) < len(self.sources[scan]):
            return "missing"
        try:
            return {role: read_checked(s, self.shape) for role, s in sources.items()}
        except UnreadableImage:
            return "unreadable"

    def every_channel(
        self, scan: int, images: Mapping[str, Array]
    ) -> Iterator[Array | None]:
        """Those among `images`, which are by role, are not read again."""
        roles = {id(source): role for role, source in self.sources[scan].items()}
        for source in self.channels[scan]:
            image = images.get(roles.get(id(source), ""))
            if image is None and source is not None:
                with suppress(UnreadableImage):
                    image = read_checked(source, self.shape)
            yield image


@dataclass(frozen=True)
class FieldResult:
    """Lists by scan, of plain values."""

    quantities: list[dict[str, float]]
    """Empty without an image."""
    flags: list[str]
    brightness: list[float]
    checksums: list[int]
    objects: dict[int, Objects] = field(default_factory=dict)

    @classmethod
    def blank(cls, scans: int) -> "FieldResult":
        quantities: list[dict[str, float]] = [{} for _ in range(scans)]
        return cls(quantities, [""] * scans, [np.nan] * scans, [0] * scans)


def checksum(images: Mapping[str, Array]) -> int:
    """Of rows spread over a look's images: enough to tell it from another."""
    total = 0
    for image in images.values():
        rows = image[:: max(1, image.size // _CHECKED_PIXELS)]
        total = zlib.crc32(np.ascontiguousarray(rows).data, total)
    return total


def measure_field(
    job: FieldJob, tick: Callable[[], None] = lambda: None, each: Map = map
) -> FieldResult:
    """Measure every scan. `tick` is called after each image and may raise to stop."""
    if job.settings.preset == "published":
        return _measure_published(job, tick, each)
    result = FieldResult.blank(len(job.sources))
    inspector, follower = Inspector(), TileFollower()
    for scan, hours in enumerate(job.hours):
        tick()
        if isinstance(images := job.read(scan), str):
            result.flags[scan] = images
            continue
        result.checksums[scan] = checksum(images)
        if job.segmenter is not None:
            images["labels"] = np.asarray(job.segmenter(searched_image(images).copy()))
        reading = read_image(job.settings, inspector, hours, images)
        inspector.remember(reading.flags, reading.trace)
        transitions = follower.follow(scan, reading.found)
        result.quantities[scan] = reading.found.quantities | transitions
        result.flags[scan] = ";".join(reading.flags)
        result.brightness[scan] = reading.brightness
        if job.channels and (nuclei := reading.found.nuclei):
            if scan in job.corrections:
                nuclei = Nuclei.as_in(job.corrections[scan], job.settings)
            channels = job.every_channel(scan, images)
            result.objects[scan] = Objects.of(nuclei, job.shape, channels)
    return result


def load_published(
    job: FieldJob, each: Map
) -> tuple[FieldResult, list[int], PublishedField | None]:
    """A result with flags but no counts yet, the scans that were read, their field."""
    result, images = FieldResult.blank(len(job.sources)), {}
    for scan, read in enumerate(each(job.read, range(len(job.sources)))):
        if isinstance(read, str):
            result.flags[scan] = read
        else:
            images[scan], glance = read["image"], Glance.at(read["image"])
            result.flags[scan] = ";".join(glance.flags)
            result.brightness[scan] = glance.brightness
            result.checksums[scan] = checksum(read)
    loaded = PublishedField(list(images.values()), each) if images else None
    return result, list(images), loaded


def _measure_published(
    job: FieldJob, tick: Callable[[], None], each: Map
) -> FieldResult:
    result, scans, loaded = load_published(job, each)
    if loaded is None:
        return result
    floor = job.plate_floor
    if job.settings.percentile_over == "field":
        floor = loaded.shared_floor(job.settings.percentile)
    found = each(
        lambda n: loaded.segment(n, job.settings, floor).tiles, range(len(scans))
    )
    tiles = dict(zip(scans, found, strict=True))
    for scan, active in tiles.items():
        tick()
        result.quantities[scan] = {COUNT: int(active.sum())}
        if scan - 1 in tiles:
            transitions = count_transitions(tiles[scan - 1], active)
            result.quantities[scan] |= transition_quantities(transitions)
    return result
