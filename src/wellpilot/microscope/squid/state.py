"""Squid's settings and autofocus, of which only an acquisition's record tells."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from wellpilot.base.errors import WellpilotError
from wellpilot.microscope.protocol import DeviceError, WellError
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.squid.server import (
    Acquisitions,
    AcquisitionTimeout,
    Outcome,
    Refused,
)

LASER, CONTRAST, NO_ENGINE = "laser-autofocus", "contrast-autofocus", "no-laser-engine"
DETOUR_MM = 0.2
"""How far above the focus Squid may take the objective. Plates are this uneven."""
_OFFSETS_APPLY = "Per-channel z-offsets will be applied"
_RESET = "With the plate in focus, start a short Wellplate Multipoint run in Squid"

_PLANE = "calculating focus measure took"
_CHANNEL = re.compile(r"setting microscope mode to (.+) \(live_controller\.py")
_END = re.compile(r"moved to the (top|bottom) end of the AF range")
_SHARPNESS = re.compile(r"AutofocusWorker - DEBUG - \d+ (\d[\d.]*(?:e[-+]\d+)?) ")
_FLAT = 1.01
"""A search whose sharpness varies by less than this has had nothing to focus on."""


def options_of(settings: MicroscopeSettings) -> set[str]:
    """The words of the setting `options`."""
    words = set((settings.options or "").replace(",", " ").replace(";", " ").split())
    if words - {LASER, CONTRAST, NO_ENGINE} or {LASER, CONTRAST} <= words:
        raise WellpilotError(
            f"Squid does not take the options '{settings.options}'. Give '{LASER}' or "
            f"'{CONTRAST}', '{NO_ENGINE}', or none."
        )
    return words


@dataclass(frozen=True)
class State:
    """A Squid too old to run an acquisition from a file tells its objective only."""

    objective: str
    pixel_um: float | None = None
    autofocus: Literal["laser", "contrast", None] = None
    exposures: dict[str, float] = field(default_factory=dict)
    intensities: dict[str, float] = field(default_factory=dict)
    z_offsets: dict[str, float] = field(default_factory=dict)
    """In µm, and only if Squid's own acquisitions would apply them."""
    detour: float | None = None
    """The z, kept from an earlier acquisition, that each later one goes to first."""
    leftover: str = ""
    """What else is kept from an earlier acquisition, and would act in ours."""

    def refuse_harm(self, z: float, settings: MicroscopeSettings) -> None:
        """Before an acquisition that has a time point, with the focus at `z`."""
        if self.leftover:
            raise DeviceError(
                f"Squid still has the {self.leftover} of its last acquisition switched "
                f"on. {_RESET}, without the {self.leftover}"
            )
        highest = z + max(DETOUR_MM, settings.focus_range / 1000)
        if settings.z_max is not None:
            highest = min(highest, settings.z_max)
        lowest = -math.inf if settings.z_min is None else settings.z_min
        if self.detour is not None and not lowest <= self.detour <= highest:
            raise DeviceError(
                f"Squid would first move the objective from {z:.3f} to "
                f"{self.detour:.3f} mm, the height of an earlier acquisition. {_RESET}"
            )


def read_state(
    acquisitions: Acquisitions,
    objective: str,
    channels: Sequence[str],
    settings: MicroscopeSettings,
) -> State:
    """It costs no light, and leaves the camera streaming."""
    options = options_of(settings)
    if settings.focus == "hardware" and CONTRAST not in options:
        try:
            # Without a reference Squid says that it has started, and does nothing.
            if (outcome := acquisitions.empty(channels, laser=True)).record:
                return _state(outcome, objective, "laser")
        except Refused as error:
            if "laser_af_properties" not in error.reason and not _is_unknown(error):
                raise
        if LASER in options:
            raise DeviceError(
                "Squid's laser autofocus is missing or has no reference. Focus on the "
                "cells, and press Set Reference in Squid's window"
            )
    try:
        outcome = acquisitions.empty(channels, laser=False)
    except Refused as error:
        if _is_unknown(error):
            return State(objective)
        raise
    if not outcome.record:
        raise DeviceError(f"Squid did not write its settings: {outcome.complaint}")
    return _state(outcome, objective, "contrast")


