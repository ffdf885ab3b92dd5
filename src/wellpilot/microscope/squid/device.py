"""Squid as a microscope."""

import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from threading import Event

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.io.images.sources import ImageFile
from wellpilot.microscope.clock import RealClock
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import DeviceError, NoDarkImage, Optics, Position
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.squid.server import (
    LIVE,
    Acquisitions,
    AcquisitionTimeout,
    Refused,
    Server,
)
from wellpilot.microscope.squid.state import (
    NO_ENGINE,
    Autofocus,
    State,
    options_of,
    read_state,
)

SETTLING_SECONDS = 0.16, 0.16, 0.02
"""After a move in x, y and z: Squid's defaults for its own acquisitions."""
AWAKE_HOURS = 25 / 60
"""The laser engine puts an unused laser to sleep, at the earliest after 30 minutes."""
_STILL_MM = 0.0005
_BRIEF_MS = 1.0

# A1's x and y, and the pitch, in Squid's own table of formats.
_STOCK = {
    6: (24.55, 23.01, 39.2),
    12: (24.75, 16.86, 26.0),
    24: (24.45, 22.07, 19.3),
    96: (11.31, 10.75, 9.0),
    384: (12.05, 9.05, 4.5),
    1536: (11.01, 7.87, 2.25),
}


