"""Taking the check's images, and the time that they take."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import dist

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.data.wells import Well
from wellpilot.live.setup.imaging import Imager, NoLight
from wellpilot.live.setup.plan import Setup
from wellpilot.microscope.calls import PermanentError
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.motion import Target
from wellpilot.microscope.protocol import Channel, DeviceError, NoDarkImage, WellError

Spend = Callable[[Well, int | None, Channel, Target], None]
"""Told before each exposure. It may raise `NoLight`."""

STEP_UM = 20.0
"""From the focus to the images below and above it."""


@dataclass(frozen=True, eq=False)
class Visit:
    """A well's first field."""

    well: Well
    lit: dict[str, Array]
    dark: dict[str, Array]
    """Of the channels in which the microscope can take one."""
    off_focus: list[Array]
    """The focus channel one step lower and one higher in z, if it can go there."""
    look_hours: float
    """What all the well's fields would take, without the way there and counting."""


@dataclass(frozen=True)
class Miss:
    """A well that gave no images."""

    well: Well
    cause: str
    is_device: bool = False


def corner_wells(setup: Setup) -> list[Well]:
    """Up to four of those that may be imaged, in a round trip."""
    wells = setup.imaged
    # Leaning a little clockwise, so that two missing corners have different stand-ins.
    ways = (-1.01, -1), (-1, 1.01), (1.01, 1), (1, -1.01)
    found = (wells[int(np.dot(wells, way).argmax())] for way in ways)
    return list(dict.fromkeys(found))


def middle_well(setup: Setup) -> Well | None:
    """Of those that may be imaged and are no corner."""
    wells, corners = setup.imaged, corner_wells(setup)
    middle = np.mean(wells, axis=0)
    others = (well for well in wells if well not in corners)
    return min(others, key=lambda well: dist(well, middle), default=None)


class Sampler:
    """Goes from well to well, and keeps what it got."""

    def __init__(
        self, guard: Guard, setup: Setup, spend: Spend, now: Callable[[], float]
    ) -> None:
        self._guard, self._setup, self._spend, self._now = guard, setup, spend, now
        self._imager = Imager(guard, setup)
        self.visits: list[Visit] = []
        self.misses: list[Miss] = []
        self.light: dict[str, float] = {}
        self.step_um = min(STEP_UM, guard.settings.focus_range)
        self._place: tuple[float, float] | None = None
        self._travel_mm = self._travel_hours = 0.0
        channel = setup.nuclear_channel  # brightfield is faintest when in focus
        self._off_focus = [
            channel._replace(z_offset=channel.z_offset + side * self.step_um)
            for side in (-1, 1)
        ]
        try:
            guard.check_light(self._off_focus)
        except WellpilotError:  # a continuous focus whose offset is not in µm
            self._off_focus = []

    @property
    def stage_speed(self) -> float | None:
        """In mm/s, if the stage has gone from one well to another."""
        if not (self._travel_mm and self._travel_hours):
            return None
        return self._travel_mm / self._travel_hours / 3600

    def visit(self, well: Well) -> None:
        try:
            self._travel(well)
            try:
                self.visits.append(self._look(well, self._off_focus))
            except PermanentError:  # the limits of z may exclude those off focus
                self.visits.append(self._look(well, []))
        except DeviceError as error:
            self._place = None
            self.misses.append(Miss(well, str(error), not isinstance(error, WellError)))
        except NoLight:
            self.misses.append(Miss(well, NoLight.REASON))

    def _travel(self, well: Well) -> None:
        placement, start = self._setup.placement, self._now()
        place = placement.stage_at(well, tuple(self._setup.fields[well][0]))
        target = (*place, placement.focus_at(*place))
        self._guard.retry(partial(self._guard.go, target, placement))
        if self._place:
            self._travel_mm += dist(self._place, place)
            self._travel_hours += self._now() - start
        self._place = place

    def _look(self, well: Well, off_focus: list[Channel]) -> Visit:
        setup, offset = self._setup, tuple(self._setup.fields[well][0])
        exposures: list[tuple[float, float]] = []

        def spend(field: int | None, channel: Channel, target: Target) -> None:
            exposures.append((self._now(), channel.ms))
            self._spend(well, field, channel, target)
            self.light[str(well)] = self.light.get(str(well), 0.0) + channel.ms

        # Those off focus go first, so that a light that stays on shows sharp cells.
        start, channels = self._now(), [*off_focus, *setup.channels]
        images = self._imager.at(well, offset, channels, spend)
        hours = self._whole_look(start, exposures[-len(channels) :])
        dark = {}
        for channel in setup.channels:
            with suppress(NoDarkImage):
                dark[channel.name] = self._imager.dark(well, offset, channel)
        lit = dict(zip(setup.channel_names, images[len(off_focus) :], strict=True))
        return Visit(well, lit, dark, images[: len(off_focus)], hours)

    def _whole_look(self, start: float, exposures: list[tuple[float, float]]) -> float:
        """Focusing once, and for each image its light and the usual time besides."""
        focused, channels = exposures[0][0], self._setup.channels
        lit = sum(ms for _, ms in exposures) / 3_600_000
        besides = max(0.0, self._now() - focused - lit) / len(exposures)
        field = sum(channel.ms / 3_600_000 + besides for channel in channels)
        return focused - start + field * self._setup.experiment.plate.fields
