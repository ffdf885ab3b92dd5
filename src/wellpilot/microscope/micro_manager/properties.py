"""Devices' properties, and the presets that set them."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from wellpilot.base import messages
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.microscope.protocol import DeviceError

CORE = "Core"

_FOCUS_DRIVE = re.compile(
    r"(?<![a-z])[Zz](?![a-z])|Z$|(?i:focus|piezo|z.?(drive|stage))"
)


class Setting(NamedTuple):
    """One line of a preset."""

    device: str
    key: str
    value: str


@contextmanager
def naming_device(device: str, doing: str) -> Iterator[None]:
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
    with naming_device(device, f"report its {key}"):
        return str(core.getProperty(device, key))


def write(core: Any, setting: Setting) -> None:
    """It does not wait for the device."""
    device, key, value = setting
    with naming_device(device, f"set {key} to {value}"):
        if device != CORE:
            core.setProperty(device, key, _as_taken(core, setting))
        elif key == "Shutter":  # as a property, it cannot name a device in Python
            core.setShutterDevice(value)
        else:
            core.setCameraDevice(value)


def wait_for(core: Any, devices: Iterable[str]) -> None:
    """The core's own `waitForConfig` hides a device that never gets there."""
    for device in dict.fromkeys(devices):
        with naming_device(device, "finish"):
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


Presets = dict[str, list[Setting]]


def channel_group(core: Any) -> str:
    """Its name; empty if there is none."""
    return str(next(iter(core.getOrGuessChannelGroup()), ""))


def lines_of(core: Any, group: str, name: str) -> list[Setting]:
    """A preset as it is written."""
    return [Setting(*map(str, line)) for line in core.getConfigData(group, name)]


def channel_presets(core: Any) -> Presets:
    """As they are written. Reading them touches no device."""
    group = channel_group(core)
    names = core.getAvailableConfigs(group) if group else ()
    return {name: lines_of(core, group, name) for name in names}


def applies(core: Any, setting: Setting) -> bool:
    """False for what belongs to the run: the place, the focus and the exposure."""
    device, key, _ = setting
    if device == CORE:
        return key in ("Shutter", "Camera")
    kind = kind_of(core, device)
    if core.isPropertyReadOnly(device, key):
        return False
    if kind == "Camera":
        return key != "Exposure"
    if kind == "AutoFocus":
        return is_focus_offset(core, setting)
    if kind == "XYStage" or device == core.getFocusDevice():
        return False  # all of it, since each adapter has its own name for a move
    is_drive = kind == "Stage" and _FOCUS_DRIVE.search(device)
    return not is_drive or is_focus_offset(core, setting)


def is_focus_offset(core: Any, setting: Setting) -> bool:
    """An offset counts from the plate's bottom, so it is safe at every well."""
    device, key, _ = setting
    is_offset = "offset" in f"{device} {key}".casefold()
    return is_offset and kind_of(core, device) in ("Stage", "AutoFocus")


def write_all(core: Any, settings: Sequence[Setting]) -> None:
    """A line may depend on a later one, so failures get more turns, as in the core."""
    while settings:
        failed = {}
        for setting in settings:
            try:
                write(core, setting)
            except DeviceError as error:
                failed[setting] = error
        if len(failed) == len(set(settings)):
            raise next(iter(failed.values()))
        settings = list(failed)


def named_property(core: Any, text: str, option: str) -> tuple[str, str]:
    """The device and the property that a user's Device/Property names."""
    device, _, key = (part.strip() for part in text.partition("/"))
    devices = [d for d in core.getLoadedDevices() if d != CORE]
    if device not in devices:
        raise WellpilotError(
            messages.key(option)
            + f" names the device '{device}', which Micro-Manager does not "
            f"have. {suggest(device, devices)}"
        )
    if key not in (keys := core.getDevicePropertyNames(device)):
        raise WellpilotError(
            messages.key(option)
            + f" names the property '{key}', which '{device}' does not have. "
            f"{suggest(key, map(str, keys))}"
        )
    return device, key


def entries(text: str | None) -> list[str]:
    """The parts of a setting that has semicolons between several."""
    return [part.strip() for part in (text or "").split(";") if part.strip()]


def named_settings(core: Any, light_off: str | None) -> tuple[list[Setting], set[str]]:
    """What the user says makes the microscope dark, and the shutters so named."""
    found, shutters = [], set()
    for entry in entries(light_off):
        name, is_property, value = (part.strip() for part in entry.partition("="))
        if not is_property:
            found += _named_preset(core, entry)
        elif (device := name.removesuffix("/State")) in devices_of(core, "Shutter"):
            shutters.add(device)  # whatever its adapter calls its state
        else:
            found.append(Setting(*named_property(core, name, "light_off"), value))
    return [s for s in found if s.device != CORE and applies(core, s)], shutters


def _named_preset(core: Any, entry: str) -> list[Setting]:
    known = {
        f"{group}/{preset}": (group, preset)
        for group in core.getAvailableConfigGroups()
        for preset in core.getAvailableConfigs(group)
    }
    if entry not in known:
        raise WellpilotError(
            messages.key("light_off")
            + f" has '{entry}', which is neither a Group/Preset nor a "
            f"Device/Property=Value. {suggest(entry, known)}"
        )
    return lines_of(core, *known[entry])
