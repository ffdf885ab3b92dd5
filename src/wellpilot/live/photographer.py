"""One look: move, focus and expose, with every exposure on the record first."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.live.setup import FOCUS_PLANES, Setup
from wellpilot.microscope.guard import ExposureError, Guard, Target
from wellpilot.microscope.protocol import Channel, DeviceError, Position, WellError
from wellpilot.plate.wells import Well

Spend = Callable[[int | None, Channel, Target], None]
"""Told the field (None for focusing) before each exposure. It may raise `NoLight`."""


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


class Photographer:
    """Takes a well's images through the guard."""

    def __init__(self, guard: Guard, setup: Setup) -> None:
        self._guard, self._setup = guard, setup
        self.focus: dict[Well, float] = {}
        """In mm above the plane, as last found. A run keeps it across a resume."""
        self._first_focus: float | None = None
        """For a test image on a plate whose calibration has no plane."""

    def fields(self, well: Well, spend: Spend) -> Iterator[list[Array] | str]:
        """For each field its images, or why there are none."""
        lift: float | None = None
        for field, offset in enumerate(self._setup.fields[well]):
            x, y = self._setup.placement.stage_at(well, offset)
            try:
                plane = self._setup.placement.focus_at(x, y)
                z = plane
                if self._guard.settings.focus != "plane":
                    plane = self._present_focus() if plane is None else plane
                    if lift is None:
                        lift = self._focus((x, y, plane), spend) - plane
                    z = plane + lift
                yield [
                    self._image((x, y, z), c, field, spend)
                    for c in self._setup.channels
                ]
            except WellError as error:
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
        x, y = self._setup.placement.stage_at(well, offset)
        z = self._setup.placement.focus_at(x, y)
        if self._guard.settings.focus != "plane":
            z = self._focus((x, y, self._present_focus() if z is None else z), spend)
        return [self._image((x, y, z), channel, None, spend) for channel in channels]

    def dark(self, well: Well, offset: Sequence[float], channel: Channel) -> Array:
        """An image with the light off, or `NoDarkImage`. The focus stays."""
        guard, placement = self._guard, self._setup.placement
        x, y = placement.stage_at(well, offset)
        guard.retry(partial(guard.go, (x, y, None), placement))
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
            guard.retry(partial(guard.go, target, self._setup.placement))
            guard.retry(partial(guard.prepare, channel))
            try:
                return guard.expose(
                    target, channel, partial(spend, field, channel, target)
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

    def _present_focus(self) -> float:
        if self._first_focus is None:
            self._first_focus = self._guard.position()[2]
        return self._first_focus

    def _focus(self, target: Position, spend: Spend) -> float:
        guard, channel = self._guard, self._setup.focus_channel
        guard.retry(partial(guard.go, target, self._setup.placement))
        if channel is None:
            return guard.autofocus(target)
        reach = guard.settings.focus_range / 1000
        heights = np.linspace(-reach, reach, FOCUS_PLANES) + target[2]
        scores = np.log(
            [
                contrast(self._image((*target[:2], float(z)), channel, None, spend))
                + 1e-30
                for z in heights
            ]
        )
        if np.ptp(scores) < 0.2:
            return target[2]  # nothing to focus on, as in an empty well
        best = int(np.clip(scores.argmax(), 1, FOCUS_PLANES - 2))
        below, top, above = scores[best - 1 : best + 2]
        if 2 * top <= below + above:
            return float(heights[scores.argmax()])
        shift = np.clip((above - below) / (2 * (2 * top - below - above)), -1, 1)
        return float(heights[best] + shift * (heights[1] - heights[0]))
