"""A synthetic cell line, where its nuclei lie, and their drawing with labels."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.measure.nuclei.network import resample

Random = np.random.Generator
Numbers = float | Array


def log_uniform(rng: Random, low: float, high: float) -> float:
    """Each doubling between the bounds is as likely as any other."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def sometimes(rng: Random, chance: float, low: float, high: float) -> float:
    """With this chance a number between the bounds, and otherwise 0."""
    return rng.uniform(low, high) if rng.random() < chance else 0.0


def clouds(rng: Random, side: int, grain: float) -> Array:
    """A smooth field of mean 0 and deviation 1, with features `grain` pixels wide."""
    coarse = min(side, max(3, round(3 * side / grain)))
    field = rng.standard_normal((coarse, coarse), np.float32)
    field = resample(ndimage.gaussian_filter(field, 1.0), (side, side))
    return (field - field.mean()) / field.std()


def window(
    side: int, place: Iterable[float], reach: float
) -> tuple[tuple[slice, slice], Array, Array]:
    """The part of a square canvas about a point, and its pixels' offsets from it."""
    y, x = place
    rows, columns = (
        slice(
            min(side, max(0, int(at - reach))), max(0, min(side, int(at + reach) + 2))
        )
        for at in (y, x)
    )
    dy = np.arange(rows.start, rows.stop, dtype=np.float32)[:, None] - np.float32(y)
    dx = np.arange(columns.start, columns.stop, dtype=np.float32) - np.float32(x)
    return (rows, columns), dy, dx[None]


@dataclass(frozen=True)
class Line:
    """What the nuclei of one image have in common."""

    radius: float
    size_spread: float
    stretch: float
    """The mean logarithm of length over width."""
    lobes: float
    bend: float
    dome: float
    """0 for an evenly bright disc, 1 for one that fades all the way to its edge."""
    rim: float
    mottle: float
    grain: float
    nucleoli: float
    foci: float
    brightness_spread: float
    dividing: float
    dying: float
    unfocused: float

    @classmethod
    def random(cls, rng: Random, width: float) -> "Line":
        radius = width / 2 * float(np.exp(np.clip(rng.normal(0.02, 0.17), -0.38, 0.5)))
        return cls(
            radius=radius,
            size_spread=log_uniform(rng, 0.07, 0.3),
            stretch=log_uniform(rng, 0.12, 0.8),
            lobes=log_uniform(rng, 0.01, 0.11),
            bend=sometimes(rng, 0.4, 0, 0.45),
            dome=rng.beta(1, 1.6),
            rim=sometimes(rng, 0.15, 0.1, 1.2),
            mottle=log_uniform(rng, 0.03, 0.35),
            grain=radius * log_uniform(rng, 0.25, 1.1),
            nucleoli=sometimes(rng, 0.5, 0.15, 0.85),
            foci=sometimes(rng, 0.25, 0.2, 1.8),
            brightness_spread=log_uniform(rng, 0.12, 1.1),
            dividing=sometimes(rng, 0.6, 0, 0.08),
            dying=sometimes(rng, 0.4, 0, 0.12),
            unfocused=sometimes(rng, 0.3, 0, 0.35),
        )


@dataclass(frozen=True)
class Nucleus:
    """An ellipse, before it is bent and lobed."""

    y: float
    x: float
    long: float
    short: float
    angle: float
    brightness: float
    state: str
    """'resting', 'condensed' (chromosomes, or a shrunken nucleus) or 'fragmented'."""


def seed_nuclei(rng: Random, line: Line, side: int) -> list[Nucleus]:
    """From a few single cells through colonies to a packed sheet."""
    room = (side / line.radius) ** 2 / np.pi
    tries = int(room * log_uniform(rng, 0.06, 3.5))
    spacing, clinging = rng.uniform(0.72, 1.15), sometimes(rng, 0.7, 0.1, 0.9)
    ground = clouds(rng, 32, rng.uniform(10, 40)) > rng.uniform(-3, 0.5)
    heading, disorder = rng.uniform(0, np.pi), log_uniform(rng, 0.3, 10)
    placed: list[Nucleus] = []
    shapes = np.empty((2 * tries, 5))
    for _ in range(tries):
        long, short, brightness, state = _draw_nucleus(rng, line)
        y, x = rng.uniform(-1.8 * line.radius, side + 1.8 * line.radius, 2)
        angle = heading + rng.normal(0, disorder)
        if placed and rng.random() < clinging:
            other, way = shapes[rng.integers(len(placed))], rng.uniform(0, 2 * np.pi)
            apart = _reach(other[2], other[3], other[4], way) + _reach(
                long, short, angle, way
            )
            apart *= spacing + rng.exponential(0.1)
            y, x = other[0] + apart * np.sin(way), other[1] + apart * np.cos(way)
        elif not ground[int(y / side * 32) % 32, int(x / side * 32) % 32]:
            continue
        ys, xs, *others = shapes[: len(placed)].T
        ways = np.arctan2(ys - y, xs - x)
        needed = _reach(others[0], others[1], others[2], ways)
        needed += _reach(long, short, angle, ways)
        if (np.hypot(ys - y, xs - x) < spacing * needed).any():
            continue
        places = [(y, x)]
        if state == "anaphase":
            gap = short * rng.uniform(1.2, 2.2)
            dy, dx = gap * np.cos(angle), -gap * np.sin(angle)
            places, state = [(y + dy, x + dx), (y - dy, x - dx)], "condensed"
        for y, x in places:
            shapes[len(placed)] = y, x, long, short, angle
            placed.append(Nucleus(y, x, long, short, angle, brightness, state))
    return placed


def _reach(long: Numbers, short: Numbers, angle: Numbers, way: Numbers) -> Array:
    """How far an ellipse extends in one direction."""
    return np.hypot(long * np.cos(way - angle), short * np.sin(way - angle))


def _draw_nucleus(rng: Random, line: Line) -> tuple[float, float, float, str]:
    radius = line.radius * np.exp(np.clip(rng.normal(0, line.size_spread), -0.5, 0.6))
    stretch = min(1.4, line.stretch * rng.gamma(4, 0.25))
    brightness = np.exp(np.clip(rng.normal(0, line.brightness_spread), -2.2, 1.6))
    state, fate = "resting", rng.random()
    if fate < line.dividing:
        state = "anaphase" if rng.random() < 0.4 else "condensed"
        radius *= (
            rng.uniform(0.52, 0.7) if state == "anaphase" else rng.uniform(0.65, 1)
        )
        stretch, brightness = rng.uniform(0.2, 1.1), brightness * rng.uniform(1.3, 3)
    elif fate < line.dividing + line.dying:
        state = "fragmented" if rng.random() < 0.4 else "condensed"
        radius *= rng.uniform(0.55, 0.75) if state == "condensed" else 0.95
        stretch, brightness = rng.uniform(0, 0.3), brightness * rng.uniform(1.3, 4)
    elif fate > 0.98:
        radius *= rng.uniform(1.3, 1.9)
    half = np.exp(stretch / 2)
    return radius * half, radius / half, brightness, state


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
