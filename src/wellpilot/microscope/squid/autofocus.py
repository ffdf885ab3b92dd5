"""Squid's own autofocus. Whether it worked is told only in the acquisition's log."""

import re

from wellpilot.microscope.protocol import DeviceError, WellError
from wellpilot.microscope.squid.acquisitions import Acquisitions, Outcome, Overdue
from wellpilot.microscope.squid.state import State

_PLANE = "calculating focus measure took"
_CHANNEL = re.compile(r"setting microscope mode to (.+) \(live_controller\.py")
_END = re.compile(r"moved to the (top|bottom) end of the AF range")
_SHARPNESS = re.compile(r"AutofocusWorker - DEBUG - \d+ (\d[\d.]*(?:e[-+]\d+)?) ")
_FLAT = 1.01
"""A search whose sharpness varies by less than this has had nothing to focus on."""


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
        except Overdue as error:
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
