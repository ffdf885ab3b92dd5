"""A microscope as a world for the one loop. What is on record is not done again."""

import errno
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.io.store import PlateStore
from wellpilot.live.control import Picture
from wellpilot.live.counting import Tally, count_calibration, read_field
from wellpilot.live.journal import Event
from wellpilot.live.photographer import NoLight, Photographer
from wellpilot.live.playback import Playback
from wellpilot.live.results import IMAGES, recorded_choice
from wellpilot.live.setup import RESERVE_BYTES, free_bytes
from wellpilot.live.timekeeper import Timekeeper
from wellpilot.microscope.guard import Guard, Target
from wellpilot.microscope.protocol import Channel
from wellpilot.plate.quantities import COUNT
from wellpilot.policy.route import serpentine
from wellpilot.run.loop import Choice, Foresight, Round, Scan


class Live(Playback):
    """Plays the record back as far as it goes, and goes on at the microscope."""

    def __init__(self, keeper: Timekeeper, guard: Guard, progress: Progress) -> None:
        super().__init__(keeper.record)
        self._keeper, self._control, self._progress = keeper, keeper.control, progress
        self._setup = self.record.setup
        self._guard, self._photographer = guard, Photographer(guard, self._setup)
        guard.frames.extend(self.record.frames)  # a camera may be frozen still
        self._store = PlateStore(self.record.folder / IMAGES)
        self._asked: list[int] = []
        self._late = 0.0
        self._looks = sum(len(scan.looks) for scan in self.record.scans)

    def calibration(self) -> Iterable[Scan]:
        rules = self._setup.rules
        wells = serpentine(rules.places, np.flatnonzero(~rules.never)).tolist()
        for scan in range(self.start):
            if scan == len(self.record.scans):
                hours, self._late = self._keeper.wait_for_scan()
                self._begin(hours, wells, ["calibration"] * len(wells), {})
            is_fresh = not self.record.scans[scan].done
            self._finish(scan, f"Calibration scan {scan + 1} of {self.start}")
            if scan == 0 and self.start > 1 and is_fresh:
                self._count_calibration()  # while someone may be there to hear of it
        if self.record.recipe is None:
            if (counted := self._count_calibration()) is None:
                raise WellpilotError(
                    "The calibration scans hold no usable image, so the run cannot go "
                    "on. Check the light, exposure and focus, and start a new run."
                )
            self._keeper.note("calibrated", **counted)
        return super().calibration()

    def _count_calibration(self) -> Event | None:
        """The counts so far, if any is usable. If none shows a cell, an alert."""
        counted = (
            count_calibration(self.record, self._report) if self.record.camera else {}
        )
        images = [
            image
            for look in counted.get("looks", ())
            for image in zip(look["quantities"], look["flags"], strict=True)
        ]
        usable = [found[COUNT] for found, flag in images if found and not flag]
        if not any(usable):
            cause = next(
                (f"are {flag}" for _, flag in images if flag), "show no nuclei"
            )
            self._keeper.alert(
                f"The calibration's images {cause}. Check the light, exposure and "
                "focus."
            )
        return counted if usable else None

    def rounds(self, foresee: Foresight) -> Iterator[float]:
        yield from super().rounds(foresee)

        def take_requests() -> None:
            self._take_requests()
            if self._control.watched:
                hours = max(self.record.next_start, self._keeper.clock.now())
                self._control.show(choice=foresee(hours))

        while self.scan < self.schedule.scans:
            hours, self._late = self._keeper.wait_for_scan(take_requests)
            yield hours
            self.scan += 1

    def look(self, choice: Choice) -> Round:
        if self.scan == len(self.record.scans):
            scores = {
                name: value.tolist() if isinstance(value, np.ndarray) else value
                for name, value in vars(choice.scores).items()
            }
            self._begin(
                choice.hours, choice.wells.tolist(), list(choice.reasons), scores
            )
        self._keeper.check_stop()
        choice = recorded_choice(
            self.record.scans[self.scan],
            choice.number,
            choice.last_count,
            choice.last_hours,
        )
        self._control.show(choice=choice)
        self._finish(self.scan, f"Round {choice.number + 1} of {self.schedule.rounds}")
        return super().look(choice)

    def _take_requests(self) -> None:
        while self._control.requests:
            name = str(self._control.requests.popleft())
            if (well := self.record.places.get(name)) is None:
                self._keeper.alert(
                    f"{name} cannot be imaged: it is not in the experiment."
                )
            elif refusal := self.selector().refusal(well, self.scan - self.start):
                self._keeper.alert(f"{name} cannot be imaged next: {refusal}.")
            else:
                self._asked.append(well)
                self.selector().ask([well])

    def _begin(
        self, hours: float, wells: list[int], reasons: list[str], scores: object
    ) -> None:
        names = self.record.names
        self._keeper.note(
            "scan",
            scan=len(self.record.scans),
            start=hours,
            late=self._late,
            wells=[names[well] for well in wells],
            reasons=reasons,
            asked=[names[well] for well in self._asked],
            scores=scores,
        )
        self._asked = []

    def _finish(self, number: int, activity: str) -> None:
        scan = self.record.scans[number]
        for well in scan.wells[len(scan.looks) :]:
            self._keeper.rest_after_failures()
            self._keeper.hold()
            self._control.show(activity=f"{activity}: {self.record.names[well]}")
            self._progress("Imaging", self._looks, self._setup.looks)
            self._check_room()
            self._visit(number, well)
            self._looks += 1
            self._control.show(light=self.record.light.copy())

    def _visit(self, scan: int, well: int) -> None:
        record, start = self.record, self._keeper.clock.now()
        name, errors, tally = record.names[well], [], Tally()
        fields = self._photographer.fields(
            self._setup.wells[well], partial(self._spend, scan, well)
        )
        for field, images in enumerate(fields):
            error = (
                images
                if isinstance(images, str)
                else self._save(scan, well, field, images)
            )
            errors.append(error)
            reading = None
            if not isinstance(images, str) and not error:
                channels, hours = self._setup.channel_names, record.scans[scan].hours
                if record.recipe:
                    inspector = record.inspectors[well, field]
                    reading = read_field(
                        record.recipe, channels, images, inspector, hours
                    )
                marker = images[channels.index(self._setup.recipe.channel or "")]
                label, now = f"{name}, field {field}", self._keeper.clock.now()
                self._control.show(
                    picture=Picture(
                        label, marker, reading.found if reading else None, now
                    )
                )
            tally.add(reading)
        counted = tally.event if record.recipe else {}
        frames = list(self._guard.frames)[-1:]
        self._keeper.note(
            "look",
            scan=scan,
            well=name,
            start=start,
            errors=errors,
            frames=frames,
            **counted,
        )
        if NoLight.REASON in errors:
            self._keeper.alert(
                f"{name} was not imaged in full: retries have spent its light."
            )
        if not all(error == NoLight.REASON for error in errors):
            self._keeper.count_look(record.scans[scan].looks[well])

    def _spend(
        self, scan: int, well: int, field: int | None, channel: Channel, at: Target
    ) -> None:
        if self.record.light[well] + channel.ms > self._setup.budget_ms + 1e-6:
            raise NoLight
        self._keeper.note(
            "exposure",
            scan=scan,
            well=self.record.names[well],
            field=field,
            channel=channel.name,
            ms=channel.ms,
            at=at,
        )

    def _save(self, scan: int, well: int, field: int, images: list[Array]) -> str:
        """Put the pixels on disk, or say why they do not belong there."""
        if self.record.camera is None:
            self._create_store(images[0])
        for image in images:
            if (image.shape, image.dtype.name) != self.record.camera:
                return (
                    f"the image is {image.shape} {image.dtype}, unlike the run's others"
                )
        for channel, image in enumerate(images):
            self._store.write(
                self._setup.wells[well], field, scan, channel, image, durable=True
            )
        return ""

    def _create_store(self, example: Array) -> None:
        setup, schedule = self._setup, self.schedule
        setup.check_disk(self.record.folder, example.nbytes)
        if not self._store.path.exists():  # it appears whole or not at all
            hours = (schedule.interval * np.arange(schedule.scans)).tolist()
            layout = (
                setup.experiment.plate.format,
                setup.wells,
                setup.experiment.plate.fields,
                hours,
            )
            self._store.create_safely(
                *layout, setup.channel_names, example, self._report
            )
        self._keeper.note("camera", shape=example.shape, dtype=example.dtype.name)

    def _check_room(self) -> None:
        shape, dtype = self.record.camera or ((0, 0), "u1")
        needed = self._setup.look_bytes(shape[0] * shape[1] * np.dtype(dtype).itemsize)
        if free_bytes(self.record.folder) < needed + RESERVE_BYTES:
            raise OSError(errno.ENOSPC, "The disk is nearly full")

    def _report(self, task: str, done: int, total: int) -> None:
        self._keeper.check_stop()
        self._control.show(activity=task)
        self._progress(task, done, total)
