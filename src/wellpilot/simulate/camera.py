"""What a widefield microscope would see of simulated cells."""

import math

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.parallel import kernel
from wellpilot.data.quantities import DEAD, MITOTIC, UNKNOWN
from wellpilot.simulate.cells import (
    ANGLE,
    BRIGHTNESS,
    CLASS,
    PROGRESS,
    SIZE,
    X,
    Y,
)

BRIGHTFIELD = "BF LED matrix full"
GREEN = "Fluorescence 488 nm Ex"
RED = "Fluorescence 561 nm Ex"
CHANNELS = (BRIGHTFIELD, GREEN, RED)
DYE = "Fluorescence 638 nm Ex"
"""Lights the dead, on a plate that was given it."""

OFFSET = 100
READ_NOISE = 3.0
BLEACHING = 0.004
"""Share of the fluorescence that one exposure destroys."""

# Marker level against progress through the cycle: Cdt1 goes early in S phase,
# as geminin comes.
_LEVELS = {
    RED: ([0, 0.25, 1, 1.1, 2], [0.5, 0.85, 1.1, 0, 0]),
    GREEN: ([0, 1, 1.05, 2], [0, 0, 0.45, 1.2]),
}


def photograph(
    cells: Floats,
    debris: Floats,
    channel: str,
    *,
    size: int,
    nucleus: float,
    shift: Floats,
    exposures_before: int,
    rng: np.random.Generator,
) -> Array:
    """One 16-bit image. `debris` has rows of y and x; `shift` is the stage's error."""
    width = nucleus * cells[:, SIZE] * (0.92 + 0.1 * cells[:, PROGRESS])
    classes = cells[:, CLASS]
    # A dying nucleus condenses; in mitosis, geminin spreads through the whole cell.
    swelling = np.select([classes == DEAD, classes == MITOTIC], [0.65, 1.3], 1)
    width = width * swelling
    y, x = (cells[:, [Y, X]] * nucleus + shift).T
    light = np.full((size, size), 3000 if channel == BRIGHTFIELD else 120, np.float32)

    def draw(y: Floats, x: Floats, width: Floats, angle: Floats, level: Floats) -> None:
        _add_ellipses(
            light, np.stack(np.broadcast_arrays(y, x, width, angle, level), 1)
        )

    if channel == BRIGHTFIELD:
        for scale, level in ((1.9, 130), (1.7, -260), (1.0, -170), (0.8, 190)):
            draw(y, x, width * scale, cells[:, ANGLE], np.array(float(level)))
    else:
        marker = 1.0 * (classes == DEAD)
        if channel != DYE:
            marker = np.interp(cells[:, PROGRESS], *_LEVELS[channel]) / swelling**2
        marker *= cells[:, BRIGHTNESS] * (classes != UNKNOWN)
        marker *= 600 * math.exp(-BLEACHING * exposures_before)
        draw(y, x, width, cells[:, ANGLE], marker)
    y, x = (debris * nucleus + shift).T
    speck = np.array(-900.0 if channel == BRIGHTFIELD else 900.0)
    draw(y, x, np.array(nucleus / 5), np.array(0.0), speck)

    falloff = (1 - 0.22 * np.linspace(-0.9, 1.1, size) ** 2).astype(np.float32)
    light = np.maximum(light, 0) * falloff * falloff[:, None]
    noise = rng.standard_normal(light.shape, np.float32) * np.sqrt(
        light + READ_NOISE**2
    )
    return (OFFSET + light + noise).clip(0, 65535).astype(np.uint16)


@kernel
def _add_ellipses(image: Array, ellipses: Floats) -> None:
    """Rows of y, x, width, angle and level. Edges are soft, as through optics."""
    for n in range(len(ellipses)):
        y, x, width, angle, level = ellipses[n]
        reach = 0.75 * width + 1
        cos, sin = math.cos(angle), math.sin(angle)
        for row in range(max(0, int(y - reach)), min(len(image), int(y + reach) + 1)):
            for col in range(
                max(0, int(x - reach)), min(len(image), int(x + reach) + 1)
            ):
                along = ((row - y) * sin + (col - x) * cos) / 1.1
                across = ((row - y) * cos - (col - x) * sin) * 1.1
                radius = 2 * math.sqrt(along**2 + across**2) / width
                cover = min(1.0, max(0.0, (1.15 - radius) / 0.3))
                image[row, col] += level * cover * cover * (3 - 2 * cover)
