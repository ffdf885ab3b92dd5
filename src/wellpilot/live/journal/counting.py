"""Counting a live run's images, as events for its journal."""

from collections.abc import Sequence
from dataclasses import astuple

from wellpilot.base.arrays import Array
from wellpilot.base.progress import Progress
from wellpilot.live.journal.file import Event
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.results import plate_of
from wellpilot.measure.calibrate import resolve
from wellpilot.measure.flags import Inspector
from wellpilot.measure.meter import Reading, TileFollower, read_image
from wellpilot.measure.settings import MeasureSettings


def read_field(
    recipe: MeasureSettings,
    channels: Sequence[str],
    images: Sequence[Array | None],
    inspector: Inspector,
    hours: float,
) -> Reading:
    """Measure one field from its image in each channel."""
    by_name = dict(zip(channels, images, strict=True))
    used = {role: by_name.get(n or "") for role, n in recipe.channels().items()}
    look = {role: image for role, image in used.items() if image is not None}
    return read_image(recipe, inspector, hours, look)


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
    used, looks = recipe.channels().values(), []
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
                images = [
                    plate.read(well, field, scan, c) if channel in used else None
                    for c, channel in enumerate(plate.channels)
                ]
                reading = read_field(
                    recipe, plate.channels, images, inspector, plate.hours[scan]
                )
                inspector.remember(reading.flags, reading.trace)
                tallies[scan].add(reading, **follower.follow(scan, reading.found))
        looks += [{"scan": n, "well": name, **tallies[n].event} for n in scans]
    return {"recipe": recipe.stored(), "looks": looks}
