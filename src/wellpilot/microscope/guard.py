"""Trusting no device: time-outs, retries, read-backs, and the light off."""

import zlib
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from threading import Event
from typing import TypeVar

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.data.wells import Well
from wellpilot.microscope.calls import (
    LIGHT_OFF_CONFIRMATIONS,
    Calls,
    PermanentError,
    Step,
)
from wellpilot.microscope.focus_lock import NO_SCALE, FocusLock
from wellpilot.microscope.motion import Motion, Target, place_text
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import (
    Autofocusing,
    Channel,
    CheckingLight,
    DeviceError,
    Dimmable,
    FocusingWithLight,
    HoldingFocus,
    Microscope,
    NoDarkImage,
    Optics,
    Position,
    ReportingOptics,
    ScaledOffset,
    Viewable,
    Virtual,
    WellError,
)
from wellpilot.microscope.settings import MicroscopeSettings

CONNECT_SECONDS = 120
_EXPOSING, _FOCUSING = Step("exposing", "camera"), Step("focusing", "autofocus")

Result = TypeVar("Result")


class ExposureError(DeviceError):
    """An exposure was lost, but another, from the move on, may succeed."""


class Guard:
    """The only way to a microscope. Failures are `DeviceError`; Stop is `Cancelled`."""

    def __init__(
        self,
        device: Microscope,
        settings: MicroscopeSettings,
        stop: Event | None = None,
        keep_open: bool = False,
        spare_live_view: bool = False,
    ) -> None:
        self.device, self.settings = device, settings
        self._calls = Calls(device, settings, stop or Event())
        self._calls.on_response = lambda: (
            self.on_response() if self.on_response else None
        )
        self.lock = FocusLock(device, settings, self._calls)
        self.motion = Motion(device, settings, self._calls, self.lock)
        self._virtual = device if isinstance(device, Virtual) else None
        self._connected, self._keep_open = False, keep_open
        self._spare_live_view, self._longest_ms = spare_live_view, 0.0
        self.frames: deque[tuple[int, str]] = deque(maxlen=16)
        """Checksums of the last images."""
        self.light_confirmed_off = True
        self.on_response: Callable[[], None] | None = None
        """Called after each call to the device and each wait, for a watchdog."""

    def __enter__(self) -> "Guard":
        calls, device = self._calls, self.device
        calls.spares_light = self._spare_live_view
        try:
            step = Step("connecting", "microscope")
            seconds = max(calls.seconds, CONNECT_SECONDS)
            self.retry(partial(calls.make, step, device.connect, seconds))
            self._connected = True
            if not self._is_watched():
                self.light_off(LIGHT_OFF_CONFIRMATIONS)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self._connected and not self._is_watched():
                self.light_confirmed_off = self._calls.light_off(
                    LIGHT_OFF_CONFIRMATIONS, last_chance=True
                )
            with suppress(WellpilotError):
                self.lock.unshift()
                self.motion.unshift()
        finally:
            if not self._keep_open:
                self.close()

    def close(self) -> None:
        self._calls.close()

    @property
    def longest_call_seconds(self) -> float:
        """The longest time between calls of `on_response`, for the channels so far."""
        exposure = self._calls.seconds + self._longest_ms / 1000
        return max(CONNECT_SECONDS, self._calls.hang_seconds, exposure)

    def retry(
        self, step: Callable[[], Result], on: type[DeviceError] = DeviceError
    ) -> Result:
        """With growing pauses between the tries."""
        return self._calls.retry(step, on)

    def light_off(self, confirmations: int = 1) -> bool:
        """Whether the device confirmed it. It never raises, and ignores Stop."""
        self.light_confirmed_off = self._calls.light_off(confirmations)
        return self.light_confirmed_off

    def channels(self) -> list[str]:
        return self._calls.ask(Step("listing", "channels"), self.device.channels)

    def position(self) -> Position:
        return self.retry(self.motion.at_rest)

    def optics(self) -> Optics:
        reported = Optics()
        if isinstance(device := self.device, ReportingOptics):
            reported = self._calls.ask(Step("reading", "objective"), device.optics)
        return reported._replace(pixel_um=reported.pixel_um or self.settings.pixel_size)

    def check_light(self, channels: Sequence[Channel]) -> None:
        """Refuse channels whose light could stay on, or that cannot be set as asked."""
        check_abilities(self.device, self.settings, channels)
        self._longest_ms = max([self._longest_ms, *(c.ms for c in channels)])
        if isinstance(device := self.device, CheckingLight):
            check = partial(device.check_light, [c.name for c in channels])
            self._calls.ask(Step("checking the wiring", "light"), check)
        for channel in channels:
            if channel.intensity is not None:
                self.retry(partial(self.prepare, channel))
            if channel.z_offset and self.lock.is_wanted:
                self.retry(self.lock.per_um)

    def check_first_jump(self, placement: Placement, well: Well | None = None) -> None:
        """Raise now what the first `go` would: `LargeJump`, or a focus that is held."""
        x, y = placement.stage_at(well or Well(0, 0))
        if (z := placement.focus_at(x, y)) is None:
            return
        if not self.lock.is_wanted:
            self.retry(self.lock.refuse_if_on)
        elif self.retry(self.lock.is_on):
            return
        self.retry(partial(self.motion.check_first_jump, placement, (x, y, z)))

    def go(
        self, target: Target, placement: Placement | None, z_offset: float = 0.0
    ) -> Target:
        """Move within the plate and the limits, and be in focus if that is held.

        It gives the place to `expose` at: `z_offset` µm off, or without a z.
        """
        reached = self.motion.go(target, placement, z_offset / 1000)
        if self.lock.is_wanted or (target[2] is None and self.lock.is_on()):
            self.lock.lock(z_offset)
        return reached

    def park(self, placement: Placement) -> bool:
        """Draw the objective back, if the way and the focus to return to are known."""
        return self.retry(partial(self.motion.park, placement))

    def focus_offset(self) -> float | None:
        """The offset that a continuous focus is kept at; None with any other focus."""
        return self.retry(self.lock.offset)

    def keep_focus_offset(self, offset: float | None) -> None:
        """Keep this one from now on; without one, the one that is next seen."""
        self.lock.kept_offset = offset

    def focusing_ms(self) -> float:
        """The light that one hardware autofocus costs."""
        device = self.device
        if self.settings.focus == "hardware" and isinstance(device, FocusingWithLight):
            return self._calls.ask(_FOCUSING, device.focusing_ms)
        return 0.0

    def autofocus(
        self, target: Target, before: Callable[[], None] = lambda: None
    ) -> float:
        """The focus that the hardware finds, if it is within range of the target's."""
        if not isinstance(device := self.device, Autofocusing):
            raise PermanentError("this microscope has no hardware autofocus")

        def step() -> None:
            before()
            try:
                self._calls.make(_FOCUSING, device.autofocus)
            finally:
                self.light_off()

        try:
            try:
                self.retry(step)
            except DeviceError as error:
                # Drivers have no error of their own for "nothing to focus on".
                if not isinstance(error.__cause__, RuntimeError):
                    raise
                raise WellError(str(error)) from error
            found = self.position()[2]
            off = 0 if target[2] is None else 1000 * (found - target[2])
            if not abs(off) <= self.settings.focus_range:
                raise WellError(f"the autofocus ended {off:.0f} µm off")
        except WellError:
            if target[2] is not None and not self.retry(self.lock.is_on):
                # Wherever the search has left the objective, the stage moves next.
                self.retry(partial(self.motion.move, target, "focus"))
            raise
        return found

    def prepare(self, channel: Channel) -> None:
        device, part = self.device, f"channel '{channel.name}'"
        self._longest_ms = max(self._longest_ms, channel.ms)
        choose = partial(device.set_channel, channel.name, channel.ms)
        self._calls.make(Step("setting", part), choose)
        if channel.intensity is not None:
            if not isinstance(device, Dimmable):
                raise PermanentError(f"the intensity of the {part} cannot be set")
            dim = partial(device.set_intensity, channel.name, channel.intensity)
            self._calls.make(Step("setting the intensity", part), dim)
        self._check_channel(channel)

    def expose(
        self, target: Target, channel: Channel, before: Callable[[], None]
    ) -> Array:
        """One exposure and no retry, since it costs light. `before` may record it."""
        try:
            self.retry(partial(self.motion.check, target))
            before()
            moment = ""
            if self._virtual:
                second = round(3600 * self._virtual.clock.now())
                moment = f"{place_text(target[:2])} {channel.name} {second} s"
            image = self.preview(channel)
            _check_fresh(image, self.frames, moment)
            self.retry(partial(self.motion.check, target))
            self.retry(partial(self._check_channel, channel))
            self.lock.check_held()
        except PermanentError:
            raise
        except DeviceError as error:
            raise ExposureError(str(error)) from error
        return image

    def preview(self, channel: Channel) -> Array:
        """An image of the prepared channel, of whatever is there. Never store it."""
        try:
            image = self._snap(self.device.snap, channel)
        finally:
            dark = self.light_off()
        if not dark:
            raise PermanentError(self._calls.light_problem)
        return image

    def expose_dark(self, channel: Channel) -> Array:
        """An image of the prepared channel, with the light as it is between images."""
        if not isinstance(device := self.device, CheckingLight):
            raise NoDarkImage("this microscope takes no image with its light off")
        return self.retry(partial(self._snap, device.snap_dark, channel))

    def _snap(self, snap: Callable[[], Array], channel: Channel) -> Array:
        seconds = self._calls.seconds + channel.ms / 1000
        image = np.asarray(self._calls.make(_EXPOSING, snap, seconds))
        check_image(image)
        return image

    def _check_channel(self, channel: Channel) -> None:
        name, ms = self._calls.make(Step("reading", "channel"), self.device.channel)
        if name != channel.name or not abs(ms - channel.ms) <= 0.05 * channel.ms + 0.1:
            raise DeviceError(
                f"the channel is '{name}' at {ms:g} ms, not '{channel.name}' at "
                f"{channel.ms:g} ms"
            )

    def _is_watched(self) -> bool:
        """Whether the light belongs to a live view that is to stay on."""
        device, calls = self.device, self._calls
        if not (self._spare_live_view and isinstance(device, Viewable)):
            calls.spares_light = False
        elif not calls.is_stuck:
            calls.spares_light, step = False, Step("asking", "live view")
            with suppress(WellpilotError):
                calls.spares_light = calls.make(step, device.is_live, urgent=True)
        return calls.spares_light


