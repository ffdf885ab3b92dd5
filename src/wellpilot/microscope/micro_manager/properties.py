"""Devices' properties: reading, writing and comparing them, and who is to blame."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from wellpilot.base.errors import WellpilotError
from wellpilot.microscope.protocol import DeviceError

CORE = "Core"


class Setting(NamedTuple):
    """One line of a preset."""

    device: str
    key: str
    value: str


@contextmanager
def blame(device: str, doing: str) -> Iterator[None]:
    """Name the device, which drivers' own errors often do not."""
    try:
        yield
    except WellpilotError:
        raise
    except Exception as error:
        raise DeviceError(f"'{device}' could not {doing}: {error}") from error


def kind_of(core: Any, device: str) -> str:
    """Such as Shutter, State, Stage, XYStage, Camera, AutoFocus or Generic."""
    return str(core.getDeviceType(device).name).removesuffix("Device")


def devices_of(core: Any, kind: str) -> list[str]:
    """The labels of the loaded devices of one kind."""
    return [d for d in core.getLoadedDevices() if kind_of(core, d) == kind]


def names_of(core: Any, device: str) -> str:
    """The user's label and the adapter's own name, to search for what it is."""
    return f"{device} {core.getDeviceName(device)}"


def number(value: str) -> float | None:
    """The value as a number, if it is one."""
    try:
        return float(value) if math.isfinite(float(value)) else None
    except ValueError:
        return None


def same(one: str, other: str) -> bool:
    """A device may report 1.0000 for 1, or round a value to its own steps."""
    a, b = number(one), number(other)
    if a is None or b is None:
        return one == other
    if a.is_integer() and b.is_integer():
        return a == b
    return math.isclose(a, b, rel_tol=0.01, abs_tol=0.01)


def read(core: Any, device: str, key: str) -> str:
    """From the device, not from the core's cache."""
    with blame(device, f"report its {key}"):
        return str(core.getProperty(device, key))


def write(core: Any, setting: Setting) -> None:
    """It does not wait for the device."""
    device, key, value = setting
    with blame(device, f"set {key} to {value}"):
        if device != CORE:
            core.setProperty(device, key, _as_taken(core, setting))
        elif key == "Shutter":  # as a property, it cannot name a device in Python
            core.setShutterDevice(value)
        else:
            core.setCameraDevice(value)


def wait_for(core: Any, devices: Iterable[str]) -> None:
    """The core's own `waitForConfig` hides a device that never gets there."""
    for device in dict.fromkeys(devices):
        with blame(device, "finish"):
            core.waitForDevice(device)


def unmet(core: Any, settings: Iterable[Setting]) -> str:
    """In words, the settings that the devices do not have; empty if they have all."""
    return "; ".join(
        f"'{device}' has {key} {found}, not {value}"
        for device, key, value in settings
        if device != CORE and not same(found := read(core, device, key), value)
    )


def _as_taken(core: Any, setting: Setting) -> Any:
    """Adapters take only their own spelling, and devices in Python take no text."""
    device, key, value = setting
    if (wanted := number(value)) is not None:
        allowed = core.getAllowedPropertyValues(device, key)
        value = next((v for v in allowed if number(v) == wanted), value)
    if not (hasattr(core, "isPyDevice") and core.isPyDevice(device)):
        return value
    kind = core.getPropertyType(device, key).to_python()
    if kind is bool:
        return value.casefold() in ("1", "true")
    return kind(wanted) if kind in (int, float) else value
