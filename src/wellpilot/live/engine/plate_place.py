"""Checking that the plate lies where it did, after it was out or on a resume."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.progress import Progress
from wellpilot.data.channels import hint_in
from wellpilot.data.quantities import COUNT, TOTAL
from wellpilot.data.timelapse import UnreadableImage
from wellpilot.live.engine.place_verdict import (
    LEAST_STRENGTH,
    Baseline,
    Verdict,
    judge,
    unsure,
)
from wellpilot.live.engine.registration import LEAST_FIELDS, textures
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.results import plate_of
from wellpilot.live.setup.imaging import Imager, NoLight
from wellpilot.microscope.motion import Target
from wellpilot.microscope.protocol import Channel, DeviceError, WellError

Spend = Callable[[int, int, Channel, Target], None]
"""Told the well's and the field's number before each exposure; may raise `NoLight`."""

FIELDS = 6
_TASK = "Checking the plate's place"
_GENTLEST_FIRST = ("far red", "red", None, "green", "cyan", "blue")
_MOST_TRIED = 3 * FIELDS


class _Field(NamedTuple):
    well: int
    number: int
    looks: list[tuple[float, int]]
    """The hours and the scan of each that is unflagged, in order."""


class _Known(NamedTuple):
    field: _Field
    last: Array
    earlier: Array | None
    """From as long before the last image as that is before now."""


def check_place(
    record: Record, imager: Imager, spend: Spend, progress: Progress
) -> Verdict:
    """Image a few fields once more, and compare them with their last stored images.

    `record.hours` must be the present. A fault of the microscope makes it 'unsure'.
    """
    progress(_TASK, 0, 0)
    if (plan := _plan(record)) is None:
        return unsure(
            f"fewer than {LEAST_FIELDS} fields have an earlier image of cells, and "
            "light to spare"
        )
    setup, (channel, wanted) = record.setup, plan
    known, images, faults = [], [], []
    for done, one in enumerate(wanted):
        progress(_TASK, done, len(wanted))
        well, number = setup.wells[one.field.well], one.field.number
        told = partial(_tell, spend, one.field)
        try:
            (image,) = imager.at(well, setup.fields[well][number], [channel], told)
        except NoLight:
            continue
        except DeviceError as error:
            faults.append(error)
            continue
        if image.shape != one.last.shape:
            return unsure("the camera's images have changed their size")
        known.append(one)
        images.append(image)
    if len(known) < LEAST_FIELDS:
        return _unseen(faults)
    places = _places(record, [one.field for one in known])
    before, pixel_um = [one.last for one in known], setup.optics.pixel_um
    verdict = judge(images, before, places, _baseline_of(known), pixel_um)
    fields = [[record.names[one.field.well], one.field.number] for one in known]
    seen = {"channel": channel.name, "fields": fields}
    return replace(verdict, evidence=verdict.evidence | seen)


def _tell(spend: Spend, field: _Field, _: object, channel: Channel, at: Target) -> None:
    spend(field.well, field.number, channel, at)


def _unseen(faults: list[DeviceError]) -> Verdict:
    """Too few new images. These wells could be focused on before."""
    if sum(isinstance(fault, WellError) for fault in faults) < LEAST_FIELDS:
        return unsure(str(faults[-1]).rstrip(".") if faults else NoLight.REASON)
    return Verdict(
        "unsure",
        "The focus is not found in wells where it was before. Check that the plate "
        "is in, lies flat, and is clean and dry beneath, and continue.",
        out_of_focus=True,
    )


def _plan(record: Record) -> tuple[Channel, list[_Known]] | None:
    """The gentlest channel in which the run's fields can be told apart, or the best."""
    if record.camera is None:
        return None
    usable, plans = _usable_fields(record), []
    for channel in sorted(record.setup.channels, key=_harm):
        fields = [f for f in usable if _has_light(record, f.well, channel)]
        known = _with_cells(record, _in_order(record, fields), channel)
        if len(known) >= LEAST_FIELDS:
            baseline = _baseline_of(known)
            if baseline is None or baseline.margin >= 1:
                return channel, known
            plans.append((baseline.margin, channel, known))
    return max(plans, key=lambda plan: plan[0])[1:] if plans else None


