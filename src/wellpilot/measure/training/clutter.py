"""All that shines in a well and is no nucleus. A typical nucleus has brightness 1."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.measure.training.cells import Line, Nucleus
from wellpilot.measure.training.painting import outline
from wellpilot.measure.training.textures import (
    Random,
    clouds,
    log_uniform,
    sometimes,
    window,
)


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
