"""The channel that is set: its path, its intensity and its pixel grid."""

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

from wellpilot.base import messages
from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.base.messages import wording
from wellpilot.microscope.micro_manager.cores import InitialState
from wellpilot.microscope.micro_manager.light import Light
from wellpilot.microscope.micro_manager.optics import BINNING, common_binning
from wellpilot.microscope.micro_manager.properties import (
    Setting,
    applies,
    channel_group,
    channel_presets,
    entries,
    kind_of,
    named_property,
    number,
    read,
    unmet,
    write,
)
from wellpilot.microscope.micro_manager.wiring import (
    LightPath,
    Wiring,
    is_level,
    is_off,
)
from wellpilot.microscope.protocol import DeviceError
from wellpilot.microscope.settings import MicroscopeSettings

_OPTION = "intensity_properties"
_ROLE = re.compile(
    r"(?i:intensity|power|level|brightness|enable|selection|state)|[\W_]"
)


class Channels:
    """Presets are applied line by line, since `setConfig` would apply them all."""

    def __init__(
        self, core: Any, found: InitialState, settings: MicroscopeSettings
    ) -> None:
        self._core, self._found, self._settings = core, found, settings
        self.light = Light(core, self._wiring())
        self._name, self._path = "", LightPath([], [], [], [], "")
        self._in_use: set[str] = set()
        self._undimmed: Setting | None = None

    def start_afresh(self) -> None:
        """The user may have opened a shutter since, or chosen other channels."""
        self.light.wiring, self._in_use = self._wiring(), set()

    def names(self) -> list[str]:
        if not channel_group(self._core):
            raise WellpilotError(
                "Micro-Manager has no channel group. Add a group named Channel, with a "
                "preset for each light path."
            )
        if channel_presets(self._core) != self.light.wiring.written:
            self.light.wiring = self._wiring()
        return list(self.light.wiring.paths)

    def use(self, names: Sequence[str]) -> None:
        """Refuse those whose light could stay on, and give the others one grid."""
        for name in names:
            if light_problem := self._path_of(name).light_problem:
                raise WellpilotError(light_problem)
        self._dimmers()
        self._in_use.update(names)

    @property
    def grid(self) -> int | None:
        """The binning that all images are brought to, if presets set any."""
        paths = self.light.wiring.paths
        used = [name for name in self._in_use if name in paths] or paths
        return common_binning(s for n in used for s in self._binned(paths[n]).quiet)

    def remarks(self, names: Sequence[str]) -> list[str]:
        core, wiring = self._core, self.light.wiring
        said = [
            f"The shutter '{shutter}' stood open and is in no channel's preset, so it "
            "opens for every exposure."
            for shutter in wiring.in_series
        ]
        for name in names:
            binning = common_binning(self._binned(self._path_of(name)).quiet)
            if binning != self.grid:
                said.append(
                    f"The images of '{name}' are averaged to a binning of {self.grid}, "
                    "to match the other channels."
                )
            said += [
                f"The preset '{name}' sets {line.key} of '{line.device}', which is "
                "left out. For another focus, give the channel a z offset."
                for line in wiring.written[name]
                if kind_of(core, line.device) == "Stage" and not applies(core, line)
            ]
        return said

    def choose(self, name: str) -> list[Setting]:
        """Returns the lines that it applied."""
        path, self._name = self._path_of(name), ""
        if path.light_problem:
            raise WellpilotError(path.light_problem)
        self.undim()
        try:
            self.light.choose(path)
            self._path = self._binned(path)
            for line in self._path.quiet[len(path.quiet) :]:
                write(self._core, line)
        except DeviceError as error:
            raise DeviceError(f"the channel '{name}' is not set: {error}") from error
        self._name = name
        self._check_set()
        return self._path.quiet

    def current(self) -> str:
        """The preset that the devices are in."""
        core = self._core
        if self._name and not unmet(core, self._path.quiet):
            return self._name
        other = str(core.getCurrentConfig(channel_group(core)))
        if self._name and other in ("", self._name):
            self._check_set()
        return other

    def lit(self) -> AbstractContextManager[None]:
        if not self._name:
            if not (name := self.current()):
                raise DeviceError("no channel is set")
            self.choose(name)
        return self.light.on(self._path)

    def dim(self, name: str, percent: float) -> None:
        core, path = self._core, self._path
        if name != self._name:
            raise DeviceError(f"the channel '{name}' is not set")
        target = self._dimmers().get(name) or _dimmer_of(core, name, path)
        line = dimmed(core, *target, percent)
        quiet, lit = ([s for s in p if s[:2] != target] for p in (path.quiet, path.lit))
        if target in [s[:2] for s in (*self.light.wiring.off, *path.lit)]:
            self._path = replace(path, lit=[*lit, line])  # it is the switch as well
            return
        self._undimmed = self._undimmed or Setting(*target, read(core, *target))
        change = LightPath([line], lit, [], [], "")
        self.light.choose(change)
        self._path = replace(path, quiet=quiet + change.quiet, lit=change.lit)
        self._check_set()

    def undim(self) -> None:
        """Another channel may share the lamp, and expect it as the user had it."""
        if line := self._undimmed:
            self.light.choose(LightPath([line], [], [], [], ""))
            self._undimmed = None

    def _check_set(self) -> None:
        if wrong := unmet(self._core, self._path.quiet):
            raise DeviceError(f"the channel '{self._name}' is not set: {wrong}")

    def _binned(self, path: LightPath) -> LightPath:
        """A preset that names no binning must not inherit the last channel's."""
        lines = [s for p in self.light.wiring.paths.values() for s in p.quiet]
        if common_binning(path.quiet) or not common_binning(lines):
            return path
        usual = Setting(self._core.getCameraDevice(), BINNING, self._found.binning)
        return replace(path, quiet=[*path.quiet, usual])

    def _path_of(self, name: str) -> LightPath:
        if name not in (names := self.names()):
            raise DeviceError(
                f"Micro-Manager has no channel '{name}'. {suggest(name, names)}"
            )
        return self.light.wiring.paths[name]

    def _dimmers(self) -> dict[str, tuple[str, str]]:
        text = self._settings.intensity_properties
        return _named_dimmers(self._core, text, self.names())

    def _wiring(self) -> Wiring:
        core = self._core
        return Wiring(
            core, channel_presets(core), self._found, self._settings.light_off
        )


