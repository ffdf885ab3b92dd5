"""Telling a light from other devices. Micro-Manager has no type for one."""

import re
from typing import Any

from wellpilot.microscope.micro_manager.properties import (
    CORE,
    Setting,
    kind_of,
    number,
    read,
    same,
)

_LIGHT = re.compile(r"LED|(?<![A-Za-z])[Ll]ed|(?i:laser|lamp|light|illum)")
_PASSIVE = re.compile(
    r"(?i:path|filter|wheel|mirror|dichroic|turret|cube|iris|diaphragm|x-?light)"
)
_LEVEL = re.compile(r"(?i:intensity|power|level|brightness|volt)")
_NO_LEVEL = re.compile(r"(?i:min|max|limit|mode|unit|range|status|read)")
_SWITCH = re.compile(
    r"(?i:state|enable|on.?off|emission|select|switch|operation|output|^on$)"
)
_SHUTTER_STATE = re.compile(r"(?i:(global |shutter.?)?state|on.?off|open|shutter)")
_OFF = ("off", "all off", "closed", "close", "dark", "none", "disabled", "false")
_LINK = re.compile(r"Physical Shutter \d+|State Device|DA Device|Target Device")
"""Properties by which the shutters of the Utilities adapter name what they work."""


def is_off(value: str) -> bool:
    """Whether a switch or an intensity with this value gives no light."""
    return value.casefold() in _OFF or number(value) == 0


def is_level(key: str) -> bool:
    """Whether a property of a light sounds like its intensity."""
    return bool(_LEVEL.search(key)) and not _NO_LEVEL.search(
        re.sub("(?i)lumin", "", key)
    )


def works_shutter(core: Any, setting: Setting) -> bool:
    """Whether this line opens or closes a shutter."""
    device, key, value = setting
    return kind_of(core, device) == "Shutter" and bool(
        _SHUTTER_STATE.fullmatch(key) or value.casefold() in ("open", "closed")
    )


def is_selector(core: Any, setting: Setting) -> bool:
    """Whether this line gives a state device's position, by number or by name."""
    return (
        setting.key in ("State", "Label") and kind_of(core, setting.device) == "State"
    )


def is_lamp(core: Any, setting: Setting) -> bool:
    """Whether this line may switch or dim a light that is not itself a shutter."""
    device, key, _ = setting
    if device == CORE or kind_of(core, device) not in ("Generic", "State", "SignalIO"):
        return False
    if _PASSIVE.search(names := f"{device} {key}"):
        return False
    if not _PASSIVE.search(adapters_name := core.getDeviceName(device)):
        names += f" {adapters_name}"
    if is_selector(core, setting):
        labels = {label.casefold() for label in core.getStateLabels(device)}
        return bool(_LIGHT.search(names)) or "off" in labels
    if not (_LIGHT.search(names) or "intensity" in key.casefold()):
        return False
    return is_level(key) or bool(_SWITCH.search(key) or _LIGHT.search(key))


def off_for(core: Any, setting: Setting) -> Setting | None:
    """The line that undoes this one, if the device makes it plain."""
    device, key, _ = setting
    if is_selector(core, setting):  # its position 0 may well be a light
        labels = [v for v in core.getStateLabels(device) if v.casefold() in _OFF]
        return Setting(device, "Label", labels[0]) if labels else None
    allowed = core.getAllowedPropertyValues(device, key)
    if words := [value for value in allowed if value.casefold() in _OFF]:
        return Setting(device, key, words[0])
    if is_level(key):
        reaches_zero = core.getPropertyLowerLimit(device, key) <= 0
        is_zero_off = reaches_zero and (not allowed or any(map(is_off, allowed)))
    elif allowed:
        is_zero_off = {number(value) for value in allowed} == {0, 1}
    else:
        limits = core.getPropertyLowerLimit, core.getPropertyUpperLimit
        is_zero_off = [limit(device, key) for limit in limits] == [0, 1]
    return Setting(device, key, "0") if is_zero_off else None


def slot(core: Any, setting: Setting) -> tuple[str, str]:
    """What a line sets. A state device's State and Label are one thing."""
    return setting.device, "Label" if is_selector(core, setting) else setting.key


def is_dark(core: Any, setting: Setting, off: Setting) -> bool:
    """Whether a line says the same as the one that switches its light off."""

    def position(line: Setting) -> str:
        if line.key == "Label" and is_selector(core, line):
            return str(core.getStateFromLabel(line.device, line.value))
        return line.value

    return same(position(setting), position(off))


def worked_by(core: Any, shutter: str, preset: list[Setting]) -> set[str]:
    """The devices that a Multi Shutter or the like opens and closes."""
    given = {key: value for device, key, value in preset if device == shutter}
    keys = filter(_LINK.fullmatch, map(str, core.getDevicePropertyNames(shutter)))
    named = {given.get(key) or read(core, shutter, key) for key in keys}
    return named & set(core.getLoadedDevices())
