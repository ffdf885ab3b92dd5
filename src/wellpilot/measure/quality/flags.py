"""Noticing images that should not be trusted. Only earlier images are consulted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.base.parallel import kernel
from wellpilot.measure.segment import signal_of
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.signal import Signal
from wellpilot.measure.tiles.grid import Segmentation

MOST_SATURATED = 0.01
MOST_CLIPPED = 0.5
"""Of the area that is counted."""
_DENSEST = 0.3
"""A mask of more of the image than this may be of a clipped background."""
LEAST_SHARPNESS = 0.5
"""Of the plate's usual one."""
DEBRIS_BRIGHTNESS, DEBRIS_AREA = 8, 10
"""In thresholds, and in nuclei."""
JUMP_RATIO, JUMP_HOURS = 3, 3.0
_SAMPLED = 10_000
# The top values of 8- to 16-bit cameras, also when shifted into the upper bits.
_CEILINGS = {2**bits - 1 for bits in (8, 10, 11, 12, 14, 16)} | {65472, 65520, 65532}
_CEILINGS |= {2**15 + 2**bits - 1 for bits in (12, 14)}  # ScanR sets the top bit


@dataclass(frozen=True)
class Glance:
    """What a sample of an image's pixels tells, whatever the recipe."""

    brightness: float
    """The mean above the darker pixels: it needs no threshold."""
    flags: tuple[str, ...]
    saturated: float = 0.0
    """The share of pixels at the camera's ceiling."""

    @classmethod
    def at(cls, image: Array) -> "Glance":
        stride = max(1, int((image.size / _SAMPLED) ** 0.5))
        sample = np.sort(image[::stride, ::stride], axis=None)
        sample = sample[np.isfinite(sample)] if sample.dtype.kind == "f" else sample
        if not sample.size:
            return cls(0.0, ("blank",))
        brightness = float(sample.mean(dtype=float)) - float(sample[len(sample) // 10])
        top = float(sample[-1])
        if top in _CEILINGS and sample[int(len(sample) * (1 - MOST_SATURATED))] == top:
            return cls(brightness, ("saturated",), float(np.mean(sample == top)))
        # A camera has noise even over an empty well.
        is_flat = sample[0] == top and image.min() == image.max()
        return cls(brightness, ("blank",) if is_flat else ())


def sharpness(signal: Signal, threshold: float, nucleus: float) -> float | None:
    """How tightly edges bend, per nucleus width squared; None with too few of them."""
    width = nucleus / signal.factor
    bends, slopes, area = _edge_energy(signal.pixels, np.float32(threshold))
    return bends / slopes * width**2 if area > width**2 and slopes else None


@kernel
def _edge_energy(pixels: Array, threshold: np.float32) -> tuple[float, float, int]:
    """Relative to the brightness nearby, so that every nucleus has about one vote."""
    bends = slopes = 0.0
    area = 0
    for y in range(1, len(pixels) - 1):
        above, here, below = pixels[y - 1], pixels[y], pixels[y + 1]
        for x in range(1, len(here) - 1):
            if 2 * here[x] > threshold:
                weight = 1 / (here[x] + 2 * threshold) ** 2
                bends += weight * (here[x - 1] + here[x + 1] - 2 * here[x]) ** 2
                bends += weight * (above[x] + below[x] - 2 * here[x]) ** 2
                slopes += weight * (here[x + 1] - here[x - 1]) ** 2 / 4
                slopes += weight * (above[x] - below[x]) ** 2 / 4
                area += 1
    return bends, slopes, area


@dataclass(frozen=True)
class Trace:
    """What is remembered of an image, to judge the next ones of its field by."""

    hours: float
    count: float
    level: float
    patch: float
    """The largest very bright patch, in nuclei."""


class Signs(NamedTuple):
    """What an image shows of its quality by itself, wherever the gates are."""

    level: float = 0.0
    patch: float = 0.0
    patch_share: float = 0.0
    blank: float = False
    saturated: float = False
    blurred: float = False
    doubtful: float = False

    @classmethod
    def of(
        cls,
        glance: Glance,
        signal: Signal,
        found: Segmentation,
        settings: MeasureSettings,
        green: Array | None = None,
    ) -> "Signs":
        assert settings.threshold and settings.nucleus
        least = LEAST_SHARPNESS * (settings.sharpness or 0)
        sharp = sharpness(signal, settings.threshold, settings.nucleus) or np.inf
        if sharp < least and green is not None and settings.green_brightness:
            # Dividing cells round up and blur their own colour; defocus blurs both.
            bar = settings.threshold * settings.usual("green") / settings.usual("image")
            other = sharpness(signal_of(green, settings), bar, settings.nucleus)
            sharp = max(sharp, other or 0)
        signs = (
            signal.level,
            *_bright_patch(signal, settings.threshold, settings.nucleus),
            "blank" in glance.flags,
            "saturated" in glance.flags and not _still_countable(glance, found),
            sharp < least,
            bool(found.nuclei and found.nuclei.doubtful),
        )
        return cls._make(map(float, signs))


@dataclass
class Inspector:
    """Flags one field's images, in the order in which they were taken."""

    trusted: Trace | None = None
    last: Trace | None = None

    def inspect(
        self, signs: Signs, count: float, hours: float
    ) -> tuple[list[str], Trace]:
        """The image's flags, and its trace to `remember`."""
        now, before = Trace(hours, count, signs.level, signs.patch), self.trusted
        # An empty well still glows; this one is darker than its own background.
        is_dark = before and count == 0 and signs.level < before.level / 2
        least_patch = max(DEBRIS_AREA, 2.5 * before.patch if before else 0)
        faults = {
            "saturated": signs.saturated,
            "blank": signs.blank or is_dark,
            "debris": signs.patch_share > 0.2 and signs.patch > least_patch,
            "out-of-focus": signs.blurred,
            "doubtful": signs.doubtful,
            # A change that lasts is real, so it is flagged only once.
            "jump": _jumped(before, now) and _jumped(self.last, now),
        }
        return [flag for flag, is_so in faults.items() if is_so][:1], now

    def remember(self, flags: list[str], trace: Trace) -> None:
        if not flags:
            self.trusted = trace
        if flags in ([], ["jump"]):
            self.last = trace


def _still_countable(glance: Glance, found: Segmentation) -> bool:
    """Clipped nuclei keep their outlines until most of what is lit is clipped."""
    return 0 < glance.saturated < MOST_CLIPPED * min(found.mask.mean(), _DENSEST)


def _jumped(before: Trace | None, now: Trace) -> bool:
    if before is None or now.hours - before.hours > JUMP_HOURS:
        return False
    low, high = sorted((before.count, now.count))
    return high > JUMP_RATIO * low and high - low > 5 * high**0.5


def _bright_patch(
    signal: Signal, threshold: float, nucleus: float
) -> tuple[float, float]:
    """Its area in nuclei, and its share of all that is above the threshold."""
    one = np.pi / 4 * (nucleus / signal.factor) ** 2
    # Not from the signal: a wide patch has been taken away as background there.
    bright = signal.binned > signal.level + DEBRIS_BRIGHTNESS * threshold
    if (area := np.count_nonzero(bright)) < DEBRIS_AREA * one:
        return area / one, 0.0
    bright &= signal.binned > 2 * signal.level  # uneven light is no debris
    largest = np.bincount(ndimage.label(bright)[0][bright], minlength=1).max()
    return largest / one, largest / max(
        1, np.count_nonzero(bright | (signal.pixels > threshold))
    )
