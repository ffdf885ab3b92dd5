"""What was counted, drawn over the images."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy import ndimage

from wellpilot.base.arrays import Array, Floats
from wellpilot.data.channels import brightfield_channel, find_channel
from wellpilot.data.quantities import (
    CLASS_COLOURS,
    CLASSES,
    COUNT,
    Place,
    tally,
)
from wellpilot.data.thumbnails import shrink, thumbnail
from wellpilot.data.timelapse import Plate, UnreadableImage
from wellpilot.export.words import describe_image
from wellpilot.measure.nuclei.corrections import Corrections
from wellpilot.measure.nuclei.outlines import Nuclei
from wellpilot.measure.preview import Previewer
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.tiles.grid import Segmentation

_MOST_PIXELS = 900
_MOST_NUCLEI_ACROSS = 30
"""With more, an outline would hide its nucleus."""
_LINE_PIXELS = 3


def overlay_figure(
    plate: Plate,
    settings: MeasureSettings,
    counts: Floats,
    samples: int = 3,
    corrections: Corrections | None = None,
) -> Figure:
    """Outlines, or the tiles' mask, from high to low (well, field, scan) counts."""
    previewer = Previewer(plate)
    backdrop = brightfield_channel(plate.channels)
    if backdrop is None or settings.unit == "nuclei":
        backdrop = find_channel(plate.channels, settings.channel)
    usable = np.argwhere(np.isfinite(counts) & plate.present[..., backdrop])
    ranked = usable[np.argsort(counts[tuple(usable.T)], kind="stable")]
    ranks = (np.linspace(0.9, 0.1, samples) * len(ranked)).astype(int)
    height = (3.6 if samples > 1 else 5) + 0.9 * (settings.unit == "nuclei")
    figure = Figure((max(5, 3.4 * samples), height), layout="constrained")
    for number, (well, field, scan) in enumerate(
        ranked[ranks[: len(ranked)]].tolist(), 1
    ):
        axes, place = figure.add_subplot(1, samples, number), (well, field, scan)
        axes.set_axis_off()
        title = f"{plate.wells[well]} field {field}, scan {scan}"
        with suppress(UnreadableImage):
            if correction := (corrections or {}).get(place):
                nuclei = Nuclei.as_in(correction, settings)
                title += ", corrected"
            elif (found := previewer.segment(settings, *place)) is None:
                continue
            elif found.nuclei is None:
                _draw_mask(axes, plate.read(*place, backdrop), found)
                amount = describe_image({COUNT: counts[place]}, settings.unit)
                axes.set_title(f"{title}: {amount}")
                continue
            else:
                nuclei = found.nuclei
            is_whole = _draw_nuclei(axes, plate, place, nuclei, settings)
            amount = describe_image(
                tally(nuclei.phases, settings.quantities()), "nuclei"
            )
            title += "" if is_whole else " (its middle)"
            axes.set_title(f"{title}\n{amount}", fontsize="medium")
    if settings.unit == "nuclei" and settings.uses_gates:
        found_here = [c for c in CLASSES if c.quantity in settings.quantities()]
        keys = [Patch(color=c.colour, label=c.name) for c in found_here]
        figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_mask(axes: Any, image: Array | None, found: Segmentation) -> None:
    if image is not None:
        grey = thumbnail(image, _MOST_PIXELS)
        axes.imshow(grey, "gray", vmin=0, vmax=255, extent=_extent(image.shape))
    tint = shrink(found.mask, _MOST_PIXELS)[..., None] * np.array([1, 0.1, 0.6, 0.6])
    axes.imshow(tint, extent=_extent(np.multiply(found.mask.shape, found.mask_pixel)))


def _draw_nuclei(
    axes: Any, plate: Plate, place: Place, nuclei: Nuclei, settings: MeasureSettings
) -> bool:
    """Over all their colours, so that each shows. False if the image is cropped."""
    assert settings.nucleus
    sides = np.minimum(plate.shape, _MOST_NUCLEI_ACROSS * settings.nucleus)
    step = sides.max() / _MOST_PIXELS
    shown = np.ix_(
        *(
            (np.arange(step / 2, side, step) + (whole - side) / 2).astype(int)
            for whole, side in zip(plate.shape, sides, strict=True)
        )
    )
    labels = nuclei.at_size(plate.shape)[shown]
    grey = np.zeros(labels.shape)
    for role, name in settings.channels().items():
        image = plate.read(*place, find_channel(plate.channels, name))
        if role != "labels" and image is not None:
            grey = np.maximum(grey, thumbnail(image[shown]) / 255)
    picture = np.repeat(0.85 * grey[..., None], 3, axis=2)
    around = 2 * _LINE_PIXELS + 1
    is_edge = (labels > 0) & (
        ndimage.maximum_filter(labels, around) != ndimage.minimum_filter(labels, around)
    )
    colours = to_rgba_array(list(CLASS_COLOURS))[:, :3]
    picture[is_edge] = colours[nuclei.phases[labels[is_edge] - 1]]
    axes.imshow((255 * picture).round().astype(np.uint8))
    return bool((sides == plate.shape).all())


def _extent(shape: Any) -> tuple[float, float, float, float]:
    return 0, shape[1], shape[0], 0
