"""The microscope before a run: calibrating the plate, and test images."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from threading import Event, Lock
from typing import Any, TypeVar

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.data.channels import find_channel
from wellpilot.data.timelapse import Plate
from wellpilot.data.wells import Well
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup.imaging import Imager
from wellpilot.live.setup.plan import Setup, channels_of, placement_of
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.jogging import Jogger
from wellpilot.microscope.placement import Placement, check_calibration
from wellpilot.microscope.protocol import Channel, DeviceError, Optics, Position
from wellpilot.microscope.registry import make_microscope
from wellpilot.microscope.simulated import Simulated

VIEW_SECONDS = 60
"""A live view ends by itself, since it lights the cells."""
_FRAME_PAUSE_SECONDS, _POLL_SECONDS = 0.1, 0.05
_NO_NEW_CONNECTION = {
    *("focus", "focus_range", "retries", "speed", "pixel_size", "settle"),
    *("z_min", "z_max", "retreat", "parking", "confirm_jump"),
}
_SQUID_KEEPS = {"focus", "focus_range", "z_min", "z_max"}
"""It reads these itself, and loses nothing by a new connection."""

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class _InMemory:
    image: Array

    def read(self) -> Array:
        return self.image

    def fingerprint(self) -> str:
        return str(id(self.image))


def _connection(experiment: Experiment) -> Any:
    settings = experiment.microscope
    if settings.kind == "simulated":
        return settings.model_dump(exclude=_NO_NEW_CONNECTION), experiment.plate.format
    kept = _SQUID_KEEPS if settings.kind == "squid" else set()
    return settings.model_dump(exclude=_NO_NEW_CONNECTION - kept | {"size"})


class Connection:
    """One connection, kept for the run too: some stages lose their zero on a new one.

    Its methods take time, and may be called from any thread.
    """

    def __init__(self, experiment: Experiment, core: Any = None) -> None:
        """`core` is a Micro-Manager core to borrow."""
        self._connection, self._busy = _connection(experiment), Lock()
        self._settings, self._stop = experiment.microscope, Event()
        self.core = core
        self.device = make_microscope(self._settings, experiment.plate.format, core)
        self.channels: list[str] = []
        self.optics = Optics()
        """As at the last connection or test image."""
        self._jogger = Jogger()
        self._viewing: Guard | None = None
        self._view_over, self._between_frames = Event(), Lock()

    def suits(self, experiment: Experiment) -> bool:
        return self._connection == _connection(experiment)

    def with_guard(
        self, work: Callable[[Guard], Result], experiment: Experiment | None = None
    ) -> Result:
        """Do it with the microscope to itself, and the light off before and after."""
        self.end_view()
        return self._act(work, experiment, beside_view=False)

    def connect(self) -> None:
        def learn(guard: Guard) -> None:
            self.channels = guard.channels()
            with suppress(DeviceError):  # a live view may keep the camera busy
                self.optics = guard.optics()

        self._act(learn, None, beside_view=True)

    def position_of(self, well: Well) -> Position:
        """Where the user has driven the stage. The simulator drives there itself."""

        def read(guard: Guard) -> Position:
            if isinstance(self.device, Simulated):
                x, y = (truth := self.device.placement).stage_at(well)
                guard.retry(partial(guard.motion.move, (x, y, truth.focus_at(x, y))))
            return guard.position()

        return self._act(read, None, beside_view=True)

    def jog(
        self, experiment: Experiment, x: float = 0, y: float = 0, z: float = 0
    ) -> Position:
        """A small step in mm, also during a live view. It gives the new position."""
        placement: Placement | None = None
        with suppress(WellpilotError):  # the calibration may be under way
            placement = placement_of(experiment, self.core is not None)
        step = partial(self._jogger.jog, experiment.microscope, placement, (x, y, z))
        return self._act(step, experiment, beside_view=True)

    def view(
        self,
        experiment: Experiment,
        channel: Channel,
        show: Callable[[Array], None],
        seconds: float = VIEW_SECONDS,
    ) -> None:
        """Give `show` image after image, until the time is up or `end_view`.

        Jogging and `position_of` work meanwhile. Other work ends the view.
        """

        def film(guard: Guard) -> None:
            offered = self.channels or guard.channels()
            name = offered[find_channel(tuple(offered), channel.name)]
            chosen = channel._replace(name=name, z_offset=0.0)
            guard.check_light([chosen])
            guard.retry(partial(guard.prepare, chosen))
            deadline, self._viewing = time.monotonic() + seconds, guard
            try:
                while not over.is_set():
                    with self._between_frames:
                        image = guard.retry(partial(guard.preview, chosen))
                    show(image)
                    if time.monotonic() >= deadline:
                        break
                    over.wait(_FRAME_PAUSE_SECONDS)
            finally:
                with self._between_frames:
                    self._viewing = None

        self.end_view()
        self._view_over = over = Event()
        self._act(film, experiment, beside_view=False)

    def end_view(self) -> None:
        self._view_over.set()

    def snap(self, experiment: Experiment, well: Well | None) -> Plate:
        """A well's first field in every channel; without a well, where the stage is."""
        channels = channels_of(experiment, self.channels)

        def take(guard: Guard) -> list[Array]:
            guard.check_light(channels)
            guard.retry(partial(guard.prepare, channels[0]))  # it may set the binning
            self.optics = guard.optics()
            if well is None:
                return _images_here(guard, channels)
            plate, landmarks = experiment.plate, experiment.landmarks
            check_calibration(plate.format, landmarks, [well], guard.settings)
            placement = placement_of(experiment, self.core is not None)
            setup = Setup(experiment, channels, placement, optics=self.optics)
            return Imager(guard, setup).first_field(well)

        images = self.with_guard(take, experiment)
        return Plate(
            "test image",
            None,
            (well or Well(0, 0),),
            experiment.plate.format,
            tuple(channel.name for channel in channels),
            np.zeros(1),
            (images[0].shape[0], images[0].shape[1]),
            images[0].dtype,
            np.ones((1, 1, 1, len(images)), bool),
            lambda key: _InMemory(images[key.channel]),
        )

    def interrupt(self) -> None:
        """End what is under way, with the light off."""
        self._stop.set()
        self.end_view()

    def wait(self) -> None:
        """End a live view of ours, and return when nothing is under way."""
        self.end_view()
        with self._busy:
            pass

    def close(self) -> None:
        self.interrupt()
        with self._busy:
            Guard(self.device, self._settings).close()

    def _act(
        self,
        work: Callable[[Guard], Result],
        experiment: Experiment | None,
        beside_view: bool,
    ) -> Result:
        while not self._busy.acquire(timeout=_POLL_SECONDS):
            with self._between_frames:
                if beside_view and self._viewing:
                    return work(self._viewing)
        try:
            self._settings = experiment.microscope if experiment else self._settings
            self._stop = Event()
            with Guard(
                self.device,
                self._settings,
                self._stop,
                keep_open=True,
                spare_live_view=beside_view,
            ) as guard:
                return work(guard)
        finally:
            self._busy.release()


def _images_here(guard: Guard, channels: tuple[Channel, ...]) -> list[Array]:
    x, y, z = guard.position()
    is_offset = any(channel.z_offset for channel in channels)
    here = x, y, z if is_offset and not guard.lock.is_wanted else None
    images, place = [], here
    for channel in channels:
        if is_offset:
            place = guard.retry(partial(guard.go, here, None, channel.z_offset))
        guard.retry(partial(guard.prepare, channel))
        images.append(guard.expose(place, channel, lambda: None))
    return images
