"""Small steps by hand, for centring and focusing a well."""

from functools import partial

from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import key
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.motion import Z_TOLERANCE, limits_around
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Position
from wellpilot.microscope.settings import MicroscopeSettings

MOST_XY_STEP, MOST_Z_STEP, MOST_Z_TRAVEL = 5.0, 0.05, 0.5
"""Millimetres."""


class Jogger:
    """It remembers where the focus was before the steps began."""

    def __init__(self) -> None:
        self._first_z = 0.0
        self._last_z: float | None = None

    def jog(
        self,
        settings: MicroscopeSettings,
        placement: Placement | None,
        step: Position,
        guard: Guard,
    ) -> Position:
        mosts = MOST_XY_STEP, MOST_XY_STEP, MOST_Z_STEP
        if not all(abs(mm) <= most for mm, most in zip(step, mosts, strict=True)):
            raise WellpilotError(
                f"A step is at most {MOST_XY_STEP:g} mm in x and y, and "
                f"{MOST_Z_STEP:g} mm in z. Take smaller steps."
            )
        x, y, z = guard.position()
        to = x + step[0], y + step[1]
        if placement and placement.holds(x, y) and not placement.holds(*to):
            raise WellpilotError(
                "That step would leave the plate. If the plate lies elsewhere, use "
                "the joystick, or clear the calibration."
            )
        if step[2]:
            self._check_z(z, step[2], settings, guard)
        target = *to, z + step[2] if step[2] else None
        guard.retry(partial(guard.motion.move, target))
        position = guard.position()
        self._last_z = position[2] if step[2] else self._last_z
        return position

    def _check_z(
        self, z: float, step: float, settings: MicroscopeSettings, guard: Guard
    ) -> None:
        if guard.retry(guard.lock.is_on):
            raise WellpilotError(
                "A step in z would switch the continuous focus off. Focus with its "
                "offset, at the microscope."
            )
        if self._last_z is None or abs(z - self._last_z) > Z_TOLERANCE:
            self._first_z = z  # someone has focused by hand
        span = self._first_z, self._first_z
        low, high = limits_around(span, MOST_Z_TRAVEL, settings)
        if z + step > high if step > 0 else z + step < low:
            raise WellpilotError(
                f"That step would take the focus outside {low:.3f} to {high:.3f} mm. "
                "Focus by hand, or set " + key("z_min") + " and " + key("z_max") + "."
            )
