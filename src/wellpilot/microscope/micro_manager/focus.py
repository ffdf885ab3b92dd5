"""The focus drive and the hardware autofocus, whether it works once or all the time."""

import re
import time
from collections.abc import Callable
from typing import Any

from wellpilot.microscope.micro_manager.properties import (
    devices_of,
    names_of,
    naming_device,
    wait_for,
)
from wellpilot.microscope.protocol import DeviceError, WellError

LOCK_SECONDS = 10.0
STEADY_SECONDS, STEADY_UM = 1.2, 0.3
"""A Nikon Ti2 is never busy, and reports its z once a second while it focuses."""
_POLL_SECONDS = 0.05
_OFFSET_TOLERANCE = 0.5
_NO_CONTACT = re.compile(r"(?i:serial|\bport\b|communicat|connect|respon[ds])")


class Focus:
    """Heights are in µm."""

    def __init__(self, core: Any, timeout_seconds: float) -> None:
        self._core = core
        self._drive, self._device = core.getFocusDevice(), core.getAutoFocusDevice()
        # Within the time-out, or a well with no lock would look like a hung device.
        self._patience = min(LOCK_SECONDS, 0.6 * timeout_seconds)

    def height(self) -> float:
        if not self._drive:
            return 0.0
        with naming_device(self._drive, "report its position"):
            return float(self._core.getPosition(self._drive))

    def move(self, height: float) -> None:
        """Unless the focus is held: a move would switch Perfect Focus off."""
        if self._drive and not self.is_held():
            with naming_device(self._drive, "move"):
                self._core.setPosition(self._drive, height)
                self._core.waitForDevice(self._drive)

    def retreat_sign(self) -> int | None:
        if not self._drive:
            return None
        with naming_device(self._drive, "report its direction"):
            return -int(self._core.getFocusDirection(self._drive)) or None

    def is_held(self) -> bool:
        with naming_device(self._device, "say whether it is on"):
            return bool(self._device and self._core.isContinuousFocusEnabled())

    def is_locked(self) -> bool:
        with naming_device(self._device, "say whether it has locked"):
            return bool(self._core.isContinuousFocusLocked())

    def lock(self) -> None:
        if not self.is_held():
            self._search(lambda: self._core.enableContinuousFocus(True))
        self._settle(locked=True)

    def release(self) -> None:
        if self.is_held():
            with naming_device(self._device, "switch off"):
                self._core.enableContinuousFocus(False)
            self._settle(locked=False)

    def find(self) -> None:
        """Focus once, and leave continuous focus as it was."""
        if self.is_held():
            self._settle(locked=True)
            return
        try:
            self._search(self._core.fullFocus)
            wait_for(self._core, filter(None, [self._device, self._drive]))
            self._settle(locked=self.is_held())
        finally:
            self.release()

    def offset(self) -> float:
        stage = self._offset_stage()
        with naming_device(stage or self._device, "report its offset"):
            core = self._core
            return float(
                core.getPosition(stage) if stage else core.getAutoFocusOffset()
            )

    def set_offset(self, offset: float) -> None:
        if offset == self.offset():
            return
        core, stage = self._core, self._offset_stage()
        with naming_device(device := stage or self._device, "set its offset"):
            if stage:
                core.setPosition(stage, offset)
            else:
                core.setAutoFocusOffset(offset)
            core.waitForDevice(device)
        self._settle(locked=self.is_held())
        if abs((found := self.offset()) - offset) > _OFFSET_TOLERANCE:
            raise DeviceError(f"'{device}' has the offset {found:g}, not {offset:g}")

    def _offset_stage(self) -> str:
        """Preferred: Nikon's autofocus devices may ignore an offset and report 0."""
        self._require_device()
        core = self._core
        stages = [
            stage
            for stage in devices_of(core, "Stage")
            if "offset" in names_of(core, stage).casefold()
        ]
        if len(stages) > 1:
            raise DeviceError(
                f"each of {', '.join(stages)} could be the offset of '{self._device}'"
            )
        return stages[0] if stages else ""

    def _require_device(self) -> None:
        if not self._device:
            raise DeviceError("the configuration has no autofocus device")

    def _search(self, start: Callable[[], None]) -> None:
        """Adapters raise the same error for an empty well as for a pulled cable."""
        self._require_device()
        try:
            start()
        except Exception as error:
            if _NO_CONTACT.search(str(error)):
                raise DeviceError(f"'{self._device}' failed: {error}") from error
            self.is_held()  # raises if the device is dead
            raise WellError(f"'{self._device}' found no focus: {error}") from error

    def _settle(self, locked: bool) -> None:
        """Wait until z stands still, and the lock holds if one is wanted."""
        began = since = time.monotonic()
        height, steady = self.height(), min(STEADY_SECONDS, self._patience / 2)
        while True:
            holds = not locked or self.is_locked()
            now, found = time.monotonic(), self.height()
            if not holds or abs(found - height) > STEADY_UM:
                since, height = now, found
            elif now - since >= steady:
                return
            if now - began > self._patience:
                break
            time.sleep(_POLL_SECONDS)
        self.is_held()  # a dead device says "not locked" too, but raises here
        outcome = "did not come to rest" if holds else "found no lock"
        raise WellError(f"'{self._device}' {outcome} in {self._patience:g} s")
