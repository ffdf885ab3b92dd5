"""One look at a well: its images onto the disk, and its counts into the journal."""

import errno
from functools import partial

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.progress import Progress
from wellpilot.data.wells import Well
from wellpilot.io.zarr.store import PlateStore
from wellpilot.live.engine.scheduler import Interlock, Scheduler
from wellpilot.live.journal.counting import Tally, keep_nuclei, read_field
from wellpilot.live.journal.previews import Picture
from wellpilot.live.journal.record import NO_FIELD
from wellpilot.live.journal.results import IMAGES
from wellpilot.live.setup.imaging import Imager, NoLight
from wellpilot.live.setup.plan import RESERVE_BYTES, free_bytes
from wellpilot.measure.field import Reading
from wellpilot.microscope.motion import Target
from wellpilot.microscope.protocol import Channel

_OTHER_OBJECTIVE = "the objective was changed"


class Visitor:
    """For one plan: another may number the wells otherwise."""

    def __init__(
        self, scheduler: Scheduler, interlock: Interlock, report: Progress
    ) -> None:
        self._scheduler, self._guard, self._interlock = (
            scheduler,
            scheduler.guard,
            interlock,
        )
        self._record, self._setup = scheduler.record, scheduler.record.setup
        self._report = report
        self.imager = Imager(scheduler.guard, self._setup)
        self._store = PlateStore(self._record.folder / IMAGES)
        self._has_room = False

    def visit(self, scan: int, well: int) -> list[str]:
        """Returns why each of its fields has no images; empty for those that have."""
        self._check_disk()
        record, place = self._record, self._setup.wells[well]
        start, errors, readings = self._scheduler.clock.now(), [], Tally()
        self.imager.focus = dict(record.focus)
        fields = self.imager.fields(place, partial(self.spend, place, scan=scan))
        for field, images in enumerate(fields):
            if isinstance(images, str):
                errors.append(images)
                readings.add(None)
                continue
            errors.append(self._save(scan, place, field, images))
            readings.add(None if errors[-1] else self._read(scan, well, field, images))
        if not all(errors) and self._interlock.changed_optics():
            errors, readings = [_OTHER_OBJECTIVE] * len(errors), Tally()
        fields_planned = record.experiment.plate.fields
        self._scheduler.note(
            "look",
            scan=scan,
            well=str(place),
            start=start,
            errors=errors + [NO_FIELD] * (fields_planned - len(errors)),
            frames=list(self._guard.frames)[-1:],
            focus=self.imager.focus.get(place),
            **(readings.padded(fields_planned) if record.recipe else {}),
        )
        if NoLight.REASON in errors:
            self._scheduler.alert(
                f"{place} was not imaged in full: checks or retries spent its light."
            )
        return errors

    def keep_times(self) -> None:
        """Else the images of a killed run would open with the times of its plan."""
        scans, interval = self._record.scans, self._setup.experiment.schedule.interval
        is_as_planned = abs(scans[-1].hours - (len(scans) - 1) * interval) < 1e-9
        if self._record.camera and (self._record.earlier_plans or not is_as_planned):
            self._store.set_hours([scan.hours for scan in scans])

    def spend(
        self,
        well: Well,
        field: int | None,
        channel: Channel,
        at: Target,
        scan: int | None = None,
    ) -> None:
        """Put an exposure on record, or refuse it."""
        spent = self._record.light[self._record.places[str(well)]]
        if spent + channel.ms > self._setup.budget_ms + 1e-6:
            raise NoLight
        self._scheduler.note(
            "exposure",
            scan=scan,
            well=str(well),
            field=field,
            channel=channel.name,
            ms=channel.ms,
            at=at,
        )

    def _read(
        self, scan: int, well: int, field: int, images: list[Array]
    ) -> Reading | None:
        record, channels, reading = self._record, self._setup.channel_names, None
        if record.recipe:
            inspector, hours = record.inspectors[well, field], record.scans[scan].hours
            reading = read_field(record.recipe, channels, images, inspector, hours)
            keep_nuclei(record, record.recipe, (well, field, scan), reading, images)
        picture = Picture(
            f"{record.names[well]}, field {field}",
            images[channels.index(self._setup.recipe.channel or "")],
            reading.found if reading else None,
            self._scheduler.clock.now(),
        )
        self._scheduler.control.show(picture=picture)
        return reading

    def _save(self, scan: int, well: Well, field: int, images: list[Array]) -> str:
        """Put the pixels on disk, or say why they do not belong there."""
        if self._record.camera is None:
            self._create_store(images[0])
        for image in images:
            if (image.shape, image.dtype.name) != self._record.camera:
                return (
                    f"the image is {image.shape} {image.dtype}, unlike the run's others"
                )
        if not self._has_room:
            self._store.fit(self._setup.wells, self._setup.experiment.schedule.scans)
            self._has_room = True
        for channel, image in enumerate(images):
            self._store.write(well, field, scan, channel, image, durable=True)
        return ""

    def _create_store(self, example: Array) -> None:
        setup, plan = self._setup, self._setup.experiment
        setup.check_disk(self._record.folder, example.nbytes)
        if not self._store.path.exists():  # it appears whole or not at all
            self._store.create_safely(
                plan.plate.format,
                setup.wells,
                plan.plate.fields,
                (plan.schedule.interval * np.arange(plan.schedule.scans)).tolist(),
                setup.channel_names,
                example,
                self._report,
                objective=setup.optics.objective,
                pixel_um=setup.optics.pixel_um,
            )
        self._scheduler.note("camera", shape=example.shape, dtype=example.dtype.name)

    def _check_disk(self) -> None:
        needed = self._setup.look_bytes(self._record.image_bytes)
        if free_bytes(self._record.folder) < needed + RESERVE_BYTES:
            raise OSError(errno.ENOSPC, "The disk is nearly full")
