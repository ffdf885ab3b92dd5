"""Choosing the settings that the user left open, from the calibration scans alone."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.measure import published
from wellpilot.measure.blobs import find_blobs
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.signal import extract_signal
from wellpilot.plate.timelapse import Plate, UnreadableImage, find_channel

SAMPLE_PIXELS = 60_000_000
MOST_SAMPLES = 24
FALLBACK_NUCLEUS = 20.0
NOISE_MARGIN = 8
"""Smoothed noise deviations: 2.5 by which a minimum lies low, and 5.5 to be safe."""
SHARE_OF_TYPICAL = 0.28


def resolve(plate: Plate, settings: MeasureSettings) -> MeasureSettings:
    """The settings with every open choice made."""
    channel = find_channel(plate.channels, settings.channel)
    settings = settings.replace(channel=plate.channels[channel])
    if settings.preset == "published":
        return settings.replace(tile=settings.tile or published.TILE)
    return calibrate(
        sample_images(plate, channel, settings.calibration_scans), settings
    )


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


def calibrate(images: Sequence[Array], settings: MeasureSettings) -> MeasureSettings:
    """Fill in nucleus width, background width, tile size and threshold."""
    nucleus = settings.nucleus or typical_width(images)
    background = settings.background or round(3 * nucleus)
    return settings.replace(
        nucleus=nucleus,
        background=background,
        tile=settings.tile or min(round(0.85 * nucleus), *images[0].shape),
        threshold=settings.threshold or plate_threshold(images, nucleus, background),
    )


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


def plate_threshold(images: Sequence[Array], nucleus: float, background: int) -> float:
    """Clear of the noise, and a set share of a typical nucleus's brightness."""
    signals = [extract_signal(image, nucleus, background) for image in images]
    level = float(np.median([abs(signal.level) for signal in signals]))
    noise = float(np.median([signal.noise for signal in signals]))
    # Whole grey levels leave steps in a background even where there is no noise.
    steps = 1.5 if images[0].dtype.kind in "ui" else 1e-9
    floor = max(NOISE_MARGIN * noise, 0.01 * level, steps)
    peaks = [_peaks(s.pixels, nucleus / s.factor, floor) for s in signals]
    height, contrast = np.concatenate(peaks).T
    typical = 0.0
    if contrast.any():
        # Haze and cytoplasm have peaks too, but hardly stand out from around them.
        weights = np.minimum(contrast, np.quantile(contrast[contrast > 0], 0.9))
        typical = np.quantile(height, 0.5, weights=weights, method="inverted_cdf")
    return float(f"{max(floor, SHARE_OF_TYPICAL * typical):.3g}")


def _peaks(pixels: Array, width: float, floor: float) -> Floats:
    """Rows of height and local contrast, for objects of half a nucleus or more."""
    body = ndimage.minimum_filter(pixels, max(2, round(0.4 * width)))
    tops = (body == ndimage.maximum_filter(body, max(3, round(width)))) & (body > floor)
    around = ndimage.uniform_filter(pixels, max(3, round(2 * width)))
    return np.column_stack([body[tops], (body - around)[tops].clip(0)]).astype(float)