def _named_dimmers(
    core: Any, text: str | None, channels: list[str]
) -> dict[str, tuple[str, str]]:
    """The device and property that the user names for each channel."""
    named = {}
    for entry in entries(text):
        channel, _, target = (part.strip() for part in entry.partition("="))
        if channel not in channels or not target:
            raise WellpilotError(
                f"{_OPTION} has '{entry}', which is not a Channel=Device/Property for "
                f"one of the channels. {suggest(channel, channels)}"
            )
        named[channel] = named_property(core, target, _OPTION)
    return named


def _dimmer_of(core: Any, name: str, path: LightPath) -> tuple[str, str]:
    """The one intensity of the channel's light source."""
    found = [
        (device, key)
        for device in path.sources
        for key in map(str, core.getDevicePropertyNames(device))
        if is_level(key)
        and not core.isPropertyReadOnly(device, key)
        and not core.isPropertyPreInit(device, key)
        and (core.hasPropertyLimits(device, key) or _steps(core, device, key))
    ]
    # Of an engine with several colours, the one that the preset switches on.
    on = [s for s in (*path.quiet, *path.lit) if not is_off(s.value)]
    colours = {(s.device, _colour(s.key)) for s in on if not is_level(s.key)}
    found = (
        [(d, key) for d, key in found if _colour(key) and (d, _colour(key)) in colours]
        or [target for target in found if target in [line[:2] for line in on]]
        or found
    )
    if len(found) == 1:
        return found[0]
    listed = ", ".join("/".join(target) for target in found)
    cause = f"several intensities ({listed})" if found else "no intensity to be found"
    raise WellpilotError(
        f"The light of the channel '{name}' has {cause}. "
        + wording("Under [microscope], set ", window="Set ")
        + messages.key(_OPTION)
        + f' = "{name}=Device/Property", or leave the intensity out.'
    )


def dimmed(core: Any, device: str, key: str, percent: float) -> Setting:
    """Per cent of the property's top. One with no range is taken to be in per cent."""
    steps, low, top = _steps(core, device, key), 0.0, 100.0
    if steps:
        top = max(steps)
    elif core.hasPropertyLimits(device, key):
        low = core.getPropertyLowerLimit(device, key)
        top = core.getPropertyUpperLimit(device, key)
    value = wanted = top * percent / 100
    if steps:
        value = min(steps, key=lambda step: abs(step - wanted))
    elif core.getPropertyType(device, key).to_python() is int:
        value = round(wanted)
    value = max(value, low)
    if abs(value - wanted) > 0.1 * wanted:
        raise WellpilotError(
            f"'{device}' cannot set {key} to {percent:g}%. The nearest that it has is "
            f"{100 * value / top:.3g}%. Choose another intensity."
        )
    return Setting(device, key, f"{value:.10g}")


def _steps(core: Any, device: str, key: str) -> list[float]:
    values = map(number, core.getAllowedPropertyValues(device, key))
    steps = [value for value in values if value is not None]
    return steps if len(steps) > 2 else []  # with two, it is a switch


def _colour(key: str) -> str:
    """Red for Red_Level and Red_Enable; A for IntensityA and SelectionA."""
    return _ROLE.sub("", key).casefold()
