"""The microscope before a run: calibrating the plate, and test images."""

from dataclasses import dataclass
from threading import Event, Lock
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.live.experiment import Experiment
from wellpilot.live.photographer import Photographer
from wellpilot.live.setup import Setup, channels_of, placement_of
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.protocol import Position
from wellpilot.microscope.registry import make_microscope
from wellpilot.microscope.simulated import Simulated
from wellpilot.plate.timelapse import Plate
from wellpilot.plate.wells import Well

_NO_NEW_CONNECTION = {"focus", "focus_range", "retries", "speed"}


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
    return settings.model_dump(exclude=_NO_NEW_CONNECTION | {"size"})


class Bench:
    """One connection, kept for the run too: some stages lose their zero on a new one.

    Its methods take time, and may be called from any thread.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._connection, self._busy = _connection(experiment), Lock()
        self._settings, self._stop = experiment.microscope, Event()
        self.device = make_microscope(self._settings, experiment.plate.format)
        self.channels: list[str] = []

    def suits(self, experiment: Experiment) -> bool:
        return self._connection == _connection(experiment)

    def connect(self) -> None:
        with self._busy, self._guard() as guard:
            self.channels = guard.channels()

    def position_of(self, well: Well) -> Position:
        """Where the user has driven the stage. The simulator drives there itself."""
        with self._busy, self._guard() as guard:
            if isinstance(self.device, Simulated):
                x, y = (truth := self.device.placement).stage_at(well)
                guard.retry(lambda: guard.go((x, y, truth.focus_at(x, y)), truth))
            return guard.position()

    def snap(self, experiment: Experiment, well: Well | None) -> Plate:
        """A well's first field in every channel; without a well, where the stage is."""
        self._settings, channels = (
            experiment.microscope,
            channels_of(experiment, self.channels),
        )
        with self._busy, self._guard() as guard:
            if well is None:
                images, here = [], guard.position()
                for channel in channels:
                    guard.prepare(channel)
                    images.append(guard.expose(here, channel, lambda: None))
            else:
                setup = Setup(experiment, channels, placement_of(experiment))
                images = Photographer(guard, setup).first_field(well)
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

    def wait(self) -> None:
        """Return when nothing is under way."""
        with self._busy:
            pass

    def close(self) -> None:
        self.interrupt()
        with self._busy:
            Guard(self.device, self._settings).close()

    def _guard(self) -> Guard:
        self._stop = Event()
        return Guard(self.device, self._settings, self._stop, keep_open=True)