def check_abilities(
    device: Microscope, settings: MicroscopeSettings, channels: Sequence[Channel]
) -> None:
    """Refuse a focus, a z offset or an intensity that this microscope lacks."""
    for mode, name, ability in (
        ("hardware", "hardware autofocus", Autofocusing),
        ("continuous", "continuous focus", HoldingFocus),
    ):
        if settings.focus == mode and not isinstance(device, ability):
            raise WellpilotError(
                f"'{settings.kind}' offers no {name}. Set focus to 'plane' or "
                "'software'."
            )
    is_offset = settings.focus == "continuous" and any(c.z_offset for c in channels)
    if is_offset and not isinstance(device, ScaledOffset):
        raise WellpilotError(f"{NO_SCALE}.")
    for channel in channels:
        if channel.intensity is not None and not isinstance(device, Dimmable):
            raise WellpilotError(
                f"'{settings.kind}' cannot set the intensity of '{channel.name}'. "
                "Remove the intensity, and set it on the microscope."
            )


def check_image(image: Array) -> None:
    """Refuse all but a 2-D array of numbers."""
    if image.ndim != 2 or not image.size or image.dtype.kind not in "uif":
        raise DeviceError(f"the camera gave no image, but data of shape {image.shape}")


def _check_fresh(image: Array, seen: deque[tuple[int, str]], moment: str) -> None:
    """Noise never repeats, except in a simulator at one `moment` and place."""
    sample = np.ascontiguousarray(image[:: 1 + len(image) // 64])
    if (sample[:, 1:] == sample[:, :-1]).mean() > 0.5:
        return  # without noise, as when dark or saturated, two images can be equal
    digest = zlib.crc32(sample.data)
    if any(old == digest and not (moment and then == moment) for old, then in seen):
        seen.append((digest, ""))
        raise DeviceError("the camera gave an earlier image again")
    seen.append((digest, moment))