def _is_unknown(error: Refused) -> bool:
    return error.reason.startswith("Unknown command")


def _state(
    outcome: Outcome, objective: str, autofocus: Literal["laser", "contrast"]
) -> State:
    record = outcome.record
    channels = {channel["name"]: channel for channel in record["channels"]}
    stack = record["z_stack"]
    leftover = ""
    if record.get("fluidics", {}).get("enabled"):
        leftover = "fluidics"
    elif "Using focus surface" in outcome.log or "Generating AF Map" in outcome.log:
        leftover = "focus map"
    return State(
        objective,
        record["objective"].get("pixel_size_um"),
        autofocus,
        {n: c["camera_settings"]["exposure_time_ms"] for n, c in channels.items()},
        {n: c["illumination_settings"]["intensity"] for n, c in channels.items()},
        {n: c["z_offset_um"] for n, c in channels.items() if c.get("z_offset_um")}
        if _OFFSETS_APPLY in outcome.log
        else {},
        stack["z_range_mm"][stack["config"] == "FROM TOP"],
        leftover,
    )


class Autofocus:
    """By laser, or by contrast."""

    def __init__(self, acquisitions: Acquisitions) -> None:
        self._acquisitions = acquisitions
        # Squid's defaults, until a search shows another channel or more planes.
        self._channel, self._planes = "BF LED matrix full", 10

    def light_ms(self, state: State) -> float:
        """The laser is infrared, and is not counted. A search may stop early."""
        if state.autofocus != "contrast":
            return 0.0
        longest = max(state.exposures.values(), default=0.0)
        return self._planes * float(state.exposures.get(self._channel, longest))

    def find(self, state: State, deadline: float) -> float | None:
        """The focus in mm; None in an empty field. Squid takes the stage back."""
        if state.autofocus is None:
            raise DeviceError(
                "this version of Squid offers no autofocus to other programs. Update "
                "it, or set focus to 'plane' or 'software'"
            )
        try:
            outcome = self._acquisitions.without_channels(
                state.autofocus == "laser", deadline
            )
        except AcquisitionTimeout as error:
            raise DeviceError(
                "Squid's autofocus did not end in time, and was aborted. Raise timeout"
            ) from error
        if not outcome.record and state.autofocus == "laser":
            raise DeviceError(
                "Squid's laser autofocus has lost its reference. Focus on the cells, "
                "and press Set Reference in Squid's window"
            )
        if not outcome.log:
            raise DeviceError(
                "Squid keeps no log of its acquisitions, so a failed autofocus would "
                "not show. Set enable_per_acquisition_log = True in its configuration"
            )
        if not outcome.heights:
            raise DeviceError(f"Squid's autofocus broke off: {outcome.complaint}")
        if state.autofocus == "contrast":
            return outcome.heights[0] if self._has_peak(outcome) else None
        if "Autofocus failed" in outcome.log:
            if (
                "laser timed out" in outcome.log
                or "Failed to read frame" in outcome.log
            ):
                raise DeviceError("Squid's focus laser or its camera does not answer")
            raise WellError("Squid's laser autofocus found no reflection to match")
        return outcome.heights[0]

    def _has_peak(self, outcome: Outcome) -> bool:
        if not (planes := outcome.log.count(_PLANE)):
            raise DeviceError("Squid's contrast autofocus took no image")
        self._planes = max(self._planes, planes)
        if channel := _CHANNEL.search(outcome.log):
            self._channel = channel[1]
        # A well whose cells have all gone is a result, and must still be imaged.
        sharpness = [float(value) for value in _SHARPNESS.findall(outcome.log)]
        if len(sharpness) > 2 and max(sharpness) < _FLAT * min(sharpness):
            return False
        if end := _END.search(outcome.log):
            raise WellError(
                f"Squid's contrast autofocus was sharpest at the {end[1]} of its "
                "range. Give it more or larger steps in Squid's window"
            )
        return True
