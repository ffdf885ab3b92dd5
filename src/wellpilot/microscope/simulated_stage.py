"""The simulator's stage and focus. Their bad habits are off until they are set."""

import time
from threading import Event

import numpy as np

from wellpilot.data.wells import Well
from wellpilot.microscope.clock import Clock, VirtualClock
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Position, WellError
from wellpilot.microscope.settings import MicroscopeSettings

STAGE_SPEED, SETTLING, Z_LAG = 20.0, 0.1, 1.0
"""In mm/s, and seconds."""
OFFSET_PER_UM = 8.0


class SimulatedStage:
    """An inverted microscope: a greater z is nearer the plate."""

    def __init__(self, settings: MicroscopeSettings, placement: Placement) -> None:
        self.placement, self._settings = placement, settings
        self.clock: Clock = VirtualClock(0, settings.speed)
        self.late_seconds = 0.0
        """For how long the stage travels on after it has said that it is there."""
        self.sag: dict[Well, float] = {}
        """The mm by which wells lie above the plane."""
        self.unfocusable: set[Well] = set()
        self.capture = 0.5
        """From how many mm away the hardware finds the focus."""
        self.holding = False
        """Whether the continuous focus is on. The z that is read then lags."""
        self.offset = 0.0
        self._position: Position = (
            *placement.stage_at(Well(0, 0)),
            self.surface_at(*placement.stage_at(Well(0, 0))),
        )
        self._dice, self._closed = np.random.default_rng(settings.seed), Event()
        self._forget_times()

    def move(self, x: float, y: float, z: float | None) -> None:
        if self._works():
            start = self._position
            distance = np.hypot(x - start[0], y - start[1])
            self._spend(SETTLING + float(distance) / STAGE_SPEED)
            self._position = x, y, start[2] if z is None else z
            self.holding &= z is None
            self._left = start, self.clock.now()

    def position(self) -> Position:
        x, y, z = self._passing()
        if self.holding and self._since_move() < Z_LAG:
            z = self._left[0][2]
        return (x, y, z) if self._works() else (x + 9, y, z)

    def retreat_sign(self) -> int | None:
        return -1

    def autofocus(self) -> None:
        if self._works():
            self._spend(0.5)
            self._find_focus(0)

    def holds_focus(self) -> bool:
        return self.holding

    def lock_focus(self) -> None:
        self.holding = False  # and it stays off if it finds nothing
        self._find_focus(self.offset / OFFSET_PER_UM / 1000)
        self.holding = True

    def focus_offset(self) -> float:
        return self.offset

    def focus_offset_per_um(self) -> float | None:
        return OFFSET_PER_UM

    def set_focus_offset(self, offset: float) -> None:
        self.offset = offset
        if self.holding:
            self.lock_focus()

    def drop_out(self, seconds: float) -> None:
        """Fail every call for this long."""
        self._back_at = self.clock.now() + seconds / 3600

    def surface_at(self, x: float, y: float) -> float:
        """The z at which the cells are in focus."""
        sag = self.sag.get(self._well_at(x, y), 0) if self.sag else 0
        return (self.placement.focus_at(x, y) or 0) + sag

    def _well_at(self, x: float, y: float) -> Well:
        column, row = self.placement.grid_at(x, y).round().astype(int).tolist()
        return Well(row, column)

    def _find_focus(self, above: float) -> None:
        x, y, z = self._position
        surface = self.surface_at(x, y)
        if self._well_at(x, y) in self.unfocusable or abs(z - surface) > self.capture:
            raise WellError("the focus was not found")
        self._position = x, y, surface + above

    def _passing(self) -> Position:
        """Where the stage truly is, if it is still on its way."""
        if not self.late_seconds or (seconds := self._since_move()) > self.late_seconds:
            return self._position
        start, end = np.array(self._left[0]), np.array(self._position)
        x, y, z = (start + (end - start) * seconds / self.late_seconds).tolist()
        return x, y, z

    def _since_move(self) -> float:
        return 3600 * (self.clock.now() - self._left[1])

    def _forget_times(self) -> None:
        self._left, self._back_at = (self._position, -np.inf), -np.inf

    def _spend(self, seconds: float) -> None:
        self.clock.wait(self.clock.now() + seconds / 3600, self._closed)

    def _works(self) -> bool:
        """It raises, hangs past the time-out and then works, or is False: a lie."""
        if self.clock.now() < self._back_at:
            raise OSError("the link is down")
        if self._dice.random() >= self._settings.faults:
            return True
        fault = self._dice.integers(3)
        if fault == 0:
            raise OSError("a simulated fault")
        if fault == 1:
            time.sleep(1.5 * 3600 * self._settings.timeout)
        return bool(fault == 1)
