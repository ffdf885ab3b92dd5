"""The check's images, small enough for a page."""

from collections.abc import Iterator, Sequence

import numpy as np
from PIL import Image

from wellpilot.base.arrays import Array, Bools
from wellpilot.data.thumbnails import shrink, thumbnail
from wellpilot.live.preflight.checklist import Thumbnail
from wellpilot.live.preflight.light import noise_of
from wellpilot.live.preflight.nuclei import TrialCounts
from wellpilot.live.preflight.visits import Visit
from wellpilot.measure.quality.flags import Glance

SIDE = 400
_RED, _YELLOW = (230, 30, 30), (255, 220, 0)
_LEAST_RANGE = 30
"""Deviations of the noise, so that a dark image is not stretched into a bright one."""


def thumbnails(
    visits: Sequence[Visit], trial: TrialCounts, focused_in: str, step_um: float
) -> Iterator[Thumbnail]:
    """By well and channel."""
    scales = {channel: _scale(visits, channel) for channel in visits[0].lit}
    for visit in visits:
        for channel, lit in visit.lit.items():
            images = {"Light on": lit}
            if channel in visit.dark:
                images["Light off"] = visit.dark[channel]
            if channel == focused_in:
                captions = (f"{step_um:g} µm {s} in z" for s in ("lower", "higher"))
                images |= zip(captions, visit.off_focus, strict=False)
            shown = {text: _shown(i, *scales[channel]) for text, i in images.items()}
            if channel == focused_in:
                mask = trial.readings[visit.well].found.mask
                where = ", in any channel" * ("green" in trial.recipe.channels())
                shown[f"What was found{where}"] = _outlined(shown["Light on"], mask)
            for caption, pixels in shown.items():
                yield Thumbnail(str(visit.well), channel, caption, pixels)


def _scale(visits: Sequence[Visit], channel: str) -> tuple[float, float]:
    lit = [shrink(visit.lit[channel], SIDE) for visit in visits]
    dark = [shrink(v.dark[channel], SIDE) for v in visits if channel in v.dark]
    low = min(float(np.quantile(image, 0.02)) for image in lit + dark)
    high = max(float(np.quantile(image, 0.999)) for image in lit)
    return low, max(high, low + _LEAST_RANGE * min(map(noise_of, lit + dark)))


def _shown(image: Array, low: float, high: float) -> Array:
    grey = thumbnail(image, SIDE, (low, high))
    if not Glance.at(image).saturated:
        return grey
    coloured = np.dstack([grey] * 3)
    coloured[shrink(image == np.nanmax(image), SIDE) >= 0.5] = _RED
    return coloured


def _outlined(pixels: Array, mask: Bools) -> Array:
    picture = Image.fromarray(pixels).convert("RGB")
    width, height = (max(1, n * SIDE // max(picture.size)) for n in picture.size)
    inside = Image.fromarray(mask.astype(np.float32))
    filled = np.array(inside.resize((width, height), Image.Resampling.BILINEAR)) > 0.5
    edge = np.zeros_like(filled)
    edge[1:] |= filled[1:] != filled[:-1]
    edge[:, 1:] |= filled[:, 1:] != filled[:, :-1]
    coloured = np.array(picture.resize((width, height)))
    coloured[edge] = _YELLOW
    return coloured
