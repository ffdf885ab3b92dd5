"""Training examples: an input for the network, and what it should answer."""

from pathlib import Path

import numpy as np
from PIL import Image

from wellpilot.base.arrays import Array
from wellpilot.measure.detector.levels import (
    WIDTH,
    above_background,
    bright_level,
    compressed,
)
from wellpilot.measure.detector.resample import resample
from wellpilot.measure.training.scenes import SIDE, Scene, photograph
from wellpilot.measure.training.textures import Random

_PEAK = 0.7
"""The deviation of a centre's peak, where the nucleus's edge is at 2."""
_SLIVER = 0.15 * np.pi / 4 * WIDTH**2


def lesson(rng: Random, scene: Scene, is_real: bool = False) -> Array:
    """Planes: input, peak, inside, the way to the centre (y, x), the peak's weight."""
    light, labels = scene.light, scene.labels
    if rng.random() < 0.5:
        light, labels = light.T, labels.T
    turns = int(rng.integers(4))
    light, labels = np.rot90(light, turns), np.rot90(labels, turns).copy()
    image = photograph(rng, light, 0.08 if is_real else 0.4)
    pixels = above_background(np.ascontiguousarray(image, np.float32))
    if rng.random() < 0.15:
        # Padding and the holes of a stitched image are shown as flat ground.
        cut = int(rng.integers(SIDE // 2, SIDE))
        pixels[cut:], labels[cut:] = 0, 0
    # The rest of a large image may be much brighter or dimmer than this part.
    bright = bright_level(pixels) * float(np.exp(rng.normal(0.1, 0.7)))
    return np.stack([compressed(pixels, bright), *answers(labels)]).astype(np.float32)


def answers(labels: Array) -> list[Array]:
    """Peaks are stretched like their nuclei, whose long axis hides the centre."""
    flat = labels.ravel()
    areas = np.bincount(flat).clip(1)

    def mean(values: Array) -> Array:
        return (np.bincount(flat, values.ravel()) / areas)[labels]

    y, x = np.mgrid[: labels.shape[0], : labels.shape[1]]
    dy, dx, inside = mean(y) - y, mean(x) - x, labels > 0
    yy, xx, xy = mean(dy * dy) + 0.5, mean(dx * dx) + 0.5, mean(dy * dx)
    distance = (xx * dy * dy - 2 * xy * dy * dx + yy * dx * dx) / (yy * xx - xy * xy)
    peak = np.exp(-distance / (2 * _PEAK**2)) * inside
    weight = np.where(inside, (areas >= _SLIVER)[labels], 1)
    return [peak, inside, dy * inside, dx * inside, weight]


def read_real(folder: Path) -> list[tuple[Array, Array]]:
    """Each NAME.png with its NAME_labels.png."""
    return [
        (
            np.array(Image.open(str(file).replace("_labels.png", ".png")).convert("F")),
            np.array(Image.open(file)),
        )
        for file in sorted(folder.glob("*_labels.png"))
    ]


def real_scene(rng: Random, image: Array, labels: Array) -> Scene:
    """A random part at about the network's scale, on flat ground if it is small."""
    areas = np.unique(labels[labels > 0], return_counts=True)[1]
    zoom = WIDTH / np.sqrt(4 / np.pi * np.median(areas)) * np.exp(rng.normal(0, 0.15))
    shape = [round(n * zoom * rng.uniform(0.9, 1.1)) for n in image.shape]
    rows, columns = (
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for new, old in zip(shape, image.shape, strict=True)
    )
    light, labels = resample(image, tuple(shape)), labels[rows][:, columns]
    light -= np.quantile(light, 0.05)
    light /= max(float(np.median(light[labels > 0])), 1e-3)
    top, left = (rng.integers(max(1, n - SIDE + 1)) for n in shape)
    part = np.s_[top : top + SIDE, left : left + SIDE]
    pad = [(0, SIDE - n) for n in light[part].shape]
    return Scene(np.pad(light[part], pad), np.pad(labels[part], pad).astype(np.int16))
