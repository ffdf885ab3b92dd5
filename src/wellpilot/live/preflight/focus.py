"""Whether the wells are in focus, told by an image from below it and one from above.

No number says of one image whether it is sharp: small nuclei in focus look like
larger ones out of it. But defocus adds to the variance of the blur as the square of
the distance, so three heights give a parabola, whose lowest point is the focus.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from wellpilot.base.arrays import Array, Floats
from wellpilot.data.wells import Well
from wellpilot.live.preflight.checklist import Item, listed
from wellpilot.live.preflight.light import noise_of, shrunk
from wellpilot.live.preflight.nuclei import WIDEST_UM, TrialCounts
from wellpilot.live.preflight.visits import Visit
from wellpilot.live.setup.plan import Setup

_ACROSS = 16
"""Pixels across a nucleus that are enough."""
_SCALE = 1 / 6
"""Of a nucleus: the size of the detail that is compared."""
_ABOVE_NOISE = 2
_LEAST_CHANGE = 0.04
"""In nuclei. With less blur than this at any height, the focus may not have moved."""
_FARTHEST = 3.0
"""In steps; the parabola is not trusted any farther."""


class Defocus(NamedTuple):
    """Of the middle one of three images."""

    steps: float
    """From it to the sharpest height."""
    blur: float
    """The standard deviation of the blur that focusing would remove, in nuclei."""

    @property
    def is_beyond(self) -> bool:
        """Whether the focus is well outside the three, and only its side is sure."""
        return abs(self.steps) > 1.25


def defocus(below: Array, here: Array, above: Array, nucleus: float) -> Defocus | None:
    """None if the heights look alike. `nucleus` is a width in pixels."""
    factor = max(1, int(nucleus / _ACROSS))
    width = nucleus / factor
    variances = (_SCALE * width) ** 2 * np.geomspace(1, 36, 40)
    curves = [_detail(shrunk(i, factor), variances) for i in (below, here, above)]
    sharpest, noise = max(curves, key=lambda curve: curve[0][0])
    if sharpest[0] <= _ABOVE_NOISE * noise:
        return None
    # How much the sharpest must be blurred to have as little detail as each.
    low, middle, high = (
        float(np.interp(-detail[0], -sharpest, variances - variances[0]))
        for detail, _ in curves
    )
    if max(low, middle, high) ** 0.5 < _LEAST_CHANGE * width:
        return None
    slope, bend = (high - low) / 2, max((high + low) / 2 - middle, 1e-9)
    steps = float(np.clip(-slope / (2 * bend), -_FARTHEST, _FARTHEST))
    gain = max(-slope * steps - bend * steps**2, middle)
    return Defocus(steps, gain**0.5 / width)


def _detail(pixels: Array, variances: Floats) -> tuple[Floats, float]:
    """The energy of its edges after each blur, less the noise's; and the noise's."""
    power = fft.dctn(pixels - pixels.mean(), norm="ortho") ** 2
    down, across = (np.pi * np.arange(n) / n for n in pixels.shape)
    frequency = np.hypot(down[:, None], across).ravel()
    rings = (frequency * 100).astype(int)
    squared = ((np.arange(rings.max() + 1) + 0.5) / 100) ** 2
    weights = squared**2 * np.exp(-np.outer(variances, squared))
    noise = weights @ np.bincount(rings) * noise_of(pixels) ** 2
    detail = weights @ np.bincount(rings, power.ravel()) - noise
    return np.minimum.accumulate(detail.clip(0)), float(noise[0])


SOFT, BLURRED = 0.08, 0.16
"""The blur that focusing would remove, in nuclei. At the second, a point of light
is spread over a disc two thirds as wide as a nucleus."""
USUAL_NUCLEUS_UM = 20
"""At most. Blurred nuclei run together, and so measure too wide."""
_REMEDIES = {
    "plane": "See that the plate lies flat in its holder, and calibrate again with "
    "the nuclei in focus. If its bottom is uneven, use an autofocus.",
    "software": "Calibrate again with the nuclei in focus, widen the focus range, or "
    "give this channel a z offset.",
}
_OFFSET_REMEDY = "Set the autofocus's offset again with the nuclei in focus."


def judge_focus(
    visits: Sequence[Visit],
    trial: TrialCounts,
    setup: Setup,
    step_um: float,
    pixel_um: float | None,
) -> Item:
    """It fails if two wells are clearly blurred, or the only one that can be judged."""
    name, channel = "Focus", setup.nuclear_channel.name
    remedy = _REMEDIES.get(setup.experiment.microscope.focus, _OFFSET_REMEDY)
    nucleus = trial.recipe.nucleus or 0
    widest = WIDEST_UM / pixel_um if pixel_um else min(visits[0].lit[channel].shape) / 4
    is_huge = bool(trial.with_cells) and nucleus > widest
    if pixel_um and not setup.recipe.nucleus:
        nucleus = min(nucleus, max(USUAL_NUCLEUS_UM / pixel_um, nucleus / 2))
    found = {
        v.well: defocus(v.off_focus[0], v.lit[channel], v.off_focus[1], nucleus)
        for v in visits
        if v.off_focus
    }
    judged = {well: result for well, result in found.items() if result}
    if is_huge and all(result.is_beyond for result in judged.values()):
        # So far off, a step changes too little even to tell the side.
        return Item(
            name,
            "fail",
            "The images show only patches too wide to be nuclei, so they seem to be "
            "far out of focus.",
            remedy + " If they are sharp, correct the pixel size." * bool(pixel_um),
        )
    if not judged:
        cause = (
            f"images {step_um:g} µm below and above it look the same"
            if found
            else f"it cannot be moved by {step_um:g} µm to compare"
        )
        remedy = "See for yourself that the nuclei are sharp in the images."
        return Item(name, "warn", f"The focus could not be judged: {cause}.", remedy)
    # In an empty well only dust is seen, which need not lie where cells would.
    judged = {w: d for w, d in judged.items() if trial.count(w)} or judged
    # Far from focus the blur is understated, unless the nuclei's true width is known.
    is_unsure = not (pixel_um or setup.recipe.nucleus)
    blurred = [
        well
        for well, result in judged.items()
        if result.blur >= (SOFT if is_unsure and result.is_beyond else BLURRED)
    ]
    findings = [
        _words(well, result, well in blurred, step_um)
        for well, result in judged.items()
        if result.blur >= SOFT
    ]
    if not findings:
        return Item(name, "pass", f"The nuclei are in focus in {listed(judged)}.")
    is_lost = len(blurred) >= min(2, len(judged))
    return Item(name, "fail" if is_lost else "warn", " ".join(findings), remedy)


def _words(well: Well, found: Defocus, is_blurred: bool, step_um: float) -> str:
    state = "out of focus" if is_blurred else "a little soft"
    um = abs(found.steps) * step_um
    distance = f"over {step_um:g}" if found.is_beyond else f"about {um:.0f}"
    side = "higher" if found.steps > 0 else "lower"
    return f"{well} is {state}, and sharpest {distance} µm {side} in z."