def _harm(channel: Channel) -> tuple[bool, int, float]:
    hint = hint_in(channel.name)
    return hint.shows != "brightfield", _GENTLEST_FIRST.index(hint.colour), channel.ms


def _has_light(record: Record, well: int, channel: Channel) -> bool:
    """The check must not take a well's last look from it."""
    setup = record.setup
    focusing = sum(setup.focus_search)
    left, look = setup.budget_ms - record.light[well] + 1e-6, sum(setup.exposures)
    return bool(left - channel.ms - focusing >= (look if left >= look else 0))


def _usable_fields(record: Record) -> list[_Field]:
    looks: dict[tuple[int, int], list[tuple[float, int]]] = {}
    emptied = set()
    for scan, taken in enumerate(record.scans):
        for well, look in taken.looks.items():
            for number, counted in enumerate(look.quantities):
                if not (look.errors[number] or look.flags[number]):
                    looks.setdefault((well, number), []).append((look.hours, scan))
                    emptied.discard((well, number))
                    if counted.get(TOTAL, counted.get(COUNT)) == 0:
                        emptied.add((well, number))
    return [_Field(*at, own) for at, own in looks.items() if at not in emptied]


def _in_order(record: Record, fields: list[_Field]) -> Iterator[_Field]:
    """The fresh ones first, each as far as can be from those before it.

    The same field of each well is preferred: a well's wall then looks alike in all.
    """
    if not fields:
        return
    ages = record.hours - np.array([field.looks[-1][0] for field in fields])
    wells = np.array([field.well for field in fields])
    by_well = sorted(ages[wells == well].min() for well in set(wells.tolist()))
    fresh = 1.25 * by_well[:FIELDS][-1] + record.experiment.schedule.interval / 2
    usual = Counter(field.number for field in fields).most_common(1)[0][0]
    is_other = np.array([field.number != usual for field in fields])
    staleness, places = np.where(ages <= fresh, 0, ages), _places(record, fields)
    apart = np.linalg.norm(places - places.mean(0), axis=1)
    is_taken = np.zeros(len(fields), bool)
    for turn in range(min(len(fields), _MOST_TRIED)):
        best = np.lexsort((-apart, staleness, is_other, is_taken))[0]
        yield fields[best]
        is_taken[best] = True
        from_best = np.linalg.norm(places - places[best], axis=1)
        apart = np.minimum(apart, from_best) if turn else from_best


def _places(record: Record, fields: Sequence[_Field]) -> Floats:
    setup = record.setup
    return np.array(
        [
            setup.placement.stage_at(well, setup.fields[well][field.number])
            for field in fields
            for well in [setup.wells[field.well]]
        ]
    )


def _with_cells(
    record: Record, fields: Iterator[_Field], channel: Channel
) -> list[_Known]:
    plate, known = plate_of(record), []
    index = plate.channels.index(channel.name)

    def read(field: _Field, scan: int) -> Array | None:
        try:
            return plate.read(field.well, field.number, scan, index)
        except UnreadableImage:
            return None

    for field in fields:
        hours, scan = field.looks[-1]
        last = read(field, scan)
        if last is None or textures([last])[0].strength < LEAST_STRENGTH:
            continue
        # A tenth less will do: rounds are never quite evenly spaced.
        latest = hours - 0.9 * (record.hours - hours)
        early = [scan for then, scan in field.looks[:-1] if then <= latest]
        known.append(_Known(field, last, read(field, early[-1]) if early else None))
        if len(known) == FIELDS:
            break
    return known


def _baseline_of(known: Sequence[_Known]) -> Baseline | None:
    pairs = [(one.last, one.earlier) for one in known if one.earlier is not None]
    if len(pairs) < LEAST_FIELDS:
        return None
    return Baseline.of([pair[0] for pair in pairs], [pair[1] for pair in pairs])
