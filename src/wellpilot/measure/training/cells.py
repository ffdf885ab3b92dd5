"""A synthetic cell line, and where its nuclei lie."""

from dataclasses import dataclass

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.measure.training.textures import Random, clouds, log_uniform, sometimes

Numbers = float | Array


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
