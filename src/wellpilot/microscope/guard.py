"""Trusting no device: time-outs, retries, read-backs, and the light off."""

import time
import zlib
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any, TypeVar

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import (
    Autofocusing,
    Channel,
    DeviceError,
    KnowingLight,
    KnowingOptics,
    Microscope,
    NoDarkImage,
    Optics,
    Position,
)
from wellpilot.microscope.settings import MicroscopeSettings

XY_TOLERANCE, Z_TOLERANCE = 0.025, 0.005
"""Millimetres."""
CONNECT_SECONDS = 120
LIGHT_OFF_SECONDS = 5
LIGHT_OFF_CONFIRMATIONS = 3
"""On the way out, since a device may say that the light is off and be wrong."""
_POLL_SECONDS = 0.05

Result = TypeVar("Result")
Target = tuple[float, float, float | None]


class ExposureError(DeviceError):
    """An exposure was lost, but another, from the move on, may succeed."""


class _Worker:
    """One thread for all calls, as some drivers need. One that hangs is left behind."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = (
            SimpleQueue()
        )
        Thread(target=self._serve, name="wellpilot-device", daemon=True).start()

    def submit(self, call: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._jobs.put((call, future))
        return future

    def retire(self) -> None:
        self._jobs.put(None)

    def _serve(self) -> None:
        while job := self._jobs.get():
            try:
                job[1].set_result(job[0]())
            except Exception as error:
                job[1].set_exception(error)


class Guard:
    """The only way to a microscope. Failures are `DeviceError`; Stop is `Cancelled`."""

    def __init__(
        self,
        device: Microscope,
        settings: MicroscopeSettings,
        stop: Event | None = None,
        keep_open: bool = False,
    ) -> None:
        self.device, self.settings, self._stop = device, settings, stop or Event()
        self._seconds = 3600 * settings.timeout
        self._worker = _Worker()
        self._overdue: list[Future[Any]] = []
        self.frames: deque[tuple[int, str]] = deque(maxlen=16)
        """Checksums of the last images, each with what it was taken of."""
        self._connected, self._keep_open = False, keep_open
        self.light_confirmed_off = True

    def __enter__(self) -> "Guard":
        try:
            seconds = max(self._seconds, CONNECT_SECONDS)
            self.retry(lambda: self._call("connecting", self.device.connect, seconds))
            self._connected = True
            self.light_off(LIGHT_OFF_CONFIRMATIONS)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self._connected:
                self.light_off(LIGHT_OFF_CONFIRMATIONS)
        finally:
            for future in self._overdue:  # it may yet switch the light on
                future.add_done_callback(lambda _: self._last_light_off())
            if self._keep_open:
                self._worker.retire()
            else:
                self.close()

    def close(self) -> None:
        with suppress(DeviceError):
            self._call("closing", self.device.close, LIGHT_OFF_SECONDS, urgent=True)
        self._worker.retire()

    def retry(
        self, step: Callable[[], Result], on: type[DeviceError] = DeviceError
    ) -> Result:
        for _ in range(self.settings.retries):
            with suppress(on):
                return step()
        return step()

    def light_off(self, confirmations: int = 1) -> bool:
        """Whether the device confirmed it. It never raises, and ignores Stop."""
        seconds, done = min(self._seconds, LIGHT_OFF_SECONDS), 0
        for _ in range(confirmations + self.settings.retries):
            with suppress(DeviceError):
                self._call(
                    "switching the light off", self.device.light_off, seconds, True
                )
                done += 1
            if done == confirmations:
                break
        self.light_confirmed_off = done > 0
        return done > 0

    def channels(self) -> list[str]:
        return self.retry(lambda: self._call("listing channels", self.device.channels))

    def position(self) -> Position:
        return self.retry(
            lambda: self._call("reading the position", self.device.position)
        )

    def optics(self) -> Optics:
        told = Optics()
        if isinstance(device := self.device, KnowingOptics):
            told = self.retry(
                partial(self._call, "reading the objective", device.optics)
            )
        return told._replace(pixel_um=told.pixel_um or self.settings.pixel_size)

    def check_light(self, channels: Sequence[Channel]) -> None:
        """Refuse channels whose light could stay on."""
        if isinstance(device := self.device, KnowingLight):
            check = partial(device.check_light, [c.name for c in channels])
            self.retry(lambda: self._call("checking the lights", check))

    def go(self, target: Target, placement: Placement) -> None:
        """Move, unless that would leave the plate, and see that the stage arrived."""
        x, y, z = target
        plane, reach = placement.focus_at(x, y), self.settings.focus_range / 1000
        if not placement.holds(x, y) or (
            z is not None and plane is not None and abs(z - plane) > reach + Z_TOLERANCE
        ):
            raise DeviceError(f"the move to {_words(target)} would leave the plate")

        self._call("moving", partial(self.device.move, x, y, z))
        self._check_position(target)

    def autofocus(self, target: Target) -> float:
        """The focus that the hardware finds, if it is within range of the target's."""
        device = self.device
        assert isinstance(device, Autofocusing)

        def step() -> float:
            self._call("focusing", device.autofocus)
            found = self.position()[2]
            if (
                target[2] is not None
                and abs(found - target[2]) * 1000 > self.settings.focus_range
            ):
                raise DeviceError(
                    f"autofocus ended {1000 * (found - target[2]):.0f} µm off"
                )
            return found

        return self.retry(step)

    def prepare(self, channel: Channel) -> None:
        self._call(
            "setting the channel",
            partial(self.device.set_channel, channel.name, channel.ms),
        )
        self._check_channel(channel)

    def expose(
        self, target: Target, channel: Channel, before: Callable[[], None]
    ) -> Array:
        """One exposure and no retry, since it costs light. `before` may record it."""
        try:
            return self._expose(target, channel, before)
        except DeviceError as error:
            raise ExposureError(str(error)) from error

    def expose_dark(self, channel: Channel) -> Array:
        """An image of the prepared channel, with the light as it is between images."""
        if not isinstance(device := self.device, KnowingLight):
            raise NoDarkImage("this microscope takes no image with its light off")
        seconds = self._seconds + channel.ms / 1000
        return np.asarray(self._call("exposing", device.snap_dark, seconds))

    def _expose(
        self, target: Target, channel: Channel, before: Callable[[], None]
    ) -> Array:
        self.retry(lambda: self._check_position(target))
        before()
        try:
            seconds = self._seconds + channel.ms / 1000
            image = np.asarray(self._call("exposing", self.device.snap, seconds))
        finally:
            dark = self.light_off()
        if not dark:
            raise DeviceError("the light could not be switched off")
        self._check_fresh(image, f"{_words((*target[:2], None))} {channel.name}")
        # A call that had hung may have taken effect in the meantime.
        self.retry(lambda: self._check_position(target))
        self.retry(lambda: self._check_channel(channel))
        return image

    def _check_position(self, target: Target) -> None:
        found = self._call("reading the position", self.device.position)
        limits = XY_TOLERANCE, XY_TOLERANCE, Z_TOLERANCE
        for wanted, at, limit in zip(target, found, limits, strict=True):
            if wanted is not None and not abs(wanted - at) <= limit:
                raise DeviceError(
                    f"the stage is at {_words(found)}, not at {_words(target)}"
                )

    def _check_channel(self, channel: Channel) -> None:
        name, ms = self._call("reading the channel", self.device.channel)
        if name != channel.name or not abs(ms - channel.ms) <= 0.05 * channel.ms + 0.1:
            raise DeviceError(
                f"the channel is '{name}' at {ms:g} ms, not '{channel.name}' at "
                f"{channel.ms:g} ms"
            )

    def _check_fresh(self, image: Array, subject: str) -> None:
        if image.ndim != 2 or not image.size or image.dtype.kind not in "uif":
            raise DeviceError(
                f"the camera gave no image, but data of shape {image.shape}"
            )
        sample = np.ascontiguousarray(image[:: 1 + len(image) // 64])
        if (sample[:, 1:] == sample[:, :-1]).mean() > 0.5:
            return  # without noise, as when dark or saturated, two images can be equal
        digest = zlib.crc32(sample.data)
        if any(seen == digest and of != subject for seen, of in self.frames):
            self.frames.append((digest, ""))  # and so never again, not even of its well
            raise DeviceError("the camera gave an earlier image again")
        self.frames.append((digest, subject))

    def _call(
        self,
        what: str,
        call: Callable[[], Result],
        seconds: float | None = None,
        urgent: bool = False,
    ) -> Result:
        stop = Event() if urgent else self._stop
        if self._overdue and not urgent:
            # Give a hung call the time to end before it can disturb the next.
            self._finished(self._overdue[-1], 2 * self._seconds, stop)
            self._overdue = []
            self.light_off()
        if stop.is_set():
            raise Cancelled
        future, seconds = self._worker.submit(call), seconds or self._seconds
        try:
            self._finished(future, seconds, stop)
        finally:
            if hung := not future.done():
                self._overdue.append(future)
                self._worker.retire()
                self._worker = _Worker()
        if hung:
            raise DeviceError(f"{what} took over {seconds:g} s")
        try:
            return future.result()
        except WellpilotError:
            raise
        except Exception as error:
            raise DeviceError(f"{what} failed: {error}") from error

    @staticmethod
    def _finished(future: Future[Any], seconds: float, stop: Event) -> None:
        deadline = time.monotonic() + seconds
        while not future.done() and (left := deadline - time.monotonic()) > 0:
            if stop.is_set():
                raise Cancelled
            wait([future], min(left, _POLL_SECONDS))

    def _last_light_off(self) -> None:
        with suppress(Exception):
            self.device.light_off()


def _words(place: Target) -> str:
    return ", ".join(f"{value:.3f}" for value in place if value is not None) + " mm"
