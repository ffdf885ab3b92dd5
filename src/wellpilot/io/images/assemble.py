"""From 2-D images, each with its place, to a `Plate`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wellpilot.base.arrays import Array, Ints
from wellpilot.base.errors import WellpilotError
from wellpilot.base.text import natural_order, printable
from wellpilot.data.account import Account, Basis
from wellpilot.data.timelapse import ImageKey, ImageSource, Plate, UnreadableImage
from wellpilot.data.wells import Well, format_holding
from wellpilot.io.images.sources import projected
from wellpilot.io.limits import check_slots
from wellpilot.io.timeline import Timeline, timeline

FROM_NAMES = Basis("stated", "the file names")
_MOST_TRIED = 200


class Position(NamedTuple):
    """A place of the stage. Fields may be labelled by anything sortable."""

    well: Well
    field: Any
    name: str = ""


class DuplicateImage(WellpilotError):
    """Two `images` claim one place."""

    def __init__(self, *images: str) -> None:
        super().__init__(
            f"{' and '.join(images)} have the same well, field, time and channel. Move "
            "one away."
        )
        self.images = images


@dataclass(frozen=True)
class Planes:
    """The arrays have a value for each image, and point into the sequences."""

    positions: Sequence[Position]
    times: Timeline
    channels: Sequence[str]
    position: Ints
    scan: Ints
    channel: Ints
    z: Ints
    source: Callable[[int], ImageSource]


def _field_numbers(places: Iterable[tuple[Well, Any]]) -> dict[tuple[Well, Any], int]:
    """From 0. Labels that run on over the plate are counted within each well."""
    by_well: dict[Well, set[Any]] = defaultdict(set)
    for well, label in places:
        by_well[well].add(label)
    labels = sorted(set[Any]().union(*by_well.values()))
    is_shared = len(labels) == max(map(len, by_well.values()))
    everywhere = {label: number for number, label in enumerate(labels)}
    return {
        (well, label): everywhere[label] if is_shared else number
        for well, own in by_well.items()
        for number, label in enumerate(sorted(own))
    }


def plate_of_planes(
    format_name: str,
    path: Path,
    planes: Planes,
    account: Account,
    plate_format: int | None = None,
) -> Plate:
    """One image is read, for its size."""
    wells = sorted({position.well for position in planes.positions})
    well_at = {well: number for number, well in enumerate(wells)}
    fields = _field_numbers(position[:2] for position in planes.positions)
    places = np.array([(well_at[p.well], fields[p[:2]]) for p in planes.positions])
    scans, channels = len(planes.times.hours), len(planes.channels)
    shape = len(wells), int(places[:, 1].max()) + 1, scans, channels
    check_slots(path, *shape)
    field = places[:, 0] * shape[1] + places[:, 1]
    slot = (field[planes.position] * scans + planes.scan) * channels + planes.channel
    depth = int(planes.z.max()) + 1
    order = np.argsort(keys := slot * depth + planes.z)
    if (again := np.flatnonzero(np.diff(keys := keys[order]) == 0)).size:
        both = sorted(str(planes.source(row)) for row in order[again[0] :][:2])
        raise DuplicateImage(*both)
    present = np.zeros(shape, bool)
    present.flat[slot] = True

    def locate(key: ImageKey) -> ImageSource:
        first = np.ravel_multi_index(key, shape) * depth
        start, end = keys.searchsorted([first, first + depth])
        return projected([planes.source(row) for row in order[start:end].tolist()])

    if len(slot) > np.count_nonzero(present):
        account = account.knowing(z=Basis("stated", f"up to {depth} planes, projected"))
    names = zip(map(tuple, places.tolist()), planes.positions, strict=True)
    account = replace(account, positions={at: p.name for at, p in names if p.name})
    example = _first_readable(locate, present)
    return Plate(
        format=format_name,
        path=path,
        wells=tuple(wells),
        plate_format=format_holding(wells, plate_format),
        channels=tuple(map(printable, planes.channels)),
        hours=planes.times.hours,
        shape=(example.shape[0], example.shape[1]),
        dtype=example.dtype,
        present=present,
        locate=locate,
        timed=planes.times.timed,
        account=account.knowing(times=planes.times.basis),
    )


def _first_readable(locate: Callable[[ImageKey], ImageSource], present: Array) -> Array:
    """One damaged image must not close the plate."""
    errors = []
    for at in np.flatnonzero(present)[:_MOST_TRIED]:
        try:
            return locate(
                ImageKey(*map(int, np.unravel_index(at, present.shape)))
            ).read()
        except UnreadableImage as error:
            errors.append(error)
    raise errors[0]


class Slot(NamedTuple):
    """An image's place within a scan. Fields may be labelled by anything sortable."""

    well: Well
    field: Any
    channel: str


