"""Patterns of fields. Each gives None if so many do not fit in the well."""

from collections.abc import Callable
from itertools import product
from math import ceil, sqrt
from random import Random

import numpy as np

from wellpilot.base.arrays import Bools, Floats
from wellpilot.live.setup.fields.geometry import WellView

CLEAR_OF_WALL = 0.95
"""Of the well's radius. The rest allows for the calibration's error."""
_FINEST_LATTICE = 40
"""Random places across a well; a finer choice would only cost time."""

Pattern = Callable[[WellView, int, float], Floats | None]
"""Takes the number of fields and the least distance between their centres."""


def unit_grid(fields: int) -> Floats:
    """A grid of spacing 1 around the centre, in reading order."""
    across = ceil(sqrt(fields))
    places = np.stack(np.divmod(np.arange(fields), across)[::-1], 1).astype(float)
    return places - places.max(0) / 2


def grid(well: WellView, fields: int, spacing: float) -> Floats | None:
    """Full rows around the centre."""
    places = unit_grid(fields) * spacing
    return places if well.inside(places).all() else None


def tiles(well: WellView, fields: int, spacing: float) -> Floats | None:
    """Side by side, and as near the centre as can be."""
    across = ceil(sqrt(fields)) + 2
    blocks = [
        places[:fields]
        for places in _lattices(well, spacing, across)
        if len(places) >= fields
    ]
    if not blocks:
        return None
    return _in_reading_order(min(blocks, key=lambda b: round(well.reach(b).max(), 6)))


def spread(well: WellView, fields: int, spacing: float) -> Floats | None:
    """Each field stands for about an equal share of the well."""
    even = max(spacing, 1.7 * well.radius / sqrt(fields))
    tried = (tiles(well, fields, wide) for wide in np.linspace(even, spacing, 20))
    return next((places for places in tried if places is not None), None)


def ring(well: WellView, fields: int, spacing: float) -> Floats | None:
    """Half-way to the wall, or as near to that as the fields fit."""
    if fields == 1:
        return np.zeros((1, 2))
    angles = 2 * np.pi * np.arange(fields) / fields
    circle = np.stack([np.sin(angles), -np.cos(angles)], 1)
    # The larger of the stage's x and y is what keeps two fields apart.
    apart = np.abs((circle[:, None] - circle) @ well.to_stage).max(2)
    apart /= np.abs(well.to_stage).max()
    least = spacing / apart[np.triu_indices(fields, 1)].min()
    for radius in np.linspace(max(least, well.radius / 2), least, 20):
        if _clear(well, circle * radius).all():
            return circle * radius
    return None


def at_random(well: WellView, spacing: float) -> Callable[[int, str], Floats | None]:
    """Draws so many fields for a seed. Every free place is as likely as any other."""
    spacing = max(spacing, 2 * well.radius / _FINEST_LATTICE)
    places = max(_lattices(well, spacing, _FINEST_LATTICE), key=len)

    def draw(fields: int, seed: str) -> Floats | None:
        if fields > len(places):
            return None
        return _in_reading_order(places[drawn(len(places), fields, seed)])

    return draw


def drawn(among: int, wanted: int, seed: str) -> list[int]:
    """Different indices. Only `Random.random` is promised to outlast updates."""
    dice, left = Random(seed), list(range(among))
    return [left.pop(int(dice.random() * len(left))) for _ in range(wanted)]


PATTERNS: dict[str, Pattern] = {
    "grid": grid,
    "tiles": tiles,
    "spread": spread,
    "ring": ring,
    "random": lambda well, fields, spacing: at_random(well, spacing)(fields, ""),
}


def _clear(well: WellView, places: Floats) -> Bools:
    return well.reach(places) <= CLEAR_OF_WALL * well.radius


def _lattices(well: WellView, spacing: float, across: int) -> list[Floats]:
    """The places in the well, innermost first, for four ways to centre a lattice."""
    steps = np.arange(-(across // 2) - 1, across // 2 + 1)
    whole = np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)
    lattices = []
    for shift in product((0, 0.5), repeat=2):
        places = (whole + shift) * spacing
        places = places[_clear(well, places)]
        distance = np.linalg.norm(places, axis=1).round(6)
        lattices.append(places[np.argsort(distance, kind="stable")])
    return lattices


def _in_reading_order(places: Floats) -> Floats:
    return places[np.lexsort(places.T)]
