"""How channels and overlays look. The colours suit colour-blind eyes."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.data.channels import brightfield_channel, find_channel
from wellpilot.data.mosaic import Fetch, mosaic_levels
from wellpilot.data.timelapse import Plate
from wellpilot.measure.calibrate import sample_images

HEAT = "viridis"
BLUE, ORANGE, GREEN, GREY = "#3d9be9", "#e69f00", "#009e73", "#999999"
PHASE_COLOURS = ORANGE, "#ffffff", BLUE
"""G1, G1/S and S/G2/M."""


@dataclass(frozen=True)
class ChannelLook:
    """A channel's contrast limits."""

    low: float
    high: float


def channel_looks(plate: Plate) -> list[ChannelLook]:
    """Contrast from a few images. It reads files, so call it off the GUI thread."""
    looks = []
    for channel in range(len(plate.channels)):
        low, high = 0.0, 1.0
        is_brightfield = channel == brightfield_channel(plate.channels)
        with suppress(WellpilotError):
            images = sample_images(plate, channel, 1, most=2)
            pixels = np.nan_to_num(
                np.array([image[::4, ::4] for image in images], float)
            )
            low, high = np.percentile(pixels, [1 if is_brightfield else 50, 99.9])
        if is_brightfield:
            spread = high - low  # widened, for a dim backdrop
            low, high = max(0, low - spread / 2), high + 1.5 * spread
        looks.append(ChannelLook(float(low), float(high if high > low else low + 1)))
    return looks


def image_layers(
    plate: Plate, looks: list[ChannelLook], fetch: Fetch
) -> list[tuple[Any, dict[str, Any], str]]:
    """Layer data for each channel, brightfield at the bottom."""
    g1 = find_channel(plate.channels, None)
    brightfield = brightfield_channel(plate.channels)
    layers = []
    for channel in sorted(range(len(looks)), key=lambda c: (c != brightfield, c == g1)):
        options = {
            "name": plate.channels[channel],
            "multiscale": True,
            "rgb": False,
            "contrast_limits": (looks[channel].low, looks[channel].high),
            "blending": "additive",
            "cache": False,
            **channel_style(channel, g1, brightfield),
        }
        layers.append((mosaic_levels(plate, channel, fetch), options, "image"))
    return layers


def channel_style(channel: int, g1: int, brightfield: int | None) -> dict[str, Any]:
    """The G1 marker is magenta over grey brightfield; the others start hidden."""
    colour = {brightfield: "gray", g1: "magenta"}.get(channel, "green")
    return {"colormap": colour, "visible": channel in (g1, brightfield)}