@dataclass(frozen=True)
class Scan:
    """One pass over the plate.

    `images` gives each slot's z planes, and `open` turns one into a source. Scans
    whose files have the same names may share one mapping, which keeps opening fast.
    """

    hours: float | None
    images: Mapping[Slot, Sequence[Any]]
    open: Callable[[Any], ImageSource] = lambda source: source
    number: float | None = None
    """By which a gap shows, where there are no hours."""


def group_scans(
    found: Iterable[tuple[Any, Slot, ImageSource]],
    hours_of: Callable[[Any, Any], float | None],
) -> list[Scan]:
    """Gather (time label, slot, plane) by label; a scan's first plane dates it."""
    by_time: dict[Any, dict[Slot, list[ImageSource]]] = defaultdict(dict)
    for time, slot, plane in found:
        by_time[time].setdefault(slot, []).append(plane)
    return [
        Scan(
            hours_of(time, images[min(images)][0]),
            images,
            number=time if isinstance(time, int) else None,
        )
        for time, images in sorted(by_time.items())
    ]


def assemble(
    format_name: str,
    path: Path,
    scans: Sequence[Scan],
    *,
    channels: Sequence[str] = (),
    plate_format: int | None = None,
    example: Array | None = None,
) -> Plate:
    """Build the plate. Without an `example` image, one is read for its size."""
    listings = {id(scan.images): scan.images for scan in scans}
    slots = {slot for images in listings.values() for slot in images}
    if not slots:
        raise WellpilotError(f"{path} looks like {format_name} but holds no image.")
    wells = sorted({slot.well for slot in slots})
    field_at = _field_numbers(slot[:2] for slot in slots)
    fields = max(field_at.values()) + 1
    found = sorted({slot.channel for slot in slots}, key=natural_order)
    names = [c for c in channels if c in found] + [
        c for c in found if c not in channels
    ]
    check_slots(path, len(wells), fields, len(scans), len(names))

    well_at, name_at = ({label: i for i, label in enumerate(a)} for a in (wells, names))
    labels = {(well_at[well], at): label for (well, label), at in field_at.items()}
    masks = {}
    for identity, images in listings.items():
        masks[identity] = np.zeros((len(wells), fields, len(names)), bool)
        for well, field, channel in images:
            masks[identity][well_at[well], field_at[well, field], name_at[channel]] = (
                True
            )
    present = np.stack([masks[id(scan.images)] for scan in scans], axis=2)

    def locate(key: ImageKey) -> ImageSource:
        scan = scans[key.scan]
        slot = Slot(wells[key.well], labels[key[:2]], names[key.channel])
        return projected([scan.open(plane) for plane in scan.images[slot]])

    if example is None:
        example = _first_readable(locate, present)
    times = timeline([s.hours for s in scans], [s.number for s in scans], "the files")
    return Plate(
        format=format_name,
        path=path,
        wells=tuple(wells),
        plate_format=format_holding(wells, plate_format),
        channels=tuple(map(printable, names)),
        hours=times.hours,
        shape=(example.shape[0], example.shape[1]),
        dtype=example.dtype,
        present=present,
        locate=locate,
        timed=times.timed,
        account=Account({"times": times.basis}),
    )
