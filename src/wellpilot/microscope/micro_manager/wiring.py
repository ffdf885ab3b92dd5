"""For each channel, what chooses its path and what lets its light through.

Micro-Manager has no type for a light, so one is told by its names and properties.
"""

import re
from dataclasses import dataclass
from typing import Any

from wellpilot.base.messages import key, wording
from wellpilot.microscope.micro_manager.cores import InitialState
from wellpilot.microscope.micro_manager.properties import (
    CORE,
    Presets,
    Setting,
    applies,
    devices_of,
    kind_of,
    lines_of,
    named_settings,
    naming_device,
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

_REMEDY = (
    wording("Under [microscope], set ", window="Set ")
    + key("light_off")
    + " to a preset or a property that makes it dark, "
    'such as "Channel/Off" or "LED/State=0".'
)


def is_off(value: str) -> bool:
    """Whether a switch or an intensity with this value gives no light."""
    return value.casefold() in _OFF or number(value) == 0


def is_level(key: str) -> bool:
    """Whether a property of a light sounds like its intensity."""
    return bool(_LEVEL.search(key)) and not _NO_LEVEL.search(
        re.sub("(?i)lumin", "", key)
    )


def _works_shutter(core: Any, setting: Setting) -> bool:
    """Whether this line opens or closes a shutter."""
    device, key, value = setting
    return kind_of(core, device) == "Shutter" and bool(
        _SHUTTER_STATE.fullmatch(key) or value.casefold() in ("open", "closed")
    )


def _is_selector(core: Any, setting: Setting) -> bool:
    """Whether this line gives a state device's position, by number or by name."""
    return (
        setting.key in ("State", "Label") and kind_of(core, setting.device) == "State"
    )


def _is_lamp(core: Any, setting: Setting) -> bool:
    """Whether this line may switch or dim a light that is not itself a shutter."""
    device, key, _ = setting
    if device == CORE or kind_of(core, device) not in ("Generic", "State", "SignalIO"):
        return False
    if _PASSIVE.search(names := f"{device} {key}"):
        return False
    if not _PASSIVE.search(adapters_name := core.getDeviceName(device)):
        names += f" {adapters_name}"
    if _is_selector(core, setting):
        labels = {label.casefold() for label in core.getStateLabels(device)}
        return bool(_LIGHT.search(names)) or "off" in labels
    if not (_LIGHT.search(names) or "intensity" in key.casefold()):
        return False
    return is_level(key) or bool(_SWITCH.search(key) or _LIGHT.search(key))


def _off_for(core: Any, setting: Setting) -> Setting | None:
    """The line that undoes this one, if the device makes it plain."""
    device, key, _ = setting
    if _is_selector(core, setting):  # its position 0 may well be a light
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
    return setting.device, "Label" if _is_selector(core, setting) else setting.key


def is_dark(core: Any, setting: Setting, off: Setting) -> bool:
    """Whether a line says the same as the one that switches its light off."""

    def position(line: Setting) -> str:
        if line.key == "Label" and _is_selector(core, line):
            return str(core.getStateFromLabel(line.device, line.value))
        return line.value

    return same(position(setting), position(off))


def _worked_by(core: Any, shutter: str, preset: list[Setting]) -> set[str]:
    """The devices that a Multi Shutter or the like opens and closes."""
    given = {key: value for device, key, value in preset if device == shutter}
    keys = filter(_LINK.fullmatch, map(str, core.getDevicePropertyNames(shutter)))
    named = {given.get(key) or read(core, shutter, key) for key in keys}
    return named & set(core.getLoadedDevices())


@dataclass
class LightPath:
    """A preset, taken apart."""

    quiet: list[Setting]
    """What can be set without any light."""
    lit: list[Setting]
    """What is held back until the exposure."""
    shutters: list[str]
    """Open during the exposure."""
    sources: list[str]
    """The devices that may have its intensity."""
    light_problem: str
    """Why its light may stay on, with the remedy; empty if it will not."""


class Wiring:
    """Worked out beforehand, since even asking a device's type waits for its lock."""

    def __init__(
        self, core: Any, presets: Presets, found: InitialState, light_off: str | None
    ) -> None:
        self._core, self._found, self.written = core, found, presets
        self.shutters = devices_of(core, "Shutter")
        named, self._named_shutters = named_settings(core, light_off)
        self._named = [s for s in named if not _works_shutter(core, s)]
        self._presets = {
            name: [line for line in lines if applies(core, line)]
            for name, lines in presets.items()
        }
        if (CORE, "Shutter") not in [s[:2] for p in presets.values() for s in p]:
            found.shutter = core.getShutterDevice()  # only the user has changed it
        self.in_series = self._standing_open()
        off = {slot(core, line): line for line in self._named}
        for name in presets:
            for line in self._bare_lamps(name):
                if undoing := _off_for(core, line):
                    off.setdefault(slot(core, line), undoing)
        self.off = sorted(off.values(), key=lambda s: not _is_lamp(core, s))
        """What darkens the lights that have no shutter; lamps before wheels."""
        self.paths = {name: self._path(name, off) for name in presets}
        camera = core.getDeviceLibrary(core.getCameraDevice())
        self.behind_camera = {
            device
            for device in (*self.shutters, *(line.device for line in self.off))
            if core.getDeviceLibrary(device) == camera
        }
        """Devices that cannot be reached while the camera exposes."""

    def _standing_open(self) -> list[str]:
        """A shutter that stands open, and that no channel works, is in series."""
        core, lines = self._core, [s for p in self._presets.values() for s in p]
        worked = {self._found.shutter, core.getShutterDevice(), *self._named_shutters}
        worked |= {s.value for s in lines if s[:2] == (CORE, "Shutter")}
        worked |= {s.device for s in lines if _works_shutter(core, s)}
        for shutter in worked & set(self.shutters):
            for preset in ([], *self._presets.values()):
                worked |= _worked_by(core, shutter, preset)
        has_startup = core.isConfigDefined("System", "Startup")
        startup = lines_of(core, "System", "Startup") if has_startup else []
        standing = self._found.open_shutters
        standing.update(self._opened_by(startup))
        for shutter in set(self.shutters) - worked:
            with naming_device(shutter, "say whether it is open"):
                if core.getShutterOpen(shutter):
                    standing.add(shutter)
        return sorted(standing - worked)

    def _opened_by(self, lines: list[Setting]) -> list[str]:
        return [
            line.device
            for line in lines
            if _works_shutter(self._core, line) and not is_off(line.value)
        ]

    def _own_shutters(self, name: str) -> list[str]:
        lines = self.written[name]
        of_core = {key: value for device, key, value in lines if device == CORE}
        main = of_core.get("Shutter", self._found.shutter)
        kept_shut = is_off(of_core.get("AutoShutter", "1")) and any(
            line.device == main and _works_shutter(self._core, line) for line in lines
        )
        opened = self._opened_by(lines) + ([main] if main and not kept_shut else [])
        return list(dict.fromkeys(opened))

    def _gated(self, name: str) -> set[str]:
        """The channel's shutters, and the devices that they work."""
        core, gated = self._core, set(self._own_shutters(name))
        for _ in range(2):  # a Multi Shutter may hold a State Device Shutter
            for shutter in gated & set(self.shutters):
                gated |= _worked_by(core, shutter, self._presets[name])
        return gated

    def _bare_lamps(self, name: str) -> list[Setting]:
        """The lines that light a lamp which nothing is known to darken."""
        core = self._core
        if self._named_shutters & set(self._own_shutters(name)):
            return []
        covered = self._gated(name) | {line.device for line in self._named}
        by_device: dict[str, list[Setting]] = {}
        for line in self._presets[name]:
            if line.device not in covered and _is_lamp(core, line):
                off = _off_for(core, line)
                if not (off and is_dark(core, line, off)):
                    by_device.setdefault(line.device, []).append(line)
        bare = []
        for lines in by_device.values():
            undoable = [line for line in lines if _off_for(core, line)]
            switches = [line for line in undoable if not is_level(line.key)]
            bare += switches or undoable or lines  # a switch leaves the intensity be
        return bare

    def _path(self, name: str, off: dict[tuple[str, str], Setting]) -> LightPath:
        core, quiet, lit = self._core, [], []
        for line in self._presets[name]:
            if undoing := off.get(slot(core, line)):
                lit += [] if is_dark(core, line, undoing) else [line]
            elif not _works_shutter(core, line):
                quiet.append(line)
        lit.sort(key=lambda line: _is_lamp(core, line))
        shutters = [*self.in_series, *self._own_shutters(name)]
        sources = [*shutters, *sorted(self._gated(name))]
        sources += [line.device for line in lit]
        sources += [
            line.device
            for line in quiet
            if _is_lamp(core, line) and not is_off(line.value)
        ]
        sources = [d for d in dict.fromkeys(sources) if kind_of(core, d) != "Camera"]
        light_problem = self._light_problem(name, shutters, lit)
        return LightPath(quiet, lit, shutters, sources, light_problem)

    def _light_problem(self, name: str, shutters: list[str], lit: list[Setting]) -> str:
        core = self._core
        # A controller's shutter blanks its other outputs, as an Arduino's does.
        hubs = {core.getParentLabel(shutter) for shutter in shutters} - {""}
        for line in self._bare_lamps(name):
            if line not in lit and core.getParentLabel(line.device) not in hubs:
                return (
                    (
                        f"The channel '{name}' sets {line.key} of '{line.device}' to "
                        f"{line.value}, and nothing is known to switch that light off. "
                    )
                    + _REMEDY
                    + "".join(
                        f" If its light passes '{shutter}', set it to "
                        f'"{shutter}/State=0".'
                        for shutter in self._own_shutters(name)[-1:]
                    )
                )
        if not (shutters or lit):
            return (
                f"The channel '{name}' has no shutter, and its preset switches on no "
                "light that can be switched off. Give the preset a shutter "
                f"(Core-Shutter), or let it switch the light on. " + _REMEDY
            )
        return ""
