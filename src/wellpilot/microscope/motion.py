"""Moving the stage and the focus without harm, and seeing that they have arrived."""

from collections.abc import Sequence
from functools import partial
from math import ceil, dist, inf

from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import key, wording
from wellpilot.microscope.calls import Calls, PermanentError, Step
from wellpilot.microscope.focus_lock import FocusLock
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import (
    DeviceError,
    Microscope,
    Position,
    Retreating,
    Virtual,
)
from wellpilot.microscope.settings import MicroscopeSettings

MOST_JUMP = 0.25
"""The longest first move in z that needs no confirmation."""
MARGIN = 0.25
"""Beyond the focus range, for the channels' offsets."""
_NEAR_ZERO, _SHARE_OF_ROOM = 0.1, 0.9

XY_TOLERANCE, Z_TOLERANCE, STILL = 0.025, 0.005, 0.002
LONG_MOVE, USUAL_RETREAT = 20.0, 0.5
"""Millimetres."""
PATIENCE_SECONDS = 2
"""For a stage that stands in the wrong place: a reading can lag by a second."""
_POLL_SECONDS = 0.05
_READING = Step("reading the position", "stage")

Target = tuple[float, float, float | None]


class LargeJump(WellpilotError):
    """The first move in z is long. Setting `confirm_jump` to `distance` allows it."""

    def __init__(self, now: float, wanted: float) -> None:
        self.heights = now, wanted
        self.distance = ceil(100 * abs(wanted - now) + 1) / 100
        """In mm, rounded up."""
        super().__init__(
            f"The focus would jump by {abs(wanted - now):.2f} mm, from {now:.3f} to "
            f"{wanted:.3f} mm, which could drive the objective into the plate. Focus "
            "on a well by hand, or calibrate again. If the jump is right, set "
            + key("confirm_jump")
            + f" = {self.distance:g}"
            + wording(" under [microscope]", window="")
            + "."
        )


def limits_around(
    span: tuple[float, float], margin: float, settings: MicroscopeSettings
) -> tuple[float, float]:
    """Those that the user has set, or else this span of z with a margin."""
    low, high = settings.z_min, settings.z_max
    return (
        span[0] - margin if low is None else low,
        span[1] + margin if high is None else high,
    )


def drawn_back(
    placement: Placement, sign: int, distance: float, settings: MicroscopeSettings
) -> float | None:
    """The z that is this far from the focus of every well, or as far as is allowed.

    It follows from the calibration alone, so it is known again after a crash.
    """
    if (span := placement.focus_span) is None or not distance:
        return None
    side = int(sign > 0)
    # Measured away from the sample.
    focus, limit = sign * span[side], sign * limits_around(span, inf, settings)[side]
    if limit == inf and focus < 0:
        limit = -_NEAR_ZERO  # many drives end at their zero
    # Short of the limit, or every calibration would park there, as Squid itself does,
    # and the way back to a wrong one would pass for no jump.
    away = focus + min(distance, _SHARE_OF_ROOM * (limit - focus))
    return sign * away if away > focus else None


