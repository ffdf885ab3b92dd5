"""Microscopes by name. Other packages add theirs through an entry point."""

from collections.abc import Callable
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.base.plugins import PluginGroup
from wellpilot.microscope.micro_manager import MicroManager
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Microscope
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.simulated import Simulated, true_placement
from wellpilot.microscope.squid import Squid, stock_placement

_BUILT_IN: dict[str, Callable[[MicroscopeSettings, int], Microscope]] = {
    "simulated": Simulated,
    "micro-manager": lambda settings, _: MicroManager(settings),
    "squid": Squid,
}
MICROSCOPE_PLUGINS = PluginGroup("wellpilot.microscopes", "microscope", (*_BUILT_IN,))


def microscope_kinds() -> list[str]:
    """The names that `kind` may take."""
    return MICROSCOPE_PLUGINS.names()


def make_microscope(
    settings: MicroscopeSettings, plate_format: int, core: Any = None
) -> Microscope:
    """It touches no hardware before `connect`. `core` is a Micro-Manager core."""
    kind = settings.kind
    if core is not None:
        if kind != "micro-manager":
            raise WellpilotError(
                f"A core was given, but kind is '{kind}'. Set it to 'micro-manager'."
            )
        return MicroManager(settings, core)
    if kind in _BUILT_IN:
        return _BUILT_IN[kind](settings, plate_format)
    plugin = MICROSCOPE_PLUGINS.find(kind)
    with plugin.blamed():
        return plugin.load()(settings, plate_format)


def usual_placement(
    settings: MicroscopeSettings, plate_format: int, own_core: bool = False
) -> Placement | None:
    """Where the plate lies without a calibration; None where a guess could do harm."""
    if settings.kind == "simulated":
        return true_placement(settings, plate_format)
    if settings.kind == "squid":
        return stock_placement(plate_format)
    if settings.kind == "micro-manager" and not (settings.config or own_core):
        return Placement.regular(plate_format, (0, 0), mirrored=True)  # demo devices
    return None
