"""Which property dims a channel, and to what value."""

import re
from typing import Any

from wellpilot.base.errors import WellpilotError, suggest
from wellpilot.microscope.micro_manager import lamps
from wellpilot.microscope.micro_manager.presets import entries, named_property
from wellpilot.microscope.micro_manager.properties import Setting, number
from wellpilot.microscope.micro_manager.wiring import Path

_OPTION = "intensity_properties"
_ROLE = re.compile(
    r"(?i:intensity|power|level|brightness|enable|selection|state)|[\W_]"
)


def named_dimmers(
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


def dimmer_of(core: Any, name: str, path: Path) -> tuple[str, str]:
    """The one intensity of the channel's light source."""
    found = [
        (device, key)
        for device in path.sources
        for key in map(str, core.getDevicePropertyNames(device))
        if lamps.is_level(key)
        and not core.isPropertyReadOnly(device, key)
        and not core.isPropertyPreInit(device, key)
        and (core.hasPropertyLimits(device, key) or _steps(core, device, key))
    ]
    # Of an engine with several colours, the one that the preset switches on.
    on = [s for s in (*path.quiet, *path.lit) if not lamps.is_off(s.value)]
    colours = {(s.device, _colour(s.key)) for s in on if not lamps.is_level(s.key)}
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
        f"The light of the channel '{name}' has {cause}. Under [microscope], set "
        f'{_OPTION} = "{name}=Device/Property", or leave the intensity out.'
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
