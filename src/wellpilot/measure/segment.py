"""One image's mask, active tiles and count."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array, Bools
from wellpilot.data.quantities import G1, MITOTIC, S_G2_M
from wellpilot.measure.nuclei import watershed
from wellpilot.measure.nuclei.detection import Sighting, with_dye, with_missing
from wellpilot.measure.nuclei.outlines import Nuclei
from wellpilot.measure.nuclei.segmenters import checked_labels
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.signal import COARSE, Signal, extract_signal
from wellpilot.measure.tiles.grid import Segmentation


def signal_of(image: Array, settings: MeasureSettings) -> Signal:
    """The default recipe up to the threshold. The settings must be resolved."""
    assert settings.nucleus and settings.background and settings.tile
    # A tile needs a few pixels of its own for its active fraction to mean anything.
    across = max(COARSE, 4 * settings.nucleus / settings.tile)
    if settings.count == "nuclei" and settings.detector == "watershed":
        across = watershed.FINE
    return extract_signal(image, settings.nucleus, settings.background, across)


def segment_look(
    images: Mapping[str, Array],
    signal: Signal,
    settings: MeasureSettings,
    sighting: Sighting | None = None,
) -> Segmentation:
    """The default recipe from the signal on. A `sighting` saves running the network.

    `images` are by role; 'labels' among them take the detector's place.
    """
    assert settings.threshold and settings.tile and settings.nucleus
    shape = images["image"].shape
    tiling = shape, settings.tile, settings.active_fraction
    own = _numbered(images["labels"], shape) if "labels" in images else None
    if own is None and settings.count != "nuclei":
        pixels = signal.pixels
        if "green" in images:
            green = signal_of(images["green"], settings).pixels
            pixels = pixels * ~_is_green(pixels, green, settings)
        return Segmentation(pixels, signal.factor, settings.threshold, *tiling)
    if settings.detector == "watershed":
        nuclei = Nuclei.all_g1(_by_watershed(images, signal, settings, own))
    elif own is not None and not settings.uses_gates:
        nuclei = Nuclei.all_g1(own)
    else:
        sighting = sighting or Sighting.of(images, settings.nucleus)
        if own is None:
            nuclei = sighting.nuclei(settings)
        else:
            nuclei = sighting.with_phases(_completed(own, sighting, settings), settings)
    if settings.count != "nuclei":
        g1 = np.append(False, nuclei.phases == G1)[nuclei.labels]
        return Segmentation(g1.view(np.uint8), 1, 0, *tiling)
    if "death" in images:
        nuclei = with_dye(nuclei, images["death"], settings)
    names = settings.quantities()
    is_thresholded = own is None and settings.detector == "watershed"
    threshold = settings.threshold if is_thresholded else 0
    return Segmentation(signal.pixels, signal.factor, threshold, *tiling, nuclei, names)


def _is_green(red: Array, green: Array, settings: MeasureSettings) -> Bools:
    if settings.detector == "watershed":
        return watershed.is_green(red, green, settings)
    assert settings.green_threshold and settings.g1_gate
    return green > np.maximum(settings.green_threshold, settings.g1_gate * red)


def _by_watershed(
    images: Mapping[str, Array],
    signal: Signal,
    settings: MeasureSettings,
    own: Array | None,
) -> Array:
    assert settings.threshold and settings.nucleus
    labels, width = own, settings.nucleus / signal.factor
    if labels is None:
        labels = watershed.label_nuclei(signal.pixels, settings.threshold, width)
    if "green" not in images:
        return labels
    red, green = signal.pixels, signal_of(images["green"], settings).pixels
    if own is not None:
        red, green = (_enlarged(p, signal.factor, own.shape) for p in (red, green))
    return watershed.not_green(labels, red, green, settings)


def _completed(own: Array, sighting: Sighting, settings: MeasureSettings) -> Array:
    """Labels of the G1 channel lack the green nuclei; the network adds those."""
    if "nuclear" in sighting.planes:
        return own
    found = sighting.nuclei(settings)
    return with_missing(own, found.labels, np.isin(found.phases, (S_G2_M, MITOTIC)))


def _enlarged(pixels: Array, factor: int, shape: tuple[int, ...]) -> Array:
    rows, columns = (
        (np.arange(size) // factor).clip(max=small - 1)
        for size, small in zip(shape, pixels.shape, strict=True)
    )
    return pixels[rows][:, columns]


def _numbered(labels: Array, shape: tuple[int, ...]) -> Array:
    """The user's labels, from 1 without gaps; a yes/no mask is split into its parts."""
    labels = checked_labels(np.asarray(labels), shape)
    inside = labels > 0
    names, numbers = np.unique(labels[inside], return_inverse=True)
    if len(names) <= 1:
        return ndimage.label(inside)[0]
    numbered = np.zeros(shape, np.int32)
    numbered[inside] = numbers + 1
    return numbered
