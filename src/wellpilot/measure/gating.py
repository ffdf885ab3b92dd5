"""What the network needs of a plate: its nuclei's width and brightness, and gates."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.errors import warn
from wellpilot.measure.detection import Sighting, typical_brightness
from wellpilot.measure.detector.levels import WIDTH
from wellpilot.measure.nuclei import label_means
from wellpilot.measure.settings import USUAL_BRIGHTNESS, MeasureSettings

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
