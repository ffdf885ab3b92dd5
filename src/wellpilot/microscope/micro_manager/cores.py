"""Where a core comes from, and whether it still is what it was."""

import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, ref

from wellpilot.base.errors import WellpilotError
from wellpilot.microscope.micro_manager.optics import binning_of

NAPARI = "napari"


@dataclass
class InitialState:
    """How the user had the microscope, before Wellpilot set channels and shutters."""

    devices: set[str]
    shutter: str
    binning: str
    open_shutters: set[str] = field(default_factory=set)


_INITIAL_STATES: WeakKeyDictionary[Any, InitialState] = WeakKeyDictionary()
"""By core, since the next connection would find only what the last one left."""
_WINDOWS: WeakKeyDictionary[Any, Callable[[], Any]] = WeakKeyDictionary()


def napari_core() -> Any:
    """The current core of napari-micromanager. Call it on the GUI thread only."""
    if threading.current_thread() is not threading.main_thread():
        raise WellpilotError(
            "napari-micromanager can be reached only from the main thread. Call "
            "napari_micromanager.get_core() there, and pass the result as core."
        )
    try:
        core = _module("napari_micromanager", "napari-micromanager").get_core()
    except RuntimeError as error:
        raise WellpilotError(
            f"{error} Open napari-micromanager from the Plugins menu first."
        ) from error
    windows = sys.modules.get("napari_micromanager.main_window")
    if core not in _WINDOWS and hasattr(windows, "get_main_window"):
        # Finding the window searches widgets; reading its `core` later does not.
        _WINDOWS[core] = ref(windows.get_main_window())  # type: ignore[union-attr]
        weak = ref(core)
        core.events.systemConfigurationLoaded.connect(lambda: _forget(weak()))
    return core


def loaded_core(config: str | None) -> Any:
    """A core of our own. Its drivers belong to the thread that calls this."""
    if config and not Path(config).is_file():
        raise WellpilotError(f"The configuration {config} does not exist. Check it.")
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


def initial_state(core: Any) -> InitialState:
    """The same answer until the core loads another configuration."""
    devices = set(core.getLoadedDevices())
    if core not in _INITIAL_STATES or _INITIAL_STATES[core].devices != devices:
        _INITIAL_STATES[core] = InitialState(
            devices, core.getShutterDevice(), binning_of(core)
        )
    return _INITIAL_STATES[core]


def is_swapped(core: Any) -> bool:
    """Whether napari-micromanager has let go of this core. Safe on any thread."""
    return core in _WINDOWS and getattr(_WINDOWS[core](), "core", None) is not core


def is_reloaded(core: Any, found: InitialState) -> bool:
    """Whether its devices were unloaded, or loaded anew."""
    return _INITIAL_STATES.get(core) is not found or not found.devices <= {
        *core.getLoadedDevices()
    }


def _forget(core: Any) -> None:
    if core is not None:
        _INITIAL_STATES.pop(core, None)


def _module(name: str, package: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise WellpilotError(
            f'This microscope needs {name}. Install it: pip install "{package}"'
        ) from error
