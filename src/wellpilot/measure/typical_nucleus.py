"""A plate's typical nucleus: its width and brightness, and the gates that follow."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.spatial.distance import cdist

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import warn
from wellpilot.base.parallel import kernel
from wellpilot.measure.nuclei.detection import Sighting, typical_brightness
from wellpilot.measure.nuclei.network import WIDTH
from wellpilot.measure.nuclei.outlines import label_means
from wellpilot.measure.settings import USUAL_BRIGHTNESS, MeasureSettings
from wellpilot.measure.signal import bin_image, noise_around, smooth, without_holes

WINDOW = 640
"""Side of the part that is searched at each octave."""
# Smoothing passes within an octave; each pass adds a variance of 1/2.
_PASSES = (2, 4, 8, 16)
_LEAST_SIGNAL_TO_NOISE = 7
_MOST_BLOBS = 400


def find_blobs(image: Array) -> Floats:
    """Rows of (width, contrast, weight): peaks of the Hessian's determinant.

    The determinant answers to round things and not to edges or fibres. A weight is
    the number of blobs that this one stands for, where only a part was searched.
    """
    found = [np.empty((0, 5))]
    factor = 1
    # Nuclei under 6 px across are not looked for in very large images.
    while max(image.shape) / factor > 2048:
        factor *= 2
    octave, holes = without_holes(image, lambda full: bin_image(full, factor), 24)
    noise = noise_around(octave, holes)
    while min(octave.shape) >= 12 and factor <= 32:
        part, corner = _busiest_part(octave)
        blobs = _blobs_in_octave(part, noise)
        share = np.full(len(blobs), octave.size / part.size)
        places = (blobs[:, 2:] + corner + 0.5) * factor
        found.append(np.column_stack([blobs[:, :2] * (factor, 1), share, places]))
        octave, factor, noise = bin_image(octave, 2), factor * 2, noise / 2
    return _without_clumps(np.concatenate(found))[:, :3]


def _without_clumps(blobs: Floats) -> Floats:
    """A blob that holds a smaller one of more contrast is a group of nuclei."""
    blobs = blobs[np.argsort(-blobs[:, 1] * blobs[:, 0] ** 0.5)[:_MOST_BLOBS]]
    width, contrast = blobs[:, 0], blobs[:, 1]
    inside = cdist(blobs[:, 3:], blobs[:, 3:]) < width[:, None] / 2
    smaller = (width < width[:, None] / 1.4) & (width > width[:, None] / 5)
    return blobs[~(inside & smaller & (contrast > contrast[:, None])).any(1)]


def _busiest_part(image: Array) -> tuple[Array, tuple[int, int]]:
    if image.size <= WINDOW**2:
        return image, (0, 0)
    corners = [
        (y, x)
        for y in np.linspace(0, max(0, image.shape[0] - WINDOW), 3).astype(int)
        for x in np.linspace(0, max(0, image.shape[1] - WINDOW), 3).astype(int)
    ]
    parts = [image[y : y + WINDOW, x : x + WINDOW] for y, x in corners]
    busiest = np.argmax([np.abs(np.diff(part[::8, ::8])).mean() for part in parts])
    return np.ascontiguousarray(parts[busiest]), corners[busiest]


def _blobs_in_octave(image: Array, noise: float) -> Floats:
    responses = np.empty((4, *image.shape), np.float32)
    done = 0
    variances = np.array(_PASSES) / 2
    for level, passes in enumerate(_PASSES):
        for _ in range(passes - done):
            image = smooth(image)
        done = passes
        _respond(image, np.float32(variances[level]), responses[level])
    # White noise gives a response of about 0.2 × noise / σ.
    least = (
        _LEAST_SIGNAL_TO_NOISE * 0.2 * noise / np.sqrt(variances) + 1e-5 * image.max()
    )
    level, response, y, x = _peaks(responses, least).T
    # A disc of radius r answers most at σ = r / √2, with 1/e of its contrast.
    return np.column_stack([2 * np.sqrt(2 * (2**level + 0.1)), response * np.e, y, x])


@kernel
def _respond(image: Array, variance: np.float32, out: Array) -> None:
    out[:] = 0
    for y in range(1, len(image) - 1):
        above, here, below, line = image[y - 1], image[y], image[y + 1], out[y]
        for x in range(len(here) - 2):
            yy = above[x + 1] + below[x + 1] - here[x + 1] - here[x + 1]
            xx = here[x] + here[x + 2] - here[x + 1] - here[x + 1]
            xy = (above[x] + below[x + 2] - above[x + 2] - below[x]) * np.float32(0.25)
            square = max(np.float32(0), xx * yy - xy * xy)
            line[x + 1] = variance * np.sqrt(square) * np.float32(xx + yy < 0)


@kernel
def _peaks(responses: Array, least: Floats) -> Floats:
    """(level, response, y, x) of maxima over place and scale."""
    peaks = [(0.0, 0.0, 0.0, 0.0)]  # numba needs an item to tell the type by
    for level in range(1, len(responses) - 1):
        for y in range(2, responses.shape[1] - 2):
            line = responses[level, y]
            for x in range(2, len(line) - 2):
                value = line[x]
                if value <= least[level] or value < line[x - 1] or value < line[x + 1]:
                    continue
                around = responses[level - 1 : level + 2, y - 1 : y + 2, x - 1 : x + 2]
                if value >= around.max():
                    finer, coarser = around[0].max(), around[2].max()
                    bend = 2 * value - finer - coarser + 1e-30
                    between = level + (coarser - finer) / bend / 2
                    peaks.append((between, float(value), float(y), float(x)))
    return np.array(peaks)[1:]


Looks = Sequence[Mapping[str, Array]]

_BUDGET = 1_200_000
"""Pixels at the network's scale, over all the looks that are sampled."""
_LIT = 0.15
"""A second colour counts from this share of the first, each in its usual brightness."""
_MOST_LEAK = 0.4
"""Of a channel's usual brightness; more is the nucleus's own second colour."""
_APART = 6
"""How many times two populations differ in the ratio of their colours, at least."""