class Motion:
    """Every move goes through it."""

    def __init__(
        self,
        device: Microscope,
        settings: MicroscopeSettings,
        calls: Calls,
        lock: FocusLock,
    ) -> None:
        self._device, self._settings = device, settings
        self._calls, self._lock = calls, lock
        usual = 0 if isinstance(device, Virtual) else USUAL_RETREAT
        self._retreat = usual if settings.retreat is None else settings.retreat
        self._sign: int | None = None
        self._trusted: set[tuple[float, float] | None] = set()
        """The focus spans of the calibrations whose first jump has been checked."""
        self._first_z = 0.0
        self._settled_at: tuple[float, float] | None = None
        self._parked: tuple[float, float] | None = None
        """The z at which it was parked, and the one before."""
        self._shifted: tuple[Target, Target] | None = None
        """Where a channel's offset has put the focus, and where it belongs."""

    def read(self) -> Position:
        return self._calls.make(_READING, self._device.position)

    def at_rest(self) -> Position:
        """Where the stage is, once two readings agree."""
        before = self.read()
        for _ in range(round(PATIENCE_SECONDS / _POLL_SECONDS)):
            if dist(before, now := self.read()) <= XY_TOLERANCE:
                return now
            before = now
            self._calls.pause(_POLL_SECONDS)
        raise DeviceError("the stage does not come to rest")

    def check(self, target: Target) -> None:
        if problem := _miss(self.read(), target):
            raise DeviceError(problem)

    def check_first_jump(self, placement: Placement | None, target: Position) -> None:
        span = placement.focus_span if placement else None
        if span in self._trusted:
            return
        x, y, z = self.at_rest()
        if self._parked and abs(z - self._parked[0]) <= Z_TOLERANCE:
            z = self._parked[1]
        jump = abs(target[2] - z)
        if placement and span:
            # On a tilted plate, being in focus anywhere bears the calibration out.
            if placement.holds(x, y):
                jump = min(jump, abs((placement.focus_at(x, y) or 0) - z))
            for distance in (self._settings.parking, self._retreat):
                ours = self._drawn_back(placement, distance)
                if ours is not None and abs(z - ours) <= Z_TOLERANCE:
                    jump = 0
        if not jump <= max(MOST_JUMP, self._settings.confirm_jump or 0):
            raise LargeJump(z, target[2])
        self._trusted.add(span)
        self._first_z = z

    def go(self, target: Target, placement: Placement | None, shift: float) -> Target:
        """Where it went. `shift` is a channel's offset from the target's z."""
        x, y, z = target
        if placement:
            self._check_on_plate(target, placement)
        if z is not None and self._must_write(z):
            self.check_first_jump(placement, (x, y, z))
            z += 0 if self._lock.is_wanted else shift
            self._check_limits(z, placement)
            self._shifted = ((x, y, z), target) if z != target[2] else None
            self._clear_the_way((x, y, z), placement)
        else:
            z = None
        self.move((x, y, z))
        self._parked = None
        if self._settings.settle and self._settled_at != (x, y):
            self._calls.pause(self._settings.settle)
            self._settled_at = x, y
        return x, y, None if self._lock.is_wanted else z

    def park(self, placement: Placement) -> bool:
        if (height := self._drawn_back(placement, self._settings.parking)) is None:
            return False
        x, y, z = self.at_rest()
        if self._away() * (height - z) > Z_TOLERANCE:
            self._lock.release()
            self._parked, self._shifted = self._parked or (height, z), None
            self.move((x, y, height), "focus")
        return True

    def unshift(self) -> None:
        """Else the next test image would take a channel's offset for the focus."""
        shifted, self._shifted = self._shifted, None
        if shifted and not self._calls.is_stuck:
            urgently = partial(self._calls.make, urgent=True)
            if not _miss(urgently(_READING, self._device.position), shifted[0]):
                back = partial(self._device.move, *shifted[1])
                urgently(Step("moving", "focus"), back)

    def move(self, target: Target, part: str = "stage") -> None:
        """A stage may say that it is there before it is, so it is watched."""
        if target[:2] != self._settled_at:
            self._settled_at = None
        self._calls.make(Step("moving", part), partial(self._device.move, *target))
        axes, before = 2 if target[2] is None else 3, self.read()
        standing = near = waited = 0.0
        while True:
            now = self.read()
            problem = _miss(now, target)
            still = dist(before[:axes], now[:axes]) <= STILL
            if not problem and (still or near >= PATIENCE_SECONDS):
                return
            if problem and (
                standing >= PATIENCE_SECONDS
                or waited >= max(self._calls.seconds, PATIENCE_SECONDS)
            ):
                raise DeviceError(problem)
            self._calls.pause(_POLL_SECONDS)
            before, waited = now, waited + _POLL_SECONDS
            standing = standing + _POLL_SECONDS if still else 0
            near += 0 if problem else _POLL_SECONDS

    def _must_write(self, z: float) -> bool:
        if not self._lock.is_wanted:
            self._lock.refuse_if_on()
            return True
        if self._lock.is_on():
            return False
        # It is off, as after parking, and locks only from nearby.
        return 1000 * abs(self.at_rest()[2] - z) > self._settings.focus_range

    def _check_on_plate(self, target: Target, placement: Placement) -> None:
        x, y, z = target
        plane, reach = placement.focus_at(x, y), self._settings.focus_range / 1000
        if not placement.holds(x, y) or (
            z is not None and plane is not None and abs(z - plane) > reach + Z_TOLERANCE
        ):
            raise PermanentError(
                f"the move to {place_text(target)} would leave the plate"
            )

    def _check_limits(self, z: float, placement: Placement | None) -> None:
        span = (placement and placement.focus_span) or (self._first_z, self._first_z)
        margin = MARGIN + self._settings.focus_range / 1000
        low, high = limits_around(span, margin, self._settings)
        if not low <= z <= high:
            raise PermanentError(
                f"the focus may not go to {z:.3f} mm, outside {low:.3f} to {high:.3f} "
                "mm. Check the calibration, the z offsets, "
                + key("z_min")
                + " and "
                + key("z_max")
            )

    def _clear_the_way(self, target: Position, placement: Placement | None) -> None:
        """Away from the sample before the stage moves, and towards it only after."""
        if not (placement and self._away()):
            return
        x, y, z = self.at_rest()
        if (distance := dist((x, y), target[:2])) <= XY_TOLERANCE:
            return
        height = None
        if distance > LONG_MOVE and not self._lock.is_wanted:
            height = self._drawn_back(placement, self._retreat)
        if height is None:
            if abs(target[2] - z) <= MOST_JUMP:
                return
            height = target[2]
        if self._away() * (height - z) > Z_TOLERANCE:
            self.move((x, y, height), "focus")
        self.move((*target[:2], None))

    def _drawn_back(self, placement: Placement, distance: float) -> float | None:
        if not (sign := self._away()):
            return None
        return drawn_back(placement, sign, distance, self._settings)

    def _away(self) -> int:
        """The sign of a move in z away from the sample; 0 if that is not known."""
        if self._sign is None:
            device, step = self._device, Step("reading the direction", "focus")
            knows = isinstance(device, Retreating) and device.retreat_sign
            self._sign = (self._calls.make(step, knows) if knows else 0) or 0
        return self._sign


def _miss(found: Position, target: Target) -> str:
    """Why this is not the target; empty if it is."""
    across, down = abs(found[0] - target[0]), abs(found[1] - target[1])
    if not (across <= XY_TOLERANCE and down <= XY_TOLERANCE):
        return f"the stage is at {place_text(found)}, not at {place_text(target)}"
    if target[2] is not None and not abs(found[2] - target[2]) <= Z_TOLERANCE:
        return f"the focus is at {found[2]:.3f} mm, not at {target[2]:.3f} mm"
    return ""


def place_text(place: Sequence[float | None]) -> str:
    """A place, for a message."""
    return ", ".join(f"{value:.3f}" for value in place if value is not None) + " mm"
