"""The channels' presets, without the lines that a run must not apply."""

import re
from collections.abc import Sequence
from typing import Any

from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.microscope.micro_manager.properties import (
    CORE,
    Setting,
    devices_of,
    kind_of,
    write,
)
from wellpilot.microscope.protocol import DeviceError

Presets = dict[str, list[Setting]]

_FOCUS_DRIVE = re.compile(
    r"(?<![a-z])[Zz](?![a-z])|Z$|(?i:focus|piezo|z.?(drive|stage))"
)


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
            f"{option} names the device '{device}', which Micro-Manager does not "
            f"have. {suggest(device, devices)}"
        )
    if key not in (keys := core.getDevicePropertyNames(device)):
        raise WellpilotError(
            f"{option} names the property '{key}', which '{device}' does not have. "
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
            f"light_off has '{entry}', which is neither a Group/Preset nor a "
            f"Device/Property=Value. {suggest(entry, known)}"
        )
    return lines_of(core, *known[entry])
