"""A well's bottom, the camera's view, and patterns of fields, in mm from its centre."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import ceil, sqrt
from random import Random

import numpy as np
from numpy.typing import ArrayLike

from wellpilot.base.arrays import Bools, Floats
from wellpilot.data.wells import FORMATS, PITCH_MM, Well
from wellpilot.live.experiment import Experiment
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import Optics
from wellpilot.microscope.registry import usual_placement

WELL_MM = {6: 34.8, 12: 22.0, 24: 15.54, 48: 11.1, 96: 6.21, 384: 3.3, 1536: 1.53}
"""Across the bottom: the smaller of what useq-schema and Squid list."""
SQUARE_WELLS = 384, 1536
SLACK_MM = 0.002
"""Fields that touch must not be refused for the rounding of a stage's steps."""
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2


@dataclass(frozen=True, eq=False)
class WellView:
    """Offsets are rows of (along the plate's columns, along its rows)."""

    plate_format: int
    view: tuple[float, float] = (0.0, 0.0)
    """A field's size along the stage's x and y; a point if that is not known."""
    to_stage: Floats = field(default_factory=lambda: np.eye(2))

    @classmethod
    def of(cls, experiment: Experiment, optics: Optics) -> "WellView":
        """By the experiment's own calibration, so that a later one moves no field."""
        plate_format = experiment.plate.format
        if optics.view_mm is None:
            return cls(plate_format)
        height, width = optics.view_mm
        placement = (
            Placement.fitted(plate_format, experiment.landmarks)
            if experiment.calibration
            else usual_placement(experiment.microscope, plate_format)
        )
        if placement is None:
            return cls(plate_format, (width, height))
        to_stage = placement.steps / PITCH_MM[plate_format]
        return cls(plate_format, (width, height), to_stage)

    @property
    def known(self) -> bool:
        return self.view[0] > 0

    @property
    def radius(self) -> float:
        """Or half the side of a square well."""
        return WELL_MM[self.plate_format] / 2

    @property
    def size(self) -> str:
        return f"{self.view[0]:.2f} × {self.view[1]:.2f} mm"

    @property
    def least_spacing(self) -> float:
        """Of a square grid without overlap, even if the camera is mounted sideways."""
        return max(self.view) / float(np.abs(self.to_stage).max())

    def corners(self, offsets: ArrayLike) -> Floats:
        """(field, 4, 2): each field's outline."""
        around = (_CORNERS * self.view) @ np.linalg.inv(self.to_stage)
        return np.asarray(offsets, float).reshape(-1, 1, 2) + around

    def reach(self, offsets: ArrayLike) -> Floats:
        """How far out each field goes; at `radius` it touches the wall."""
        order = np.inf if self.plate_format in SQUARE_WELLS else 2
        return np.linalg.norm(self.corners(offsets), order, axis=2).max(1)

    def inside(self, offsets: ArrayLike) -> Bools:
        return self.reach(offsets) <= self.radius + SLACK_MM

    def overlap(self, offsets: ArrayLike) -> tuple[int, int] | None:
        """The first two fields that share cells, or that are the same place."""
        stage = np.asarray(offsets, float).reshape(-1, 2) @ self.to_stage
        least = np.maximum(np.array(self.view) - SLACK_MM, SLACK_MM)
        close = (np.abs(stage[:, None] - stage) < least).all(2)
        pairs = np.argwhere(np.triu(close, 1)).tolist()
        return (pairs[0][0], pairs[0][1]) if pairs else None


def well_outline(plate_format: int) -> Floats:
    """(corner, 2): a polygon around the well's bottom, for drawing."""
    if plate_format in SQUARE_WELLS:
        return _CORNERS * WELL_MM[plate_format]
    angles = np.linspace(0, 2 * np.pi, 72, endpoint=False)
    return np.stack([np.cos(angles), np.sin(angles)], 1) * WELL_MM[plate_format] / 2


def locate(
    placement: Placement, position: Sequence[float]
) -> tuple[Well, tuple[float, float]] | None:
    """The well under a stage position, and the offset in it; None if there is none."""
    plate_format = placement.plate_format
    rows, columns = FORMATS[plate_format]
    place = placement.grid_at(position[0], position[1])
    column, row = centre = place.round()
    if not (0 <= row < rows and 0 <= column < columns):
        return None
    offset = (place - centre) * PITCH_MM[plate_format]
    if not WellView(plate_format).inside(offset)[0]:
        return None
    return Well(int(row), int(column)), plain_offsets(offset)[0]


def plain_offsets(offsets: ArrayLike) -> tuple[tuple[float, float], ...]:
    """As `Experiment.positions` holds them, to a tenth of a µm."""
    rounded = np.asarray(offsets, float).reshape(-1, 2).round(4) + 0.0  # no -0.0
    return tuple((x, y) for x, y in rounded.tolist())


CLEAR_OF_WALL = 0.95
"""Of the well's radius. The rest allows for the calibration's error."""
_FINEST_LATTICE = 40
"""Random places across a well; a finer choice would only cost time."""

Pattern = Callable[[WellView, int, float], Floats | None]
"""Takes the number of fields and the least distance between their centres.

It gives None if so many do not fit in the well.
"""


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
