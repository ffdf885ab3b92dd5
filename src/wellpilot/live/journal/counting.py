"""Counting a live run's images, as events for its journal, and keeping their nuclei."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import warn
from wellpilot.base.progress import Progress
from wellpilot.data.nuclei import Columns, Field, NucleusTable, joined, pack, unpack
from wellpilot.data.quantities import COUNT, Place, tally
from wellpilot.data.review import Review
from wellpilot.data.timelapse import Plate
from wellpilot.live.journal.file import Event
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.results import check_counted, plate_of, table_of
from wellpilot.measure.batch.plate import measurement_of
from wellpilot.measure.calibrate import resolve
from wellpilot.measure.field import FieldResult, Reading, checksum, read_image
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.nuclei.corrections import Corrections, suiting
from wellpilot.measure.nuclei.rows import as_corrected, describe, no_rows, phases_in
from wellpilot.measure.quality.flags import Inspector, Signs
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.tiles.transitions import TileFollower

NUCLEI = "nuclei"


def read_field(
    recipe: MeasureSettings,
    channels: Sequence[str],
    images: Sequence[Array | None],
    inspector: Inspector,
    hours: float,
) -> Reading:
    """Measure one field from its image in each channel."""
    return read_image(recipe, inspector, hours, _by_role(recipe, channels, images))


def _by_role(
    recipe: MeasureSettings, channels: Sequence[str], images: Sequence[Array | None]
) -> dict[str, Array]:
    by_name = dict(zip(channels, images, strict=True))
    used = {role: by_name.get(n or "") for role, n in recipe.channels().items()}
    return {role: image for role, image in used.items() if image is not None}


class Tally:
    """A look's counts, a field at a time, without holding on to its pixels."""

    def __init__(self) -> None:
        self.event: Event = {"quantities": [], "flags": [], "traces": []}

    def add(self, reading: Reading | None, **more: float) -> None:
        self.event["quantities"].append(
            reading.found.quantities | more if reading else {}
        )
        self.event["flags"].append(";".join(reading.flags) if reading else "")
        self.event["traces"].append(
            reading and list(map(float, astuple(reading.trace)))
        )

    def padded(self, fields: int) -> Event:
        """The event, with nothing counted in the fields that were not added."""
        while len(self.event["flags"]) < fields:
            self.add(None)
        return self.event


def count_calibration(record: Record, progress: Progress) -> Event:
    """Set the threshold on the calibration scans, and count them from the store."""
    plate = plate_of(record)
    recipe = resolve(plate, record.setup.recipe)
    looks = []
    for well, name in enumerate(record.names):
        scans = [n for n, scan in enumerate(record.scans) if well in scan.looks]
        tallies = {scan: Tally() for scan in scans}
        for field in range(plate.fields):
            inspector, follower = Inspector(), TileFollower()
            for scan in scans:
                progress("Counting the calibration scans", well, len(record.names))
                if not plate.present[well, field, scan].all():
                    tallies[scan].add(None)
                    continue
                images = _images(plate, (well, field, scan))
                reading = read_field(
                    recipe, plate.channels, images, inspector, plate.hours[scan]
                )
                inspector.remember(reading.flags, reading.trace)
                keep_nuclei(record, recipe, (well, field, scan), reading, images)
                tallies[scan].add(reading, **follower.follow(scan, reading.found))
        looks += [{"scan": n, "well": name, **tallies[n].event} for n in scans]
    return {"recipe": recipe.stored(), "looks": looks}


def _images(plate: Plate, place: Place) -> list[Array | None]:
    return [plate.read(*place, channel) for channel in range(len(plate.channels))]


def keep_nuclei(
    record: Record,
    recipe: MeasureSettings,
    place: Place,
    reading: Reading,
    images: Sequence[Array | None],
) -> None:
    """A file that is torn or lost can be made again, so it never stops a run."""
    if reading.found.nuclei:
        packed = pack(_described(record, recipe, place[2], reading, images))
        with suppress(OSError):
            _file(record, place).parent.mkdir(parents=True, exist_ok=True)
            _file(record, place).write_bytes(packed)


