"""Refusing what a microscope cannot do, before it is touched."""

from collections.abc import Sequence

from wellpilot.base.errors import WellpilotError
from wellpilot.microscope.focus_lock import NO_SCALE
from wellpilot.microscope.protocol import (
    Autofocusing,
    Channel,
    Dimmable,
    HoldingFocus,
    Microscope,
    ScaledOffset,
)
from wellpilot.microscope.settings import MicroscopeSettings


def check_abilities(
    device: Microscope, settings: MicroscopeSettings, channels: Sequence[Channel]
) -> None:
    """Refuse a focus, a z offset or an intensity that this microscope lacks."""
    for mode, name, ability in (
        ("hardware", "hardware autofocus", Autofocusing),
        ("continuous", "continuous focus", HoldingFocus),
    ):
        if settings.focus == mode and not isinstance(device, ability):
            raise WellpilotError(
                f"'{settings.kind}' offers no {name}. Set focus to 'plane' or "
                "'software'."
            )
    is_offset = settings.focus == "continuous" and any(c.z_offset for c in channels)
    if is_offset and not isinstance(device, ScaledOffset):
        raise WellpilotError(f"{NO_SCALE}.")
    for channel in channels:
        if channel.intensity is not None and not isinstance(device, Dimmable):
            raise WellpilotError(
                f"'{settings.kind}' cannot set the intensity of '{channel.name}'. "
                "Remove the intensity, and set it on the microscope."
            )
