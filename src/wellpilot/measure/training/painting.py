"""Drawing nuclei, with the label of each."""

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.measure.training.cells import Line, Nucleus
from wellpilot.measure.training.textures import Random, clouds, sometimes, window


def paint_nuclei(
    rng: Random, line: Line, nuclei: list[Nucleus], side: int
) -> tuple[Array, Array]:
    """The light and the labels. Nuclei that meet add up, or else press together."""
    added, pressed = np.zeros((2, side, side), np.float32)
    nearest, second = np.full((2, side, side), 9, np.float32)
    labels = np.zeros((side, side), np.int16)
    mottle = clouds(rng, side, line.grain) + 0.6 * clouds(rng, side, line.grain / 2.5)
    for number, nucleus in enumerate(nuclei, 1):
        part, dy, dx = window(side, (nucleus.y, nucleus.x), 1.5 * nucleus.long + 4)
        if not dy.size or not dx.size:
            continue
        u, v, depth = outline(rng, line, nucleus, dy, dx)
        light = _light(rng, line, nucleus, u, v, depth, mottle[part])
        added[part] += light
        wins = depth < nearest[part]
        second[part] = np.where(wins, nearest[part], np.minimum(second[part], depth))
        nearest[part][wins], pressed[part][wins] = depth[wins], light[wins]
        labels[part][wins & (depth < 1)] = number
    seam = np.exp(-(((second - nearest) / rng.uniform(0.12, 0.3)) ** 2)) * (
        second < 1.3
    )
    pressed *= 1 - sometimes(rng, 0.8, 0.1, 0.6) * seam
    pressed = np.where(second < 1, pressed, added)
    overlap = rng.beta(0.5, 0.9)
    return overlap * added + (1 - overlap) * pressed, labels


def outline(
    rng: Random, line: Line, nucleus: Nucleus, dy: Array, dx: Array
) -> tuple[Array, Array, Array]:
    """Coordinates in which the nucleus is a unit disc, and the radius in them."""
    cos, sin = np.float32(np.cos(nucleus.angle)), np.float32(np.sin(nucleus.angle))
    u = (dx * cos + dy * sin) / float(nucleus.long)
    v = (dy * cos - dx * sin) / float(nucleus.short)
    v = v + rng.normal(0, line.bend) * (u * u - 0.25)
    way, edge = np.arctan2(v, u), np.ones_like(u)
    lobes = line.lobes * (2 if rng.random() < 0.08 else 1)
    for order in (3, 4, 5, 7):
        edge += rng.normal(0, lobes * 2.5 / order) * np.cos(
            order * way + 7 * rng.random()
        )
    if rng.random() < 2 * line.lobes:
        notch = np.cos(way - rng.uniform(0, 2 * np.pi)) - 1
        edge -= rng.uniform(0.2, 0.55) * np.exp(notch * rng.uniform(6, 25))
    return u, v, np.hypot(u, v) / edge.clip(0.4, 1.45)


def _light(
    rng: Random,
    line: Line,
    nucleus: Nucleus,
    u: Array,
    v: Array,
    depth: Array,
    mottle: Array,
) -> Array:
    light = ((1 - depth) * float(nucleus.short) + 0.5).clip(0, 1)
    dome = float(np.clip(line.dome + rng.normal(0, 0.08), 0, 1))
    light *= (1 - depth**2 * (1 - 0.1 * (1 - dome))).clip(0.02) ** (0.9 * dome)
    light *= (1 + rng.normal(0, 0.1) * u + rng.normal(0, 0.1) * v).clip(0.3)
    if nucleus.state == "fragmented":
        light *= 0.15 + _spots(rng, u, v, rng.integers(4, 9), 0.2, 0.36).clip(max=1)
    elif nucleus.state == "condensed":
        light *= np.exp(rng.uniform(0, 0.3) * mottle)
    else:
        light *= np.exp(line.mottle * rng.uniform(0.6, 1.4) * mottle)
        if line.rim:
            light *= (1 + line.rim * depth.clip(max=1) ** 4) / (1 + line.rim / 3)
        if line.nucleoli:
            holes = _spots(rng, u, v, rng.integers(1, 5), 0.13, 0.36)
            light *= 1 - line.nucleoli * holes.clip(max=1)
        if line.foci:
            light *= 1 + line.foci * _spots(rng, u, v, rng.integers(1, 10), 0.07, 0.22)
    if rng.random() < line.unfocused:
        light = ndimage.gaussian_filter(light, line.radius * rng.uniform(0.1, 0.3))
    return light * float(nucleus.brightness)


def _spots(
    rng: Random, u: Array, v: Array, count: int | np.integer, least: float, most: float
) -> Array:
    radius, way = 0.75 * np.sqrt(rng.random(count)), rng.uniform(0, 2 * np.pi, count)
    drawn = radius * np.cos(way), radius * np.sin(way), rng.uniform(least, most, count)
    us, vs, sizes = np.array(drawn, np.float32)[:, :, None, None]
    return np.exp(-((((u - us) ** 2 + (v - vs) ** 2) / sizes**2) ** 2)).sum(axis=0)
