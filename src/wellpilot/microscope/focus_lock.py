"""Continuous hardware focus, such as Perfect Focus, which a move in z switches off."""

from functools import partial
from math import isclose

from wellpilot.microscope.calls import Calls, PermanentError, Step
from wellpilot.microscope.protocol import (
    DeviceError,
    HoldingFocus,
    Microscope,
    ReleasingFocus,
    ScaledOffset,
)
from wellpilot.microscope.settings import MicroscopeSettings

_PART = "continuous focus"
_READING, _SETTING = Step("reading the offset", _PART), Step("offsetting", _PART)
NO_SCALE = (
    "The offset of this continuous focus is not in µm, so the channels cannot have z "
    "offsets. Remove them, or choose another focus"
)


class FocusLock:
    """For a microscope without one, it is never on."""

    def __init__(
        self, device: Microscope, settings: MicroscopeSettings, calls: Calls
    ) -> None:
        self._device = device if isinstance(device, HoldingFocus) else None
        self._calls, self._mode = calls, settings.focus
        self.is_wanted = settings.focus == "continuous"
        self.kept_offset: float | None = None
        self._is_shifted = False

    def is_on(self) -> bool:
        if self._device is None:
            return False
        return self._calls.make(Step("asking", _PART), self._device.holds_focus)

    def refuse_if_on(self) -> None:
        if self.is_on():
            raise PermanentError(
                f"the continuous focus is on, and focus = '{self._mode}' would switch "
                "it off by moving in z. Set focus to 'continuous', or switch it off"
            )

    def offset(self) -> float | None:
        """The one to keep, which is the one first seen unless it has been given."""
        if self.kept_offset is None and self._device and self.is_wanted:
            self.kept_offset = self._calls.make(_READING, self._device.focus_offset)
        return self.kept_offset

    def per_um(self) -> float:
        device = self._device
        if isinstance(device, ScaledOffset) and (
            scale := self._calls.make(_READING, device.focus_offset_per_um)
        ):
            return scale
        raise PermanentError(NO_SCALE)

    def lock(self, z_offset: float) -> None:
        """Return when it is locked, this many µm from the kept offset."""
        if (device := self._device) is None:
            raise PermanentError("this microscope has no continuous focus")
        wanted = self.offset()
        # The device gives up after one time-out, and then knows the cause best.
        seconds = self._calls.hang_seconds
        self._calls.make(Step("locking", _PART), device.lock_focus, seconds)
        if wanted is None:
            return
        wanted += z_offset * self.per_um() if z_offset else 0
        found = self._calls.make(_READING, device.focus_offset)
        if not isclose(found, wanted, abs_tol=1e-9):
            self._is_shifted = True
            self._calls.make(_SETTING, partial(device.set_focus_offset, wanted))
            self._calls.make(Step("locking", _PART), device.lock_focus, seconds)
        self._is_shifted = bool(z_offset)

    def check_held(self) -> None:
        if self.is_wanted and not self.is_on():
            raise DeviceError("the continuous focus went off during the exposure")

    def unshift(self) -> None:
        """Else the next start would keep a channel's offset as its own."""
        device, kept = self._device, self.kept_offset
        if device and kept is not None and self._is_shifted:
            self._is_shifted = False
            if not self._calls.is_stuck:
                restore = partial(device.set_focus_offset, kept)
                self._calls.make(_SETTING, restore, urgent=True)

    def release(self) -> None:
        """Before a move in z that is meant to end the lock."""
        if self.is_on():
            self.offset()
            self.unshift()
            if isinstance(device := self._device, ReleasingFocus):
                self._calls.make(Step("switching off", _PART), device.release_focus)
