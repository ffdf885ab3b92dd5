"""Choosing the settings that the user left open, from the calibration scans alone."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import combinations
from statistics import median

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.data.channels import find_channel, suggest_reporter
from wellpilot.data.timelapse import OWN_LABELS, Plate, UnreadableImage
from wellpilot.measure.nuclei.segmenters import find_segmenter, load_segmenter
from wellpilot.measure.quality.flags import sharpness
from wellpilot.measure.segment import signal_of
from wellpilot.measure.settings import COLOUR_ROLES, OWN_FUNCTION, MeasureSettings
from wellpilot.measure.tiles import published
from wellpilot.measure.typical_nucleus import find_blobs, measured_width, with_gates

SAMPLE_PIXELS = 60_000_000
MOST_SAMPLES = 24
FALLBACK_NUCLEUS = 20.0
NOISE_MARGIN = 8
"""Smoothed noise deviations: 2.5 by which a minimum lies low, and 5.5 to be safe."""
SHARE_OF_TYPICAL = 0.28
_ROLE_WORDS = {
    "image": "the G1 channel",
    "green": "the green one",
    "nuclear": "the nuclear marker",
    "death": "the death dye",
}


def resolve(
    plate: Plate,
    settings: MeasureSettings,
    own_function: bool = False,
    samples: Callable[[tuple[int, ...], int], list[list[Array]]] | None = None,
) -> MeasureSettings:
    """The settings with every open choice made. `samples` may be a cache."""
    samples = samples or partial(sample_looks, plate)
    settings = name_channels(plate.channels, settings, own_function)
    if settings.segmenter and not own_function:
        load_segmenter(settings)  # a broken one is refused before any image is read
    if settings.preset == "published":
        return settings.replace(tile=settings.tile or published.TILE)
    used = {
        role: find_channel(plate.channels, name)
        for role, name in settings.channels().items()
        if role != "labels"
    }
    looks = samples(tuple(used.values()), settings.calibration_scans)
    return calibrate([dict(zip(used, look, strict=True)) for look in looks], settings)


def name_channels(
    channels: tuple[str, ...], settings: MeasureSettings, own_function: bool = False
) -> MeasureSettings:
    """Spell out the channels and the count, and refuse what cannot go together."""
    marker = channels[find_channel(channels, settings.channel)]
    green, nuclear, labels, death = (
        name and channels[find_channel(channels, name)]
        for name in (
            settings.green_channel,
            settings.nuclear_channel,
            settings.label_channel,
            settings.death_channel,
        )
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
    count = settings.count or ("nuclei" if own_labels or nuclear or death else "tiles")
    settings = settings.replace(
        channel=marker,
        green_channel=green,
        nuclear_channel=nuclear,
        label_channel=labels,
        death_channel=death,
        count=count,
    )
    if green and settings.uses_gates and not settings.reporter:
        settings = settings.replace(reporter=suggest_reporter(channels) or "fucci")
    check_recipe(settings)
    if own_labels and "threshold" in settings.idle():
        # The flags still need both. Chosen from the images, they need no record.
        return settings.replace(threshold=None, background=None)
    return settings


def check_recipe(settings: MeasureSettings) -> None:
    """Refuse what cannot go together."""
    used = settings.channels()
    if settings.preset == "published" and (
        len(used) > 1 or settings.segmenter or settings.count != "tiles"
    ):
        raise WellpilotError(
            "The 'published' recipe counts tiles in one channel. Use the 'default' "
            "recipe for nuclei, a green channel, a segmenter or your own labels."
        )
    for (first, one), (second, other) in combinations(_ROLE_WORDS.items(), 2):
        if first in used and used[first] == used.get(second):
            raise WellpilotError(
                f"'{used[first]}' is both {one} and {other}. Choose another."
            )
    if "nuclear" in used and (
        settings.count != "nuclei" or settings.detector == "watershed"
    ):
        raise WellpilotError(
            "A nuclear marker serves to count nuclei, with the detector 'network'. "
            "Choose both, or leave the marker out."
        )
    if "death" in used and settings.count != "nuclei":
        raise WellpilotError(
            "A death dye serves to count nuclei. Count those, or leave the dye out."
        )
    sees_geminin = settings.uses_gates and "green" in used
    if settings.reporter not in (None, "fucci") and not sees_geminin:
        raise WellpilotError(
            f"With the reporter '{settings.reporter}' the G1 marker is lit in G2 too, "
            "and only geminin tells the two apart. Name its channel as the green "
            "channel, and use the detector 'network'."
        )
    if (settings.g1_gate or 0) > (settings.g2_gate or np.inf):
        raise WellpilotError(
            "g1_gate is above g2_gate. Lower the one or raise the other."
        )


def sample_images(
    plate: Plate, channel: int, scans: int, most: int = MOST_SAMPLES
) -> list[Array]:
    """Images spread over the wells, fields and first scans."""
    return [image for [image] in sample_looks(plate, (channel,), scans, most)]


def sample_looks(
    plate: Plate, channels: tuple[int, ...], scans: int, most: int = MOST_SAMPLES
) -> list[list[Array]]:
    """The same, each place with an image of each of these channels."""
    keys = np.argwhere(plate.present[:, :, :scans, list(channels)].all(axis=-1))
    wanted = min(most, max(6, SAMPLE_PIXELS // (plate.shape[0] * plate.shape[1])))
    # Golden-ratio steps spread evenly and fall into step with no plate layout.
    order = np.argsort((np.arange(len(keys)) * 0.6180339887) % 1)
    looks = []
    for well, field, scan in keys[order].tolist():
        with suppress(UnreadableImage):
            read = (plate.read(well, field, scan, channel) for channel in channels)
            if len(look := [i for i in read if i is not None]) == len(channels):
                looks.append(look)
        if len(looks) == wanted:
            break
    if not looks:
        names = " with one of ".join(f"'{plate.channels[c]}'" for c in channels)
        raise WellpilotError(
            f"No image of {names} can be read in the first {scans} scans of "
            f"{plate.path or 'the plate'}. Check the files, or use more "
            "calibration scans."
        )
    return looks


def calibrate(
    looks: Sequence[Mapping[str, Array]], settings: MeasureSettings
) -> MeasureSettings:
    """Fill in the sizes, the thresholds, the usual sharpness and the gates."""
    images = [look["image"] for look in looks]
    dyed = [look["death"] for look in looks if "death" in look]
    looks = [{r: look[r] for r in COLOUR_ROLES if r in look} for look in looks]
    nucleus = settings.nucleus or _width(looks, settings)
    background = settings.background or round(3 * nucleus)
    tile = settings.tile or min(round(0.85 * nucleus), *images[0].shape)
    settings = settings.replace(nucleus=nucleus, background=background, tile=tile)
    if settings.uses_network and not (settings.faintest or settings.g1_brightness):
        # Not calibrated before, so a threshold is the user's own.
        settings = settings.replace(faintest=settings.threshold)
    # Not at the tile's own resolution: the tile size must not move the threshold.
    usual = settings.replace(tile=round(nucleus))
    threshold = settings.threshold or plate_threshold(images, usual)
    if dyed and not settings.death_threshold:
        settings = settings.replace(death_threshold=plate_threshold(dyed, usual))
    by_pixel = settings.unit == "tiles" or not settings.uses_gates
    if settings.green_channel and by_pixel and not settings.green_threshold:
        greens = [look["green"] for look in looks]
        settings = settings.replace(green_threshold=plate_threshold(greens, usual))
    if settings.sharpness is None:
        found = (
            sharpness(signal_of(image, settings), threshold, nucleus)
            for image in images
        )
        settings = settings.replace(
            sharpness=round(median(list(filter(None, found)) or [0]), 1)
        )
    settings = settings.replace(threshold=threshold)
    if settings.uses_network or settings.uses_gates:
        return with_gates(looks, settings.replace(detector="network"))
    return settings


def _width(looks: Sequence[Mapping[str, Array]], settings: MeasureSettings) -> float:
    if not settings.uses_network:
        return typical_width([look["image"] for look in looks])
    roles = ["nuclear"] if settings.nuclear_channel else list(looks[0])
    guess = typical_width([look[role] for look in looks for role in roles])
    return measured_width(looks, guess)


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
