"""The simulator's plate behind a virtual stage."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.data.wells import FORMATS
from wellpilot.microscope.clock import VirtualClock
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Optics
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.simulated_stage import SimulatedStage
from wellpilot.simulate.camera import CHANNELS, OFFSET, READ_NOISE
from wellpilot.simulate.cells import Culture
from wellpilot.simulate.plate import Specimen, varied_cultures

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


def true_placement(settings: MicroscopeSettings, plate_format: int) -> Placement:
    """Where the simulated plate lies; its bottom is a little tilted."""
    flat = Placement.regular(
        plate_format, (14, 11), settings.rotation, settings.mirrored
    )
    return replace(flat, plane=_PLANE)


_SAME_VISIT_HOURS = 5 / 3600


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
        cultures = [*varied_cultures(plate_format, settings.seed), Culture(density=0)]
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
            dice = np.random.default_rng(round(3_600_000 * self.clock.now()))
            noise = dice.normal(OFFSET, READ_NOISE, (self.specimen.size,) * 2)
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