def measured_width(looks: Looks, guess: float) -> float:
    """The width of the nuclei that the network finds when told of this one."""
    found = _sighted(looks, guess, _BUDGET // 3)
    areas = np.concatenate([np.bincount(labels.ravel())[1:] for _, labels in found])
    if len(areas) < 3:
        return guess
    width = guess * np.sqrt(4 / np.pi * np.median(areas)) / WIDTH
    return round(float(np.clip(width, 3, 600)), 1)


def with_gates(looks: Looks, settings: MeasureSettings) -> MeasureSettings:
    """Fill in each channel's usual brightness, and the gates."""
    assert settings.nucleus and settings.threshold
    wanted = [USUAL_BRIGHTNESS[role] for role in looks[0]]
    wanted += ["g1_gate"] * (len(looks[0]) > 1) + ["g2_gate"] * ("green" in looks[0])
    if not (wanted := [name for name in wanted if getattr(settings, name) is None]):
        return settings
    found = _sighted(looks, settings.nucleus, _BUDGET)
    usual = {}
    for role in looks[0]:
        means = [label_means(n, int(n.max()), s.planes[role].pixels) for s, n in found]
        # Where the calibration scans are empty, the threshold is what noise allows.
        usual[role] = typical_brightness(np.concatenate(means)) or settings.threshold
    gates: dict[str, float] = {}
    if "green" in usual:
        red, green = (
            np.concatenate([s.contrasts(labels, role) for s, labels in found]).clip(0)
            for role in ("image", "green")
        )
        noise = [np.median([s.planes[r].noise for s, _ in found]) for r in usual]
        populations = _populations(red, green, float(noise[0]), float(noise[1]))
        if populations is None and "g1_gate" in wanted and len(red):
            warn(
                "The calibration scans show nuclei of one colour only, so the gates "
                "assume that both channels are equally bright. Check them on the "
                "scatter plot, or use more calibration scans."
            )
        level = max(usual["image"], usual["green"])
        reds, greens, leak, leak_back = populations or (level, level, 0, 0)
        usual |= {"image": reds, "green": greens}
        first = min(leak + _LIT * greens / reds, settings.g2_gate or np.inf)
        second = 1 / (leak_back + _LIT * reds / greens)
        gates = {"g1_gate": first, "g2_gate": max(settings.g1_gate or first, second)}
    elif "nuclear" in usual:
        gates["g1_gate"] = usual["nuclear"] / usual["image"] / _LIT
    chosen = gates | {USUAL_BRIGHTNESS[role]: value for role, value in usual.items()}
    return settings.replace(**{n: float(f"{chosen[n]:.3g}") for n in wanted})


def _populations(
    red: Floats, green: Floats, red_noise: float, green_noise: float
) -> tuple[float, float, float, float] | None:
    """The brightness of red and of green nuclei, and what each leaks into the other."""
    if len(red) < 2:
        return None
    tops = np.quantile(red, 0.98), np.quantile(green, 0.98)
    floors = 0.03 * np.array(tops) + 0.005 * max(tops) + 1e-30
    floors += 2 * red_noise, 2 * green_noise
    hue = np.log((green + floors[1]) / (red + floors[0]))
    low, high = np.quantile(hue, [0.02, 0.98])
    third = (high - low) / 3
    if 3 * third < np.log(_APART):
        return None
    is_red, is_green = hue < low + third, hue > high - third
    reds, greens = typical_brightness(red[is_red]), typical_brightness(green[is_green])
    if reds <= floors[0] or greens <= floors[1]:
        return None
    is_red, is_green = is_red & (red >= reds / 2), is_green & (green >= greens / 2)
    # Below the median, since some of each are turning into the other.
    leak = np.quantile(green[is_red] / red[is_red], 0.35)
    leak_back = np.quantile(red[is_green] / green[is_green], 0.35)
    most = _MOST_LEAK * greens / reds, _MOST_LEAK * reds / greens
    return reds, greens, min(float(leak), most[0]), min(float(leak_back), most[1])


def _sighted(looks: Looks, nucleus: float, budget: int) -> list[tuple[Sighting, Array]]:
    """The middle of each look, with its labels. Large wells may be bare at the rim."""
    side = int(max(160, np.sqrt(budget / len(looks))) * nucleus / WIDTH)

    def sight(look: Mapping[str, Array]) -> tuple[Sighting, Array]:
        middle = tuple(
            slice(max(0, (n - side) // 2), (n + side) // 2) for n in look["image"].shape
        )
        sighting = Sighting.of({r: image[middle] for r, image in look.items()}, nucleus)
        return sighting, sighting.candidates(0.5)[0]

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(sight, looks))
    is_whole = side >= max(looks[0]["image"].shape)
    if is_whole or sum(int(labels.max()) for _, labels in found) >= 100:
        return found
    return _sighted(looks, nucleus, 4 * max(budget, 160**2 * len(looks)))
