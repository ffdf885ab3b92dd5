"""One look: move, focus and expose, with every exposure on the record first."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.data.wells import Well
from wellpilot.live.setup.plan import FOCUS_PLANES, Setup
from wellpilot.microscope.guard import ExposureError, Guard
from wellpilot.microscope.motion import Target
from wellpilot.microscope.protocol import Channel, DeviceError, Position, WellError

Spend = Callable[[int | None, Channel, Target], None]
"""Told the field (None for focusing) before each exposure. It may raise `NoLight`."""
AUTOFOCUS = "autofocus"
"""In place of a channel's name, for the light of a hardware autofocus."""


class NoLight(Exception):
    """The well's light budget is spent."""

    REASON = "the light budget is spent"


class BadWell(str):
    """Why a field has no images, where the well is at fault and not the microscope."""


def contrast(image: Array) -> float:
    """How much fine detail there is, with little regard for noise or brightness."""
    top, left = (max(0, side // 2 - 512) for side in image.shape)
    centre = image[top : top + 1024, left : left + 1024].astype(np.float32)
    detail = ndimage.gaussian_filter(centre, 1.5) - ndimage.gaussian_filter(centre, 4)
    return float(np.mean(detail**2) / (np.mean(centre) ** 2 or 1))


class Imager:
    """Takes a well's images through the guard."""

    def __init__(self, guard: Guard, setup: Setup) -> None:
        self._guard, self._setup = guard, setup
        self._mode = guard.settings.focus
        self._searches = self._mode in ("hardware", "software")
        self.focus: dict[Well, float] = {}
        """In mm above the plane, as last found. A run keeps it across a resume."""
        self._first_focus: float | None = None
        """For a test image on a plate whose calibration has no plane."""

    def fields(self, well: Well, spend: Spend) -> Iterator[list[Array] | str]:
        """For each field its images, or why there are none."""
        lift: float | None = None
        unfocused: BadWell | None = None
        for field, offset in enumerate(self._setup.fields[well]):
            if unfocused:  # the search is not made again for each field
                yield unfocused
                continue
            try:
                x, y, z = self._on_plane(well, offset, self._setup.channels)
                if z is not None and self._searches:
                    if lift is None:
                        lift = self._focus(well, (x, y, z), spend)
                    z += lift
                yield [
                    self._image((x, y, z), c, field, spend)
                    for c in self._setup.channels
                ]
            except WellError as error:
                unfocused = BadWell(error) if self._searches else None
                yield BadWell(error)
            except DeviceError as error:
                yield str(error)
            except NoLight:
                yield NoLight.REASON

    def at(
        self,
        well: Well,
        offset: Sequence[float],
        channels: Sequence[Channel],
        spend: Spend,
    ) -> list[Array]:
        """Focused images at any place in a well. It raises what `fields` yields."""
        x, y, z = self._on_plane(well, offset, channels)
        if z is not None and self._searches:
            z += self._focus(well, (x, y, z), spend)
        return [self._image((x, y, z), channel, None, spend) for channel in channels]

    def dark(self, well: Well, offset: Sequence[float], channel: Channel) -> Array:
        """An image with the light off, or `NoDarkImage`. No focus is searched for."""
        guard = self._guard
        x, y, z = self._on_plane(well, offset, ())
        target = x, y, None if z is None else z + self._last_lift(well)
        guard.retry(partial(guard.go, target, self._setup.placement))
        guard.retry(partial(guard.prepare, channel))
        return guard.expose_dark(channel)

    def first_field(self, well: Well) -> list[Array]:
        """A test image, outside any run."""
        images = next(self.fields(well, lambda *_: None))
        if isinstance(images, str):
            raise DeviceError(
                f"No test image: {images}. Check the microscope and try again."
            )
        return images

    def _image(
        self, target: Target, channel: Channel, field: int | None, spend: Spend
    ) -> Array:
        guard, lost = self._guard, []

        def attempt() -> Array:
            place = guard.retry(
                partial(guard.go, target, self._setup.placement, channel.z_offset)
            )
            guard.retry(partial(guard.prepare, channel))
            try:
                return guard.expose(
                    place, channel, partial(spend, field, channel, place)
                )
            except ExposureError as error:
                lost.append(error)
                raise

        try:
            return guard.retry(attempt, ExposureError)
        except NoLight:
            if lost:  # the fault is the cause, and must count as one
                raise DeviceError(f"{lost[-1]}; no light is left to retry") from None
            raise

    def _on_plane(
        self, well: Well, offset: Sequence[float], channels: Sequence[Channel]
    ) -> Target:
        """Without a plane, the focus first seen stands in for it where z must move."""
        x, y = self._setup.placement.stage_at(well, offset)
        z = self._setup.placement.focus_at(x, y)
        is_offset = self._mode == "plane" and any(c.z_offset for c in channels)
        if z is None and (self._searches or is_offset):
            if self._first_focus is None:
                self._first_focus = self._guard.position()[2]
            z = self._first_focus
        return x, y, z

    def _last_lift(self, well: Well) -> float:
        reach = self._guard.settings.focus_range / 1000 * self._searches
        return min(max(self.focus.get(well, 0.0), -reach), reach)

    def _focus(self, well: Well, plane: Position, spend: Spend) -> float:
        """How far above the plane the focus is."""
        guard, channel = self._guard, self._setup.focus_channel
        start = plane[0], plane[1], plane[2] + self._last_lift(well)
        guard.retry(partial(guard.go, start, self._setup.placement))
        if channel:
            found = self._sharpest(plane, channel, spend)
        elif ms := guard.focusing_ms():
            light = Channel(AUTOFOCUS, ms)
            found = guard.autofocus(plane, partial(spend, None, light, start))
        else:
            found = guard.autofocus(plane)
        if found is None:
            return self._last_lift(well)
        self.focus[well] = found - plane[2]
        return self.focus[well]

    def _sharpest(
        self, plane: Position, channel: Channel, spend: Spend
    ) -> float | None:
        """Of heights across the whole range. None if there is nothing to focus on."""
        reach = self._guard.settings.focus_range / 1000
        heights = np.linspace(-reach, reach, FOCUS_PLANES) + plane[2]
        scores = np.log(
            [
                contrast(self._image((*plane[:2], float(z)), channel, None, spend))
                + 1e-30
                for z in heights
            ]
        )
        if np.ptp(scores) < 0.2:
            return None
        best = int(np.clip(scores.argmax(), 1, FOCUS_PLANES - 2))
        below, top, above = scores[best - 1 : best + 2]
        if 2 * top <= below + above:
            return float(heights[scores.argmax()])
        shift = np.clip((above - below) / (2 * (2 * top - below - above)), -1, 1)
        return float(heights[best] + shift * (heights[1] - heights[0]))
