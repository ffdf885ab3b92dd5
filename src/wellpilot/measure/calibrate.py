"""Choosing the settings that the user left open, from the calibration scans alone."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from statistics import median

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.measure import published
from wellpilot.measure.blobs import find_blobs
from wellpilot.measure.flags import sharpness
from wellpilot.measure.segment import signal_of
from wellpilot.measure.segmenters import find_segmenter, load_segmenter
from wellpilot.measure.settings import OWN_FUNCTION, MeasureSettings
from wellpilot.plate.timelapse import OWN_LABELS, Plate, UnreadableImage, find_channel

SAMPLE_PIXELS = 60_000_000
MOST_SAMPLES = 24
FALLBACK_NUCLEUS = 20.0
NOISE_MARGIN = 8
"""Smoothed noise deviations: 2.5 by which a minimum lies low, and 5.5 to be safe."""
SHARE_OF_TYPICAL = 0.28


def resolve(
    plate: Plate,
    settings: MeasureSettings,
    own_function: bool = False,
    samples: Callable[[int, int], list[Array]] | None = None,
) -> MeasureSettings:
    """The settings with every open choice made. `samples` may be a cache."""
    samples = samples or partial(sample_images, plate)
    settings = name_channels(plate.channels, settings, own_function)
    if settings.segmenter and not own_function:
        load_segmenter(settings)  # a broken one is refused before any image is read
    if settings.preset == "published":
        return settings.replace(tile=settings.tile or published.TILE)
    images, greens = (
        samples(plate.channels.index(name), settings.calibration_scans) if name else []
        for name in (settings.channel, settings.green_channel)
    )
    return calibrate(images, settings, greens)


def name_channels(
    channels: tuple[str, ...], settings: MeasureSettings, own_function: bool = False
) -> MeasureSettings:
    """Spell out the channels and the count, and refuse what cannot go together."""
    marker = channels[find_channel(channels, settings.channel)]
    green, labels = (
        name and channels[find_channel(channels, name)]
        for name in (settings.green_channel, settings.label_channel)
    )
    labels = labels or (OWN_LABELS if OWN_LABELS in channels else None)
    if settings.segmenter and (labels or own_function):
        raise WellpilotError(
            f"Both the segmenter '{settings.segmenter}' and your own labels or "
            "function would find the nuclei. Leave one out."
        )
    if own_function:
        settings = settings.replace(segmenter=OWN_FUNCTION, segmenter_version=None)
        labels = None
    elif settings.segmenter:
        settings = settings.replace(segmenter_version=find_segmenter(settings).version)
    own_labels = bool(labels or settings.segmenter)
    count = settings.count or ("nuclei" if own_labels else "tiles")
    if settings.preset == "published" and (green or own_labels or count != "tiles"):
        raise WellpilotError(
            "The 'published' recipe counts tiles in one channel. Use the 'default' "
            "recipe for nuclei, a green channel, a segmenter or your own labels."
        )
    if green == marker:
        raise WellpilotError(
            f"'{marker}' is both the G1 channel and the green one. Choose another."
        )
    settings = settings.replace(
        channel=marker, green_channel=green, label_channel=labels, count=count
    )
    if own_labels and "threshold" in settings.idle():
        # The flags still need both. Chosen from the images, they need no record.
        return settings.replace(threshold=None, background=None)
    return settings


def sample_images(
    plate: Plate, channel: int, scans: int, most: int = MOST_SAMPLES
) -> list[Array]:
    """Images spread over the wells, fields and first scans."""
    keys = np.argwhere(plate.present[:, :, :scans, channel])
    wanted = min(most, max(6, SAMPLE_PIXELS // (plate.shape[0] * plate.shape[1])))
    # Golden-ratio steps spread evenly and fall into step with no plate layout.
    order = np.argsort((np.arange(len(keys)) * 0.6180339887) % 1)
    images: list[Array] = []
    for well, field, scan in keys[order].tolist():
        with suppress(UnreadableImage):
            if (image := plate.read(well, field, scan, channel)) is not None:
                images.append(image)
        if len(images) == wanted:
            break
    if not images:
        raise WellpilotError(
            f"No image of '{plate.channels[channel]}' can be read in the first "
            f"{scans} scans of {plate.path}. Check the files, or use more "
            "calibration scans."
        )
    return images


def calibrate(
    images: Sequence[Array], settings: MeasureSettings, greens: Sequence[Array] = ()
) -> MeasureSettings:
    """Fill in the sizes, the thresholds and the usual sharpness."""
    nucleus = settings.nucleus or typical_width(images)
    background = settings.background or round(3 * nucleus)
    tile = settings.tile or min(round(0.85 * nucleus), *images[0].shape)
    settings = settings.replace(nucleus=nucleus, background=background, tile=tile)
    # Not at the tile's own resolution: the tile size must not move the threshold.
    usual = settings.replace(tile=round(nucleus))
    threshold = settings.threshold or plate_threshold(images, usual)
    if greens and not settings.green_threshold:
        settings = settings.replace(green_threshold=plate_threshold(greens, usual))
    if settings.sharpness is None:
        found = (
            sharpness(signal_of(image, settings), threshold, nucleus)
            for image in images
        )
        settings = settings.replace(
            sharpness=round(median(list(filter(None, found)) or [0]), 1)
        )
    return settings.replace(threshold=threshold)


def typical_width(images: Sequence[Array]) -> float:
    """The width of the blobs that hold most of the signal."""
    with ThreadPoolExecutor(4) as pool:
        width, contrast, weight = np.concatenate(list(pool.map(find_blobs, images))).T
    if not len(width):
        return FALLBACK_NUCLEUS
    # Capped, so that a few very bright specks do not outvote the nuclei.
    votes = weight * width * np.minimum(contrast, np.quantile(contrast, 0.95)) ** 2
    candidates = np.geomspace(4, 300, 200)
    nearness = np.exp(-0.5 * (np.log(width / candidates[:, None]) / 0.2) ** 2)
    return round(float(candidates[(nearness @ votes).argmax()]), 1)


def plate_threshold(images: Sequence[Array], settings: MeasureSettings) -> float:
    """Clear of the noise, and a set share of a typical nucleus's brightness."""
    nucleus = settings.nucleus
    assert nucleus
    with ThreadPoolExecutor(4) as pool:
        signals = list(pool.map(lambda image: signal_of(image, settings), images))
        level = median(abs(signal.level) for signal in signals)
        noise = median(signal.noise for signal in signals)
        # Whole grey levels leave steps in a background even where there is no noise.
        steps = 1.5 if images[0].dtype.kind in "ui" else 1e-9
        floor = max(NOISE_MARGIN * noise, 0.01 * level, steps)
        peaks = pool.map(
            lambda s: _heights(s.pixels, nucleus / s.factor, floor), signals
        )
        heights = np.concatenate(list(peaks))
    typical = 0.0
    if len(heights):
        # Faint peaks are many where another channel leaks in; they get less say.
        weights = np.minimum(heights, np.quantile(heights, 0.75))
        typical = np.quantile(heights, 0.5, weights=weights, method="inverted_cdf")
    return float(f"{max(floor, SHARE_OF_TYPICAL * typical):.3g}")


def _heights(pixels: Array, width: float, floor: float) -> Floats:
    """The brightness of objects of half a nucleus or more."""
    body = ndimage.minimum_filter(pixels, max(2, round(0.4 * width)))
    tops = (body == ndimage.maximum_filter(body, max(3, round(width)))) & (body > floor)
    # Haze and cytoplasm have peaks too, but hardly stand out from around them.
    tops &= ndimage.uniform_filter(pixels, max(3, round(2 * width))) < 0.75 * body
    return body[tops].astype(float)