def nuclei_of(record: Record, corrections: Corrections, review: Review) -> NucleusTable:
    """Those of the looks so far. Any that were not kept are found again when read."""
    check_counted(record)
    assert record.recipe
    record.recipe.require_nuclei()
    table, plate = table_of(record), plate_of(record)
    flags = np.full(plate.present.shape[:3], "", object)
    for number, scan in enumerate(record.scans):
        for well, look in scan.looks.items():
            flags[well, :, number] = "" if review.keep_flagged else look.flags
    flags[np.isnan(table.quantities[COUNT])] = "missing"
    acting = suiting(corrections, record.recipe)
    for place in acting:
        flags[place] = ""
    flags[review.excluded(table.wells, table.fields, table.scans)] = "excluded"

    def found(well: int, field: int) -> Columns:
        return unpack(_field(record, plate, (well, field)).nuclei) or {}

    read = partial(as_corrected, found, record.recipe, acting, plate, plate.shape)
    known = *record.recipe.of_nuclei(), plate.shape
    return NucleusTable(table.wells, table.hours, flags, read, *known)


def kept_measurement(record: Record) -> Measurement:
    """A run that counts nuclei, as if its images had been measured with its recipe."""
    assert record.recipe
    plate = plate_of(record)
    places = ((w, f) for w in range(len(plate.wells)) for f in range(plate.fields))
    fields = ((place, _field(record, plate, place)) for place in places)
    measured = measurement_of(plate, record.recipe, fields)
    return replace(measured, asked=record.recipe.acting())


def _field(record: Record, plate: Plate, at: Field) -> FieldResult:
    assert record.recipe
    (well, field), result = at, FieldResult.blank(plate.scans)
    rows = [no_rows(list(plate.channels), record.recipe)]
    for scan in range(plate.scans):
        look = record.scans[scan].looks.get(well)
        if look is None or not look.quantities[field]:
            result.flags[scan] = "missing"
            continue
        rows.append(kept := _kept(record, plate, (*at, scan), look.quantities[field]))
        result.quantities[scan] = look.quantities[field]
        result.flags[scan] = look.flags[field]
        result.brightness[scan] = float(kept["brightness"])
        result.checksums[scan] = int(kept["checksum"])
        result.signs[scan] = Signs._make(kept["signs"].tolist())
    return replace(result, nuclei=pack(joined(rows)))


def _kept(
    record: Record, plate: Plate, place: Place, counted: dict[str, float]
) -> Columns:
    """The journal decides: a file may be left from a look that a crash cut short."""
    recipe = record.recipe
    assert recipe

    def adds_up(columns: Columns) -> bool:
        sums = tally(phases_in(columns, recipe), recipe.quantities())
        return sums.items() <= counted.items()

    with suppress(OSError):
        if (kept := unpack(_file(record, place).read_bytes())) and adds_up(kept):
            return kept
    images, hours = _images(plate, place), plate.hours[place[2]]
    reading = read_field(recipe, plate.channels, images, Inspector(), hours)
    if not adds_up(found := _described(record, recipe, place[2], reading, images)):
        warn("The run's nuclei were found anew, and do not add up to its counts.")
    return found


def _described(
    record: Record,
    recipe: MeasureSettings,
    scan: int,
    reading: Reading,
    images: Sequence[Array | None],
) -> Columns:
    """One image's rows, and what a measurement knows of it besides."""
    found, channels = reading.found, record.setup.channel_names
    assert found.nuclei
    by_channel = dict(zip(channels, images, strict=True))
    return describe(found.nuclei, scan, found.shape, by_channel) | {
        "brightness": np.array(reading.brightness),
        "checksum": np.array(checksum(_by_role(recipe, channels, images))),
        "signs": np.array(reading.signs),
    }


def _file(record: Record, place: Place) -> Path:
    """By the well's name: a change of plan may number the wells otherwise."""
    well, field, scan = place
    return record.folder / NUCLEI / record.names[well] / f"{field}-{scan}.npz"
