"""Measuring one image, recorded or live, and one field through all its scans."""

import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.data.channels import find_channel
from wellpilot.data.nuclei import joined, pack, unpack
from wellpilot.data.quantities import COUNT, transition_quantities
from wellpilot.data.timelapse import (
    ImageKey,
    ImageSource,
    Plate,
    UnreadableImage,
    read_checked,
)
from wellpilot.measure.nuclei.outlines import Nuclei
from wellpilot.measure.nuclei.rows import describe, no_rows
from wellpilot.measure.nuclei.segmenters import Segmenter, load_segmenter
from wellpilot.measure.quality.flags import Glance, Inspector, Signs, Trace
from wellpilot.measure.segment import segment_look, signal_of
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.tiles.grid import Segmentation, count_transitions
from wellpilot.measure.tiles.published import Map, PublishedField
from wellpilot.measure.tiles.transitions import TileFollower


@dataclass(frozen=True)
class Reading:
    """What one image showed."""

    found: Segmentation
    flags: list[str]
    brightness: float
    trace: Trace
    signs: Signs


def read_image(
    settings: MeasureSettings,
    inspector: Inspector,
    hours: float,
    images: Mapping[str, Array],
) -> Reading:
    """Segment and flag a look's images. The inspector is consulted, and not changed."""
    if "labels" not in images and settings.segmenter:
        images = {**images, "labels": load_segmenter(settings)(searched_image(images))}
    signal, glance = signal_of(images["image"], settings), Glance.at(images["image"])
    found = segment_look(images, signal, settings)
    signs = Signs.of(glance, signal, found, settings, images.get("green"))
    flags, trace = inspector.inspect(signs, found.count, hours)
    return Reading(found, flags, glance.brightness, trace, signs)


def searched_image(images: Mapping[str, Array]) -> Array:
    """The one that a segmenter gets."""
    return images.get("nuclear", images["image"])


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
    channels: tuple[tuple[str, str | None], ...] = ()
    """Those that the nuclei are described in, each with its role if it has one."""
    others: tuple[dict[str, ImageSource | None], ...] = ()
    """By scan, the images of the channels without a role."""
    with_outlines: bool = False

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

    def by_channel(
        self, scan: int, images: Mapping[str, Array]
    ) -> dict[str, Array | None]:
        """Those among `images`, which are by role, are not read again."""
        found = {name: images.get(role or "") for name, role in self.channels}
        for name, source in self.others[scan].items():
            with suppress(UnreadableImage):
                found[name] = read_checked(source, self.shape) if source else None
        return found


def channels_used(
    channels: tuple[str, ...], settings: MeasureSettings
) -> dict[str, int]:
    """The channel of each image that measuring takes, by its role."""
    return {r: find_channel(channels, name) for r, name in settings.channels().items()}


def field_job(
    plate: Plate, settings: MeasureSettings, well: int, field: int, whole: bool = False
) -> FieldJob:
    """The work for one field; `whole` has each nucleus described in every channel."""

    def sources(channels: dict[str, int]) -> tuple[dict[str, ImageSource | None], ...]:
        return tuple(
            {
                k: plate.source(ImageKey(well, field, scan, c))
                for k, c in channels.items()
            }
            for scan in range(plate.scans)
        )

    used = channels_used(plate.channels, settings)
    roles = {channel: role for role, channel in used.items()}
    described = {n: c for c, n in enumerate(plate.channels) if whole or c in roles}
    return FieldJob(
        sources(used),
        tuple(plate.hours.tolist()),
        plate.shape,
        settings,
        channels=tuple((name, roles.get(c)) for name, c in described.items()),
        others=sources({name: c for name, c in described.items() if c not in roles}),
    )


@dataclass(frozen=True)
class FieldResult:
    """Lists by scan, of plain values."""

    quantities: list[dict[str, float]]
    """Empty without an image."""
    flags: list[str]
    brightness: list[float]
    checksums: list[int]
    signs: list[Signs]
    nuclei: bytes = b""
    """The field's rows of the table of nuclei, packed."""
    outlines: dict[int, bytes] = field(default_factory=dict)

    @classmethod
    def blank(cls, scans: int) -> "FieldResult":
        quantities: list[dict[str, float]] = [{} for _ in range(scans)]
        nothing = [""] * scans, [np.nan] * scans, [0] * scans, [Signs()] * scans
        return cls(quantities, *nothing)

    def labels(self, scan: int, shape: tuple[int, int]) -> Array:
        """Of a job `with_outlines`."""
        outlines = unpack(zlib.decompress(self.outlines[scan]))
        assert outlines
        return Nuclei.all_g1(outlines["labels"]).at_size(shape)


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
    inspector, follower, rows = Inspector(), TileFollower(), []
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
        result.signs[scan] = reading.signs
        if nuclei := reading.found.nuclei:
            rows.append(describe(nuclei, scan, job.shape, job.by_channel(scan, images)))
            if job.with_outlines:  # deflated, as a whole time-lapse waits in memory
                result.outlines[scan] = zlib.compress(
                    pack({"labels": nuclei.labels}), 1
                )
    if job.settings.unit != "nuclei":
        return result
    nothing = no_rows([name for name, _ in job.channels], job.settings)
    return replace(result, nuclei=pack(joined([nothing, *rows])))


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
