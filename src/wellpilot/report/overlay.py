"""What was counted, drawn over the images."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wellpilot.base.arrays import Array, Floats
from wellpilot.measure.preview import Previewer
from wellpilot.measure.settings import MeasureSettings
from wellpilot.plate.timelapse import (
    Plate,
    UnreadableImage,
    channel_with_role,
    find_channel,
)

_MOST_PIXELS = 900


def overlay_figure(
    plate: Plate, settings: MeasureSettings, counts: Floats, samples: int = 3
) -> Figure:
    """The mask over brightfield, from high to low (well, field, scan) counts."""
    previewer = Previewer(plate)
    backdrop = channel_with_role(plate.channels, "brightfield")
    if backdrop is None:
        backdrop = find_channel(plate.channels, settings.channel)
    usable = np.argwhere(np.isfinite(counts) & plate.present[..., backdrop])
    ranked = usable[np.argsort(counts[tuple(usable.T)], kind="stable")]
    ranks = (np.linspace(0.9, 0.1, samples) * len(ranked)).astype(int)
    figure = Figure(
        (max(5, 3.4 * samples), 3.6 if samples > 1 else 5), layout="constrained"
    )
    for number, (well, field, scan) in enumerate(
        ranked[ranks[: len(ranked)]].tolist(), 1
    ):
        axes = figure.add_subplot(1, samples, number)
        axes.set_axis_off()
        with suppress(UnreadableImage):
            image = plate.read(well, field, scan, backdrop)
            found = previewer.segment(settings, well, field, scan)
            if image is None or found is None:
                continue
            small = np.nan_to_num(_shrunk(image))
            low, high = np.percentile(small, [0.5, 99.8])
            axes.imshow(small, "gray", vmin=low, vmax=high, extent=_extent(image.shape))
            tint = _shrunk(found.mask)[..., None] * np.array([1, 0.1, 0.6, 0.6])
            axes.imshow(
                tint, extent=_extent(np.multiply(found.mask.shape, found.mask_pixel))
            )
            count = counts[well, field, scan]
            axes.set_title(f"{plate.wells[well]} field {field}, scan {scan}: {count:g}")
    return figure


def _shrunk(image: Array) -> Array:
    stride = -(-max(image.shape) // _MOST_PIXELS)
    return image[::stride, ::stride]


def _extent(shape: Any) -> tuple[float, float, float, float]:
    return 0, shape[1], shape[0], 0
