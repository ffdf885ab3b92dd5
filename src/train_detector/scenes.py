"""Training examples: a field of view, its photograph, and the right answers.

Beside nuclei, a field holds all else that shines in a well. A typical nucleus has
brightness 1.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from train_detector.cells import (
    Line,
    Nucleus,
    Random,
    clouds,
    log_uniform,
    outline,
    paint_nuclei,
    seed_nuclei,
    sometimes,
    window,
)
from wellpilot.base.arrays import Array
from wellpilot.measure.nuclei.network import (
    WIDTH,
    above_background,
    bright_level,
    compressed,
    resample,
)

SIDE = 96
_FINE = 2
"""Scenes are drawn this much larger, so that edges fall between pixels."""
_PEAK = 0.7
"""The deviation of a centre's peak, where the nucleus's edge is at 2."""
_SLIVER = 0.15 * np.pi / 4 * WIDTH**2


def cytoplasm(
    rng: Random, line: Line, lit: list[Nucleus], dark: list[Nucleus], side: int
) -> Array:
    """Cell bodies. In those of `dark` the nucleus is a hole."""
    light = np.zeros((side, side), np.float32)
    strength, extent = log_uniform(rng, 0.04, 0.5), rng.uniform(1.4, 2.8)
    ragged = replace(line, lobes=rng.uniform(0.08, 0.25), bend=0.3)
    falling, hollow = rng.uniform(0.2, 1.3), rng.uniform(0.4, 1)
    for number, nucleus in enumerate([*lit, *dark]):
        half = float(np.exp(rng.uniform(0, 0.45)))
        body = replace(
            nucleus,
            long=nucleus.long * extent * half,
            short=nucleus.short * max(1.15, extent / half),
        )
        part, dy, dx = window(side, (nucleus.y, nucleus.x), 1.5 * body.long)
        if not dy.size or not dx.size:
            continue
        shift = rng.normal(0, 0.3 * nucleus.short, 2).tolist()
        depth = outline(rng, ragged, body, dy + shift[0], dx + shift[1])[2]
        glow = (1 - depth).clip(0) ** falling * rng.uniform(0.5, 1.3) * strength
        if number < len(lit):
            glow *= float(nucleus.brightness) ** 0.7
        else:
            inside = outline(rng, line, nucleus, dy, dx)[2]
            glow *= 1 - hollow * ((1 - inside) * 4 + 0.5).clip(0, 1)
        light[part] += glow
    grain = clouds(rng, side, line.radius * rng.uniform(0.3, 1.2))
    return light * np.exp(rng.uniform(0.05, 0.35) * grain)


def debris(rng: Random, radius: float, side: int) -> Array:
    """Specks, threads, flakes, and things far out of focus."""
    light = np.zeros((side, side), np.float32)
    level = log_uniform(rng, 0.15, 3)
    for _ in range(int(log_uniform(rng, 1, 90)) if rng.random() < 0.65 else 0):
        size = radius * log_uniform(rng, 0.06, 0.33)
        part, dy, dx = window(side, rng.uniform(0, side, 2), 3 * size + 2)
        squeeze, shear = rng.uniform(0.7, 1.4), rng.normal(0, 0.3)
        depth = np.hypot(dy * squeeze + shear * dx, dx / squeeze) / size
        light[part] += level * rng.lognormal(0, 0.7) * np.exp(-(depth**3))
    for _ in range(rng.poisson(0.25) * rng.integers(1, 4)):
        light += log_uniform(rng, 0.1, 3) * _thread(rng, radius, side)
    for _ in range(rng.poisson(0.4)):
        size = radius * log_uniform(rng, 2, 7)
        part, dy, dx = window(side, rng.uniform(0, side, 2), 2.5 * size)
        depth = np.hypot(dy, dx * rng.uniform(0.8, 1.25)) / size
        if rng.random() < 0.3:
            blur = np.exp(-(((depth - 1) / rng.uniform(0.05, 0.3)) ** 2))
        else:
            blur = np.exp(-(depth ** (2 if size < 3.5 * radius else rng.uniform(2, 8))))
        light[part] += log_uniform(rng, 0.04, 0.8) * blur
    if rng.random() < 0.07:
        size = radius * rng.uniform(1.2, 3)
        part, dy, dx = window(side, rng.uniform(0, side, 2), 2.5 * size)
        rough = clouds(rng, side, radius * rng.uniform(0.3, 0.8))[part]
        flake = (1 - (dy**2 + dx**2) / size**2 + 0.55 * rough).clip(0, 0.3) / 0.3
        light[part] += log_uniform(rng, 0.2, 4) * flake * np.exp(0.4 * rough)
    return light


def wisps(rng: Random, radius: float, side: int) -> Array:
    """Faint remains of cells, and their arms: as large as nuclei, but formless."""
    light = np.zeros((side, side), np.float32)
    rough = clouds(rng, side, radius * rng.uniform(0.4, 1))
    level = log_uniform(rng, 0.02, 0.15)
    for _ in range(int(log_uniform(rng, 1, 14))):
        size, stretch = radius * rng.uniform(0.4, 1.2), log_uniform(rng, 1, 7)
        part, dy, dx = window(side, rng.uniform(0, side, 2), 2.5 * size * stretch)
        way = rng.uniform(0, np.pi)
        along = (dx * np.cos(way) + dy * np.sin(way)) / (size * stretch)
        across = (dy * np.cos(way) - dx * np.sin(way)) / size * stretch**0.3
        depth = np.hypot(along, across + rng.normal(0, 0.3) * along**2)
        glow = np.exp(0.6 / stretch * rough[part] - 1.5 * depth**1.5)
        light[part] += level * rng.lognormal(0, 0.4) * stretch**0.4 * glow
    return light


def _thread(rng: Random, radius: float, side: int) -> Array:
    steps = int(radius * log_uniform(rng, 5, 40))
    ways = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.04, steps).cumsum()
    path = np.stack([np.sin(ways), np.cos(ways)], axis=1).cumsum(axis=0)
    path = (path + rng.uniform(0, side, 2)).astype(int)
    light = np.zeros((side, side), np.float32)
    light[tuple(path[((path >= 0) & (path < side)).all(axis=1)].T)] = 1
    thickness = radius * log_uniform(rng, 0.05, 0.3)
    return ndimage.gaussian_filter(light, thickness) * 2.5 * thickness


def ground(rng: Random, radius: float, side: int) -> Array:
    """Uneven medium, the wall of a well, the seam between two stitched images."""
    light = np.zeros((side, side), np.float32)
    if haze := sometimes(rng, 0.5, 0, 1):
        grain = log_uniform(rng, 5, 25)
        light += haze**2 * 0.012 * grain * clouds(rng, side, grain * radius)
    y, x = np.mgrid[:side, :side].astype(np.float32)
    if rng.random() < 0.08:
        size, way = side * log_uniform(rng, 0.5, 5), rng.uniform(0, 2 * np.pi)
        cy, cx = rng.uniform(0, side, 2) + size * np.array([np.sin(way), np.cos(way)])
        across = (np.hypot(y - cy, x - cx) - size) / (radius * log_uniform(rng, 0.2, 2))
        light += rng.normal(0, 0.4) * np.tanh(across)
        light += sometimes(rng, 0.5, 0, 1.5) * np.exp(-(across**2))
    if rng.random() < 0.08:
        light += rng.normal(0, 0.15) * (y > rng.uniform(0, side))
        light += rng.normal(0, 0.15) * (x > rng.uniform(0, side))
    return light - light.min()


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
        light += cytoplasm(rng, line, nuclei[:lit], nuclei[lit:], side)
    light += debris(rng, line.radius, side)
    if rng.random() < 0.3:
        light += wisps(rng, line.radius, side)
    light = ndimage.gaussian_filter(light, line.radius * log_uniform(rng, 0.03, 0.26))
    light += ground(rng, line.radius, side)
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
