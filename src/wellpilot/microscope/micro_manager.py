"""Micro-Manager, through pymmcore-plus.

Its acquisition engine only logs a failed move or channel and then takes the image
anyway. Direct calls to the core raise, so only those are used.
"""

import time
from importlib import import_module
from pathlib import Path
from typing import Any

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.microscope.protocol import DeviceError, Position
from wellpilot.microscope.settings import MicroscopeSettings

NAPARI = "napari"
_SETTLE_SECONDS = 0.3
"""Python has aborted when it exited straight after a call to the core."""


def _module(name: str, package: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise WellpilotError(
            f'This microscope needs {name}. Install it: pip install "{package}"'
        ) from error


class MicroManager:
    """A core of its own, one that is handed in, or napari-micromanager's."""

    def __init__(self, settings: MicroscopeSettings, core: Any = None) -> None:
        self._settings, self._core = settings, core
        self._owns_core = core is None and settings.config != NAPARI
        self._follows_napari = core is None and settings.config == NAPARI
        self._chosen = ""
        self._usual_timeout: int | None = None

    @property
    def core(self) -> Any:
        if self._follows_napari and self._napari_core() is not self._core:
            raise DeviceError("napari-micromanager has loaded another configuration")
        return self._core

    def connect(self) -> None:
        if self._follows_napari:
            self._core = self._napari_core()
        elif self._core is None:
            self._core = self._loaded_core()
        core = self.core
        if not (core.getCameraDevice() and core.getXYStageDevice()):
            raise WellpilotError(
                "Micro-Manager has no camera or no XY stage. Load a configuration that "
                "names both as the core's devices."
            )
        if core.isSequenceRunning() or core.mda.is_running():
            raise WellpilotError(
                "Micro-Manager is acquiring. Stop its live view or run."
            )
        self._usual_timeout = self._usual_timeout or core.getTimeoutMs()
        core.setTimeoutMs(max(1, round(3_600_000 * self._settings.timeout)))
        self.light_off()

    def channels(self) -> list[str]:
        return list(self.core.getAvailableConfigs(self._group()))

    def move(self, x: float, y: float, z: float | None) -> None:
        core = self.core
        core.setXYPosition(1000 * x, 1000 * y)
        core.waitForDevice(core.getXYStageDevice())
        if z is not None and (focus := core.getFocusDevice()):
            core.setPosition(focus, 1000 * z)
            core.waitForDevice(focus)

    def position(self) -> Position:
        core = self.core
        x, y = core.getXYPosition()
        z = core.getPosition(focus) if (focus := core.getFocusDevice()) else 0.0
        return x / 1000, y / 1000, z / 1000

    def set_channel(self, name: str, ms: float) -> None:
        self._chosen = name
        self.core.setConfig(self._group(), name)
        self.core.waitForConfig(self._group(), name)
        self.core.setExposure(ms)

    def channel(self) -> tuple[str, float]:
        """A preset that holds an exposure no longer matches once ours is set."""
        core, group = self.core, self._group()
        name = core.getCurrentConfig(group)
        if self._chosen and name != self._chosen:
            rest = [
                s for s in core.getConfigData(group, self._chosen) if s[1] != "Exposure"
            ]
            if all(
                str(core.getProperty(device, key)) == str(value)
                for device, key, value in rest
            ):
                name = self._chosen
        return name, core.getExposure()

    def autofocus(self) -> None:
        if not self.core.getAutoFocusDevice():
            raise DeviceError("the configuration has no autofocus device")
        self.core.fullFocus()
        self.core.waitForSystem()

    def snap(self) -> Array:
        core = self.core
        shutter, was_automatic = core.getShutterDevice(), core.getAutoShutter()
        core.setAutoShutter(False)  # it would not open a shutter written in Python
        try:
            if shutter:
                core.setShutterOpen(shutter, True)
                core.waitForDevice(shutter)
            core.snapImage()
        finally:
            if shutter:
                core.setShutterOpen(shutter, False)
            core.setAutoShutter(was_automatic)
        image = core.getImage()
        return image.max(2) if image.ndim == 3 else image

    def light_off(self) -> None:
        """Every shutter, since each channel may have its own."""
        core, stuck = self._core, []
        kind = import_module("pymmcore_plus").DeviceType.ShutterDevice
        for shutter in core.getLoadedDevices():
            if core.getDeviceType(shutter) != kind:
                continue
            try:
                core.setShutterOpen(shutter, False)
                core.waitForDevice(shutter)
                stuck += [shutter] * core.getShutterOpen(shutter)
            except Exception as error:
                stuck.append(f"{shutter} ({error})")
        if stuck:
            raise DeviceError(f"the shutter {', '.join(stuck)} did not close")

    def close(self) -> None:
        timeout, self._usual_timeout = self._usual_timeout, None
        if timeout:
            self._core.setTimeoutMs(timeout)
        if self._owns_core and self._core is not None:
            self._core.unloadAllDevices()
            self._core = None
        time.sleep(_SETTLE_SECONDS)

    def _group(self) -> str:
        core = self.core
        groups = [core.getChannelGroup(), *core.getOrGuessChannelGroup()]
        if not any(groups):
            raise WellpilotError(
                "Micro-Manager has no channel group. Add a group named Channel, with a "
                "preset for each light path."
            )
        return next(filter(None, groups))

    def _loaded_core(self) -> Any:
        config = self._settings.config
        if config and not Path(config).is_file():
            raise WellpilotError(
                f"The configuration {config} does not exist. Check it."
            )
        core = _module("pymmcore_plus", "napari-wellpilot[micro-manager]").CMMCorePlus()
        try:
            core.loadSystemConfiguration(*filter(None, [config]))
        except Exception as error:
            raise WellpilotError(
                f"Micro-Manager cannot load {config or 'its demo devices'}: {error}. "
                "Close other programs that use the microscope, and check that its "
                "device adapters are installed (mmcore install)."
            ) from error
        return core

    @staticmethod
    def _napari_core() -> Any:
        try:
            return _module("napari_micromanager", "napari-micromanager").get_core()
        except RuntimeError as error:
            raise WellpilotError(
                f"{error} Open napari-micromanager from the Plugins menu first."
            ) from error
