"""The simulator's plate behind a virtual stage. Faults are off until they are set."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from threading import Event

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.data.wells import FORMATS, Well
from wellpilot.microscope.clock import Clock, VirtualClock
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Optics, Position, WellError
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.simulate.camera import CHANNELS, OFFSET, READ_NOISE
from wellpilot.simulate.cells import Culture
from wellpilot.simulate.cultures import drug_plate, varied_cultures
from wellpilot.simulate.plate import Specimen

STAGE_SPEED, SETTLING, Z_LAG = 20.0, 0.1, 1.0
"""In mm/s, and seconds."""
OFFSET_PER_UM = 8.0

SIZE = 256
READOUT = 0.05
"""Seconds."""
WELL_RADIUS = 0.36
"""Of the distance between wells; beyond it there are no cells."""
DEPTH = 0.008
"""The mm of defocus that blur by one pixel."""
MAGNIFICATION, NUCLEUS_UM = 10, 13.0
_PLANE = np.array([0.002, -0.003, 1.2])
_SPOTS = 64
"""Places across a well that each have cells of their own."""

_SAME_VISIT_HOURS = 5 / 3600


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
        self._rng, self._closed = np.random.default_rng(settings.seed), Event()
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
        if self._rng.random() >= self._settings.faults:
            return True
        fault = self._rng.integers(3)
        if fault == 0:
            raise OSError("a simulated fault")
        if fault == 1:
            time.sleep(1.5 * 3600 * self._settings.timeout)
        return bool(fault == 1)


def true_placement(settings: MicroscopeSettings, plate_format: int) -> Placement:
    """Where the simulated plate lies; its bottom is a little tilted."""
    flat = Placement.regular(
        plate_format, (14, 11), settings.rotation, settings.mirrored
    )
    return replace(flat, plane=_PLANE)


class Simulated(SimulatedStage):
    """Moves take time, light bleaches, and with `faults` calls go wrong."""

    def __init__(self, settings: MicroscopeSettings, plate_format: int) -> None:
        super().__init__(settings, true_placement(settings, plate_format))
        self.lit = False
        self.live = False
        """Whether a live view of its own is on, which imaging ends."""
        self.frozen = False
        """Whether the camera gives its last image again."""
        self.magnification = MAGNIFICATION
        """Change it to turn the turret."""
        self.intensities = dict.fromkeys(CHANNELS, 100.0)
        self.unshuttered: set[str] = set()
        """Channels whose light cannot be switched off, as `check_light` knows."""
        self.leaking: set[str] = set()
        """Channels whose light stays on unknown to it; only a dark image tells."""
        self.exposures: Counter[tuple[int, int]] = Counter()
        self._columns = FORMATS[plate_format][1]
        cultures = varied_cultures(plate_format, settings.seed)
        if settings.specimen == "drugs":
            cultures = drug_plate(plate_format)[0]
        cultures.append(Culture(density=0))
        self.specimen = Specimen(cultures, settings.size or SIZE, settings.seed, False)
        self._channel = (CHANNELS[0], 10.0)
        self._frame: Array | None = None
        self._last_colour: tuple[tuple[int, int], str, float] | None = None

    def connect(self) -> None:
        self._closed.clear()
        self.lit = self.live
        self.specimen.image(0, 0, 0, CHANNELS[0], 0)  # compiles, before any time-out

    def is_live(self) -> bool:
        return self.live

    def channels(self) -> list[str]:
        return list(CHANNELS)

    def set_channel(self, name: str, ms: float) -> None:
        if name not in CHANNELS:
            raise ValueError(f"there is no channel '{name}'")
        if self._works():
            self._channel, self.live = (name, ms), False

    def channel(self) -> tuple[str, float]:
        return self._channel if self._works() else (CHANNELS[0], 1.0)

    def snap(self) -> Array:
        self.lit = True  # and it stays on if the exposure goes wrong
        if not self._works():
            return np.zeros(0) if self._frame is None else self._frame
        if self._frame is None or not self.frozen:
            self._frame = self._render()
        self._spend(READOUT + self._channel[1] / 1000)
        self.lit = False
        return self._frame

    def snap_dark(self) -> Array:
        name, ms = self._channel
        if self.lit or name in self.unshuttered | self.leaking:
            image = self._render()
        else:
            rng = np.random.default_rng(round(3_600_000 * self.clock.now()))
            noise = rng.normal(OFFSET, READ_NOISE, (self.specimen.size,) * 2)
            image = noise.astype(np.uint16)
        self._spend(READOUT + ms / 1000)
        return image

    def check_light(self, names: Sequence[str]) -> None:
        if lit := sorted(self.unshuttered.intersection(names)):
            raise WellpilotError(
                f"Nothing switches the light of '{lit[0]}' off. Leave that channel out."
            )

    def set_intensity(self, name: str, percent: float) -> None:
        self.intensities[name] = percent

    def optics(self) -> Optics:
        pixel = NUCLEUS_UM / self.specimen.nucleus * MAGNIFICATION / self.magnification
        size = self.specimen.size
        return Optics(f"{self.magnification}x", pixel, (size, size))

    def light_off(self) -> None:
        if self._works():
            self.lit = False

    def close(self) -> None:
        self._closed.set()

    def restore(self, hours: float, exposed: Sequence[tuple[float, float]]) -> None:
        self.clock = VirtualClock(hours, self._settings.speed)
        self._last_colour = None
        self._forget_times()
        self.exposures = Counter(self.spot_at(*place) for place in exposed)
        if exposed:
            self._position = (*exposed[-1], self._position[2])

    def spot_at(self, x: float, y: float) -> tuple[int, int]:
        """The specimen's well and field under this position."""
        place = self.placement.grid_at(x, y)
        column, row = centre = place.round()
        if not self.placement.holds(x, y) or np.hypot(*(place - centre)) > WELL_RADIUS:
            return len(self.specimen.cultures) - 1, 0
        across, down = ((place - centre + 0.5) * _SPOTS + 0.37).astype(int).tolist()
        return int(row * self._columns + column), down * _SPOTS + across

    def _render(self) -> Array:
        (x, y, z), (name, ms) = self._passing(), self._channel
        spot = self.spot_at(x, y)
        now, arrived = self.clock.now(), self._arrival(spot, name)
        image = self.specimen.image(*spot, now, name, self.exposures[spot], arrived)
        self.exposures[spot] += 1
        blur = abs(z - self.surface_at(x, y)) / DEPTH
        gain = (
            ms / (10 if name == CHANNELS[0] else 100) * (self.intensities[name] / 100)
        )
        if self.magnification != MAGNIFICATION:
            scale = MAGNIFICATION / self.magnification
            corner = len(image) / 2 * (1 - scale)
            image = ndimage.affine_transform(
                image, [scale, scale], corner, order=1, mode="reflect"
            )
        if blur < 0.3 and abs(gain - 1) < 1e-6:
            return image
        light = gain * ndimage.gaussian_filter(
            image - np.float32(OFFSET), min(blur, 30)
        )
        noise = np.random.default_rng(int(image[0].sum())).normal(0, 3, image.shape)
        return (OFFSET + light + noise).clip(0, 65535).astype(np.uint16)

    def _arrival(self, spot: tuple[int, int], channel: str) -> float:
        """The stage stands still between a field's colours, so they lie in register."""
        now, last = self.clock.now(), self._last_colour
        if channel == CHANNELS[0]:
            return now
        self._last_colour = spot, channel, now
        if last and last[0] == spot and last[1] != channel:
            return last[2] if now - last[2] < _SAME_VISIT_HOURS else now
        return now
