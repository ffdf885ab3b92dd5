"""From what a reader found to a `Plate`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.base.names import natural_order
from wellpilot.base.text import printable
from wellpilot.data.account import Account
from wellpilot.data.timelapse import ImageKey, ImageSource, Plate
from wellpilot.data.wells import Well, format_holding
from wellpilot.io.limits import check_slots
from wellpilot.io.planes import field_numbers, first_readable
from wellpilot.io.sources import projected
from wellpilot.io.timeline import timeline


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
    field_at = field_numbers(slot[:2] for slot in slots)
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
        example = first_readable(locate, present)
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