class Squid:
    """It never stops the camera's stream, and so never the live view either."""

    def __init__(self, settings: MicroscopeSettings, plate_format: int) -> None:
        self._settings, self._options = settings, options_of(settings)
        self._server, self._clock = Server(settings), RealClock()
        self._acquisitions = Acquisitions(self._server)
        self._autofocus = Autofocus(self._acquisitions)
        self._known: State | None = None
        self._shape: tuple[int, int] | None = None
        self._channel, self._ms = "", _BRIEF_MS
        self._percent: float | None = None
        self._undimmed: dict[str, float] = {}
        """Squid's own intensities, for the channels where it may have kept ours."""
        self._wanted: Sequence[str] = ()
        """The channels of the run, if this connection is for one."""
        self._last_lit: dict[str, float] = {}
        self._wake_failure = ""
        """Why the laser of the present channel could not be woken."""

    def connect(self) -> None:
        if not self._server.folder.is_dir():
            raise WellpilotError(
                f"The shared folder {self._server.folder} does not exist. Make it."
            )
        self._server.last_acquisition()
        self._wanted = ()
        if self.is_live():
            return
        self.light_off()
        for name in self.channels():  # the server switches off the current one only
            self._select(name)
            self.light_off()
        self._channel = ""

    def is_live(self) -> bool:
        return self._server.is_live()

    def channels(self) -> list[str]:
        return list(self._server.ask("get_channels")["channels"])

    def move(self, x: float, y: float, z: float | None) -> None:
        self._server.last_acquisition()
        if self._wanted:  # or the light of a live view would sweep over the wells
            self._server.refuse_if_live()
        self._move(x, y, z)

    def position(self) -> Position:
        return self._server.position()

    def retreat_sign(self) -> int | None:
        """Squid draws its objective back towards z = 0."""
        return -1

    def set_channel(self, name: str, ms: float) -> None:
        deadline = self._begin()
        self._server.refuse_if_live()
        self._server.ask("turn_off_illumination")
        self._wake_lasers(name, self._state(), deadline)
        self._apply(name, ms, None)

    def set_intensity(self, name: str, percent: float) -> None:
        if self._known and name in self._known.intensities:
            self._undimmed.setdefault(name, self._known.intensities[name])
        self._server.ask("set_illumination_intensity", channel=name, intensity=percent)
        # That has brought back the stored exposure. Naming the channel here would in
        # turn bring back the stored intensity.
        self._server.ask("set_exposure", exposure_ms=self._ms, channel=None)
        self._percent = percent

    def channel(self) -> tuple[str, float]:
        """The server cannot be asked for the name, so it is the one last confirmed."""
        status = self._server.ask("get_status")
        if status["live_controller"]["is_live"]:
            raise DeviceError(LIVE)
        return self._channel, status["camera"]["exposure_ms"]

    def snap(self) -> Array:
        if self._wake_failure:
            raise DeviceError(self._wake_failure)
        began = self._clock.now()
        if offset := self._known and self._known.z_offsets.get(self._channel):
            z = self.position()[2]
            try:
                self._move(None, None, z + offset / 1000)
                image = self._image()
            finally:
                self._move(None, None, z)
        else:
            image = self._image()
        if self._is_awake(self._channel):
            self._last_lit[self._channel] = began
        return image

    def check_light(self, names: Sequence[str]) -> None:
        self._wanted = tuple(names)
        if self.is_live():
            raise WellpilotError(f"{LIVE}.")

    def snap_dark(self) -> Array:
        """Squid always switches the light on, so this is at an intensity of zero."""
        name, ms, percent = self._channel, self._ms, self._percent
        if not (self._known and name in self._known.intensities):
            raise NoDarkImage("Squid does not tell the intensity to go back to")
        try:
            self.set_intensity(name, 0)
            return self._image()
        finally:
            self._apply(name, ms, percent)

    def optics(self) -> Optics:
        status = self._server.ask("get_status")
        if status["live_controller"]["is_live"]:
            state = self._known
            if state is None or state.objective != status["objective"]:
                return Optics(status["objective"])
        else:
            state = self._state()
            if self._shape is None and state.intensities:
                self._pulse([self._channel or next(iter(state.intensities))])
        return Optics(state.objective, state.pixel_um, self._shape)

    def focusing_ms(self) -> float:
        """The light that the next `autofocus` is expected to cost at most."""
        self._server.refuse_if_live()
        return self._autofocus.light_ms(self._state())

    def autofocus(self) -> None:
        deadline = self._begin()
        self._server.refuse_if_live()
        (state := self._state()).refuse_harm(self.position()[2], self._settings)
        self._move(None, None, self._autofocus.find(state, deadline))

    def light_off(self) -> None:
        """Stop and a time-out both end in this, so it aborts our acquisition too."""
        self._acquisitions.cancel()
        self._server.ask("turn_off_illumination")

    def close(self) -> None:
        """No connection is kept open."""
        self._acquisitions.sweep()
        if self._undimmed and not self.is_live():
            self._undim(*self._undimmed)

    def _begin(self) -> float:
        """When to give up, a little before the guard does, so as to tell the cause."""
        self._acquisitions.allow()
        return time.monotonic() + 0.9 * 3600 * self._settings.timeout

    def _state(self) -> State:
        """Read anew after a restart, another's acquisition or a change of objective."""
        server, known = self._server, self._known
        last, offer = server.last_acquisition(), server.ask("get_channels")
        if (
            known is None
            or known.objective != offer["objective"]
            or (known.autofocus and last != self._acquisitions.last)
        ):
            self._known = None
            self._last_lit.clear()
            self._undim(*self._undimmed)
            self._known = known = read_state(
                self._acquisitions,
                offer["objective"],
                offer["channels"],
                self._settings,
            )
            if self._channel in offer["channels"]:  # Squid has reset its exposure
                self._apply(self._channel, self._ms, self._percent)
        return known

    def _is_awake(self, name: str) -> bool:
        lit = self._last_lit.get(name)
        return lit is not None and self._clock.now() - lit < AWAKE_HOURS

    def _wake_lasers(self, name: str, state: State, deadline: float) -> None:
        """A sleeping laser gives dark images, and the server does not tell of it."""
        asleep = [
            channel
            for channel in dict.fromkeys((name, *self._wanted))
            if channel in state.intensities
            and "LED matrix" not in channel
            and not self._is_awake(channel)
        ]
        self._wake_failure = ""
        if NO_ENGINE in self._options or name not in asleep:
            return
        try:
            state.refuse_harm(self.position()[2], self._settings)
        except DeviceError as error:
            # A channel may be set while the objective is parked, so `snap` refuses.
            self._wake_failure = (
                f"{error}. If it has no laser engine, set options = '{NO_ENGINE}'"
            )
            return
        began = self._clock.now()
        # Squid's wait passes a laser that is a second from sleep; a pulse keeps it up.
        self._pulse(asleep)
        try:
            outcome = self._acquisitions.without_planes(asleep, deadline)
        except AcquisitionTimeout as error:
            raise DeviceError(
                "Squid's lasers were not ready in time. They can take minutes to warm "
                "up: raise timeout to '5 min'"
            ) from error
        if outcome.heights is None:
            raise DeviceError(f"Squid's lasers are not ready: {outcome.complaint}")
        self._last_lit |= dict.fromkeys(asleep, began)

    def _pulse(self, names: Sequence[str]) -> None:
        """A brief frame in each channel, at an intensity of zero."""
        before = self._channel, self._ms, self._percent
        self._channel, self._ms = "", _BRIEF_MS
        for name in names:
            try:
                self.set_intensity(name, 0)  # which also chooses the channel
                self._expose(None)
            finally:
                self._undim(name)
        if before[0]:
            self._apply(*before)

    def _apply(self, name: str, ms: float, percent: float | None) -> None:
        self._undim(name)
        self._select(name)
        # With the name, Squid applies the whole channel once more.
        self._server.ask("set_exposure", exposure_ms=ms, channel=name)
        self._ms, self._percent = ms, None
        if percent is not None:
            self.set_intensity(name, percent)

    def _undim(self, *names: str) -> None:
        for name in self._undimmed.keys() & names:
            percent = self._undimmed[name]
            self._server.ask(
                "set_illumination_intensity", channel=name, intensity=percent
            )
            del self._undimmed[name]

    def _select(self, name: str) -> None:
        self._channel = ""
        self._channel = self._server.ask("set_channel", channel_name=name)["channel"]

    def _move(self, x: float | None, y: float | None, z: float | None) -> None:
        before = self.position()
        self._server.ask("move_to", x_mm=x, y_mm=y, z_mm=z, blocking=True)
        seconds = sum(
            wait
            for old, new, wait in zip(before, (x, y, z), SETTLING_SECONDS, strict=True)
            if new is not None and abs(new - old) > _STILL_MM
        )
        self._clock.wait(self._clock.now() + seconds / 3600, Event())

    def _image(self) -> Array:
        # A name used once, so that no earlier image can pass for this one.
        file = self._server.folder / f"wellpilot-{uuid.uuid4().hex}.tiff"
        try:
            self._expose(self._server.their_path(file))
            if not file.is_file():
                raise self._server.unshared()
            return ImageFile(file).read()
        except WellpilotError as error:
            raise DeviceError(str(error)) from error
        finally:
            with suppress(OSError):
                file.unlink()

    def _expose(self, path: str | None) -> None:
        try:
            reply = self._server.ask("acquire_image", save_path=path)
        except Refused as error:
            self._server.ask("turn_off_illumination")  # a refused trigger leaves it on
            if "not streaming" not in error.reason and "read_frame" not in error.reason:
                raise
            self._known = None  # reading it again starts the stream
            raise DeviceError(
                f"Squid's camera gave no image ({error.reason}). Press Start Live and "
                "Stop Live in Squid's window, and see whether it gives any there"
            ) from error
        if not reply["acquired"]:
            raise DeviceError("Squid's camera gave no image")
        shape = reply["shape"][0], reply["shape"][1]
        if self._shape not in (None, shape):
            self._known = None  # another binning has another pixel size
        self._shape = shape


def stock_placement(plate_format: int) -> Placement | None:
    """Where Squid expects a plate, without the offset set in its window."""
    if plate_format not in _STOCK:
        return None
    *a1, pitch = _STOCK[plate_format]
    return Placement.regular(plate_format, a1, pitch=pitch)
