"""Synthetic fields of view, and what a camera makes of them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.measure.detector.levels import WIDTH
from wellpilot.measure.detector.resample import resample
from wellpilot.measure.training import clutter
from wellpilot.measure.training.cells import Line, seed_nuclei
from wellpilot.measure.training.painting import paint_nuclei
from wellpilot.measure.training.textures import Random, log_uniform, sometimes

SIDE = 96
_FINE = 2
"""Scenes are drawn this much larger, so that edges fall between pixels."""


@dataclass(frozen=True)
class Scene:
    """At the network's scale. A typical nucleus has brightness 1."""

    light: Array
    labels: Array


def draw_scene(rng: Random) -> Scene:
    """One in fourteen has no nuclei."""
    side, line = SIDE * _FINE, Line.random(rng, WIDTH * _FINE)
    nuclei = seed_nuclei(rng, line, side) if rng.random() > 0.07 else []
    has_bodies = rng.random() < 0.3
    lit = int(len(nuclei) * (1 - sometimes(rng, 0.4 * has_bodies, 0.1, 1)))
    light, labels = paint_nuclei(rng, line, nuclei[:lit], side)
    if scatter := sometimes(rng, 0.6, 0.03, 0.9):
        coarse = resample(light, (side // 4, side // 4))
        reach = line.radius / 4 * log_uniform(rng, 0.4, 2.5)
        halo = resample(ndimage.gaussian_filter(coarse, reach), light.shape)
        light = (light + scatter * halo) / (1 + scatter / 2)
    if has_bodies:
        light += clutter.cytoplasm(rng, line, nuclei[:lit], nuclei[lit:], side)
    light += clutter.debris(rng, line.radius, side)
    if rng.random() < 0.3:
        light += clutter.wisps(rng, line.radius, side)
    light = ndimage.gaussian_filter(light, line.radius * log_uniform(rng, 0.03, 0.26))
    light += clutter.ground(rng, line.radius, side)
    # Half a pixel off, either way: mirroring the scenes cancels it.
    small_labels = labels[::_FINE, 1::_FINE]
    return Scene(resample(light, (SIDE, SIDE)).astype(np.float16), small_labels.copy())


def photograph(rng: Random, light: Array, most_noise: float = 0.4) -> Array:
    """Noise, hot pixels, saturation, a display's gamma and coarse grey levels."""
    image = light.astype(np.float32).clip(0)
    noise = log_uniform(rng, 0.004, most_noise)
    grain = rng.standard_normal(image.shape, np.float32)
    if rng.random() < 0.35:
        # Enlarged, denoised or compressed images have noise that is not white.
        grain = ndimage.gaussian_filter(grain, rng.uniform(0.4, 0.9))
        grain *= 0.7 / grain.std()
    image += noise * grain * np.sqrt(1 + sometimes(rng, 0.6, 0, 3) * image)
    if rng.random() < 0.1:
        image += 0.5 * noise * rng.standard_normal((len(image), 1), np.float32)
    if rng.random() < 0.15:
        ys, xs = rng.integers(0, len(image), (2, rng.integers(1, 25)))
        image[ys, xs] += rng.exponential(1.5, len(ys))
    if rng.random() < 0.15:
        image = image.clip(max=float(np.quantile(image, 0.1)) + rng.uniform(0.7, 2.5))
    if rng.random() < 0.15:
        image = (image - float(np.quantile(image, 0.1)) - rng.uniform(0, 0.07)).clip(0)
        image **= rng.uniform(0.65, 1.3)
    if rng.random() < 0.15:
        step = log_uniform(rng, 0.01, 0.12)
        image = np.round(image / step) * step
    return image
