"""Micro-Manager as a microscope.

Its acquisition engine only logs a failed move or channel and then takes the image
anyway. Direct calls to the core raise, so only those are used.
"""

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.microscope.micro_manager import cores, optics
from wellpilot.microscope.micro_manager.channels import Channels
from wellpilot.microscope.micro_manager.focus import Focus
from wellpilot.microscope.micro_manager.properties import is_focus_offset, naming_device
from wellpilot.microscope.protocol import DeviceError, Optics, Position
from wellpilot.microscope.settings import MicroscopeSettings

_EXIT_SECONDS = 0.3
"""Python has aborted when it exited straight after a call to the core."""
_STRAY_UM = 5
_SWAPPED = "napari-micromanager has closed or loaded another configuration"


@dataclass
class _Parts:
    found: cores.InitialState
    channels: Channels
    turrets: list[str]


class MicroManager:
    """A core of its own, one that is handed in, or napari-micromanager's.

    For napari-micromanager's, make it on the main thread or hand in `napari_core()`.
    """

    def __init__(self, settings: MicroscopeSettings, core: Any = None) -> None:
        self._settings, self._core = settings, core
        self._owns_core = core is None and settings.config != cores.NAPARI
        self._parts: _Parts | None = None
        self._usual_timeout: int | None = None
        self._refusal = ""
        self._place: tuple[float, float] | None = None
        self._has_settled = False
        """Whether the focus has locked since the stage last went somewhere else."""
        if core is None and not self._owns_core:
            try:
                self._core = cores.napari_core()
            except WellpilotError as error:
                self._refusal = str(error)  # it matters only to one who connects

    @property
    def core(self) -> Any:
        self._connected()
        return self._core

    def connect(self) -> None:
        if self._refusal:
            raise WellpilotError(self._refusal)
        if self._core is None:
            self._core = cores.loaded_core(self._settings.config)
        core = self._core
        if cores.is_swapped(core):
            raise WellpilotError(f"{_SWAPPED}. Connect again.")
        if not (core.getCameraDevice() and core.getXYStageDevice()):
            raise WellpilotError(
                "Micro-Manager has no camera or no XY stage. Load a configuration that "
                "names both as the core's devices."
            )
        if core.mda.is_running():
            raise WellpilotError("Micro-Manager is acquiring. Stop its run.")
        self._usual_timeout = self._usual_timeout or core.getTimeoutMs()
        # Before the guard's, since the core's error names the device that is late.
        core.setTimeoutMs(max(1, round(0.9 * 3_600_000 * self._settings.timeout)))
        found, self._has_settled = cores.initial_state(core), False
        if self._parts and self._parts.found is found:
            self._parts.channels.start_afresh()
        else:
            channels = Channels(core, found, self._settings)
            self._parts = _Parts(found, channels, optics.turrets_of(core))
        if not self.is_live():
            self.light_off()

    def is_live(self) -> bool:
        return bool(self.core.isSequenceRunning())

    def move(self, x: float, y: float, z: float | None) -> None:
        core = self.core
        if (x, y) != self._place:
            self._place, self._has_settled = (x, y), False
        with naming_device(stage := core.getXYStageDevice(), "move"):
            core.setXYPosition(1000 * x, 1000 * y)
            core.waitForDevice(stage)
        if z is not None:
            self._focus.move(1000 * z)

    def position(self) -> Position:
        core = self.core
        with naming_device(core.getXYStageDevice(), "report its position"):
            x, y = core.getXYPosition()
        return x / 1000, y / 1000, self._focus.height() / 1000

    def retreat_sign(self) -> int | None:
        """-1 if a lower z is away from the sample, 1 if a higher; None if unknown."""
        return self._focus.retreat_sign()

    def autofocus(self) -> None:
        self._focus.find()

    def holds_focus(self) -> bool:
        return self._focus.is_held()

    def lock_focus(self) -> None:
        focus, was_settled, self._has_settled = self._focus, self._has_settled, False
        if not (was_settled and focus.is_held() and focus.is_locked()):
            focus.lock()
        self._has_settled = True

    def release_focus(self) -> None:
        """Switch continuous focus off, so that the objective can be parked."""
        self._focus.release()

    def focus_offset(self) -> float:
        return self._focus.offset()

    def set_focus_offset(self, offset: float) -> None:
        self._focus.set_offset(offset)

    def channels(self) -> list[str]:
        return self._connected().channels.names()

    def check_light(self, names: Sequence[str]) -> None:
        """It also tells which channels share a pixel grid, so `optics` comes after.

        Until the first call on a connection, all the presets do.
        """
        self._connected().channels.use(names)

    def remarks(self, names: Sequence[str]) -> list[str]:
        """Where these channels are not taken just as their presets say."""
        return self._connected().channels.remarks(names)

    def set_channel(self, name: str, ms: float) -> None:
        core, parts, focus = self._idle_core(), self._connected(), self._focus
        height, objective = focus.height(), optics.objective_of(core, parts.turrets)
        applied = parts.channels.choose(name)
        with naming_device(core.getCameraDevice(), "set its exposure"):
            core.setExposure(ms)
        if focus.is_held():
            if any(is_focus_offset(core, line) for line in applied):
                focus.lock()
        elif abs(focus.height() - height) > _STRAY_UM and objective == (
            optics.objective_of(core, parts.turrets)  # another needs its own height
        ):
            focus.move(height)  # some stands refocus when a filter turns

    def set_intensity(self, name: str, percent: float) -> None:
        self._idle_core()
        self._connected().channels.dim(name, percent)

    def channel(self) -> tuple[str, float]:
        name, core = self._connected().channels.current(), self._core
        with naming_device(core.getCameraDevice(), "report its exposure"):
            return name, core.getExposure()

    def optics(self) -> Optics:
        parts = self._connected()
        return optics.optics_of(self._core, parts.turrets, parts.channels.grid)

    def snap(self) -> Array:
        self._idle_core()
        return self._image(self._connected().channels.lit())

    def snap_dark(self) -> Array:
        self._idle_core()
        return self._image(nullcontext())

    def light_off(self) -> None:
        """It asks the camera nothing, so it need not wait for an exposure to end."""
        if self._parts is None:
            raise DeviceError("Micro-Manager is not connected")
        self._parts.channels.light.off()

    def close(self) -> None:
        with suppress(DeviceError):
            if not self.is_live():
                self._connected().channels.undim()
        timeout, self._usual_timeout = self._usual_timeout, None
        if timeout:
            self._core.setTimeoutMs(timeout)
        if self._owns_core and self._core is not None:
            self._core.unloadAllDevices()
            self._core = self._parts = None
        time.sleep(_EXIT_SECONDS)

    @property
    def _focus(self) -> Focus:
        return Focus(self.core, 3600 * self._settings.timeout)

    def _connected(self) -> _Parts:
        if self._parts is None:
            raise DeviceError("Micro-Manager is not connected")
        if cores.is_swapped(self._core):
            raise DeviceError(_SWAPPED)
        if cores.is_reloaded(self._core, self._parts.found):
            raise DeviceError(
                "Micro-Manager has unloaded its devices or loaded another configuration"
            )
        return self._parts

    def _idle_core(self) -> Any:
        if self.is_live() or self._core.mda.is_running():
            raise DeviceError(
                "Micro-Manager's live view or acquisition is on; stop it to take images"
            )
        return self._core

    def _image(self, light: AbstractContextManager[None]) -> Array:
        core = self._core
        camera, was_automatic = core.getCameraDevice(), core.getAutoShutter()
        core.setAutoShutter(False)  # it knows one shutter, and none written in Python
        try:
            with light, naming_device(camera, "take an image"):
                core.snapImage()
        finally:
            core.setAutoShutter(was_automatic)
        with naming_device(camera, "hand over its image"):
            image = core.getImage()
        image = image.max(2) if image.ndim == 3 else image
        return optics.on_grid(core, image, self._connected().channels.grid)
