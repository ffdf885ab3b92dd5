"""For each channel, what chooses its path and what lets its light through."""

from dataclasses import dataclass
from typing import Any

from wellpilot.microscope.micro_manager import lamps
from wellpilot.microscope.micro_manager.cores import Found
from wellpilot.microscope.micro_manager.presets import (
    Presets,
    applies,
    lines_of,
    named_settings,
)
from wellpilot.microscope.micro_manager.properties import (
    CORE,
    Setting,
    blame,
    devices_of,
    kind_of,
)

_REMEDY = (
    "Under [microscope], set light_off to a preset or a property that makes it dark, "
    'such as "Channel/Off" or "LED/State=0".'
)


@dataclass
class Path:
    """A preset, taken apart."""

    quiet: list[Setting]
    """What can be set without any light."""
    lit: list[Setting]
    """What is held back until the exposure."""
    shutters: list[str]
    """Open during the exposure."""
    sources: list[str]
    """The devices that may have its intensity."""
    doubt: str
    """Why its light may stay on, with the remedy; empty if it will not."""


class Wiring:
    """Worked out beforehand, since even asking a device's type waits for its lock."""

    def __init__(
        self, core: Any, presets: Presets, found: Found, light_off: str | None
    ) -> None:
        self._core, self._found, self.written = core, found, presets
        self.shutters = devices_of(core, "Shutter")
        named, self._vouched = named_settings(core, light_off)
        self._named = [s for s in named if not lamps.works_shutter(core, s)]
        self._presets = {
            name: [line for line in lines if applies(core, line)]
            for name, lines in presets.items()
        }
        if (CORE, "Shutter") not in [s[:2] for p in presets.values() for s in p]:
            found.shutter = core.getShutterDevice()  # only the user has changed it
        self.in_series = self._standing_open()
        off = {lamps.slot(core, line): line for line in self._named}
        for name in presets:
            for line in self._bare_lamps(name):
                if undoing := lamps.off_for(core, line):
                    off.setdefault(lamps.slot(core, line), undoing)
        self.off = sorted(off.values(), key=lambda s: not lamps.is_lamp(core, s))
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
        worked = {self._found.shutter, core.getShutterDevice(), *self._vouched}
        worked |= {s.value for s in lines if s[:2] == (CORE, "Shutter")}
        worked |= {s.device for s in lines if lamps.works_shutter(core, s)}
        for shutter in worked & set(self.shutters):
            for preset in ([], *self._presets.values()):
                worked |= lamps.worked_by(core, shutter, preset)
        has_startup = core.isConfigDefined("System", "Startup")
        startup = lines_of(core, "System", "Startup") if has_startup else []
        standing = self._found.open_shutters
        standing.update(self._opened_by(startup))
        for shutter in set(self.shutters) - worked:
            with blame(shutter, "say whether it is open"):
                if core.getShutterOpen(shutter):
                    standing.add(shutter)
        return sorted(standing - worked)

    def _opened_by(self, lines: list[Setting]) -> list[str]:
        return [
            line.device
            for line in lines
            if lamps.works_shutter(self._core, line) and not lamps.is_off(line.value)
        ]

    def _own_shutters(self, name: str) -> list[str]:
        lines = self.written[name]
        of_core = {key: value for device, key, value in lines if device == CORE}
        main = of_core.get("Shutter", self._found.shutter)
        kept_shut = lamps.is_off(of_core.get("AutoShutter", "1")) and any(
            line.device == main and lamps.works_shutter(self._core, line)
            for line in lines
        )
        opened = self._opened_by(lines) + ([main] if main and not kept_shut else [])
        return list(dict.fromkeys(opened))

    def _gated(self, name: str) -> set[str]:
        """The channel's shutters, and the devices that they work."""
        core, gated = self._core, set(self._own_shutters(name))
        for _ in range(2):  # a Multi Shutter may hold a State Device Shutter
            for shutter in gated & set(self.shutters):
                gated |= lamps.worked_by(core, shutter, self._presets[name])
        return gated

    def _bare_lamps(self, name: str) -> list[Setting]:
        """The lines that light a lamp which nothing is known to darken."""
        core = self._core
        if self._vouched & set(self._own_shutters(name)):
            return []
        covered = self._gated(name) | {line.device for line in self._named}
        by_device: dict[str, list[Setting]] = {}
        for line in self._presets[name]:
            if line.device not in covered and lamps.is_lamp(core, line):
                off = lamps.off_for(core, line)
                if not (off and lamps.is_dark(core, line, off)):
                    by_device.setdefault(line.device, []).append(line)
        bare = []
        for lines in by_device.values():
            undoable = [line for line in lines if lamps.off_for(core, line)]
            switches = [line for line in undoable if not lamps.is_level(line.key)]
            bare += switches or undoable or lines  # a switch leaves the intensity be
        return bare

    def _path(self, name: str, off: dict[tuple[str, str], Setting]) -> Path:
        core, quiet, lit = self._core, [], []
        for line in self._presets[name]:
            if undoing := off.get(lamps.slot(core, line)):
                lit += [] if lamps.is_dark(core, line, undoing) else [line]
            elif not lamps.works_shutter(core, line):
                quiet.append(line)
        lit.sort(key=lambda line: lamps.is_lamp(core, line))
        shutters = [*self.in_series, *self._own_shutters(name)]
        sources = [*shutters, *sorted(self._gated(name))]
        sources += [line.device for line in lit]
        sources += [
            line.device
            for line in quiet
            if lamps.is_lamp(core, line) and not lamps.is_off(line.value)
        ]
        sources = [d for d in dict.fromkeys(sources) if kind_of(core, d) != "Camera"]
        doubt = self._doubt(name, shutters, lit)
        return Path(quiet, lit, shutters, sources, doubt)

    def _doubt(self, name: str, shutters: list[str], lit: list[Setting]) -> str:
        core = self._core
        # A controller's shutter blanks its other outputs, as an Arduino's does.
        hubs = {core.getParentLabel(shutter) for shutter in shutters} - {""}
        for line in self._bare_lamps(name):
            if line not in lit and core.getParentLabel(line.device) not in hubs:
                return (
                    f"The channel '{name}' sets {line.key} of '{line.device}' to "
                    f"{line.value}, and nothing is known to switch that light off. "
                    f"{_REMEDY}"
                ) + "".join(
                    f" If its light passes '{shutter}', set it to "
                    f'"{shutter}/State=0".'
                    for shutter in self._own_shutters(name)[-1:]
                )
        if not (shutters or lit):
            return (
                f"The channel '{name}' has no shutter, and its preset switches on no "
                "light that can be switched off. Give the preset a shutter "
                f"(Core-Shutter), or let it switch the light on. {_REMEDY}"
            )
        return ""
