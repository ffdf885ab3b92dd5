"""Cells that cycle, divide, crawl and jostle in one field of view.

Nothing here is the tile chain that Wellpilot fits, so the fit can turn out wrong.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from wellpilot.base.arrays import Bools, Floats

STEP_HOURS = 0.5
G1_HOURS = 9.0
S_G2_M_HOURS = 11.0
CRAWL = 0.25
"""Nucleus widths per square root of an hour."""
CONFLUENT = 0.22
"""Nuclei per squared nucleus width at which losses balance divisions."""
MARGIN = 1.0
"""Nucleus widths simulated beyond the image, so cells come and go at its edge."""

# The columns of a population.
Y, X, PROGRESS, PACE, BRIGHTNESS, SIZE, ANGLE = range(7)


@dataclass(frozen=True)
class Culture:
    """What was put into a well."""

    density: float
    """Nuclei per squared nucleus width at the start."""
    drug_hours: float = np.inf
    """When a drug starts to hold cells in G1."""
    phase: float | None = None
    """Where in the cycle a synchronised culture starts; None if it is not."""
    slowing: float = 0.0
    """The share of its divisions that a drug takes away, by drawing out G1."""
    killing: float = 0.0
    """The share of the cells that a drug kills in an hour."""
    haste: float = 1.0
    """How many of the hours above pass in one on the clock."""

    @property
    def g1_hours(self) -> float:
        return (G1_HOURS + S_G2_M_HOURS) / (1 - self.slowing) - S_G2_M_HOURS


class Colony:
    """One field's cells at any time; the same seed gives the same history.

    Lengths are in nucleus widths. Progress runs from 0 to 1 through G1, and on to 2
    through S, G2 and M.
    """

    def __init__(
        self, culture: Culture, side: float, seed: tuple[int, ...], remember: bool
    ) -> None:
        self._culture, self._side, self._seed = culture, side, seed
        self._span = side + 2 * MARGIN
        self._remember = remember
        self._states = {0: self._seeded()}

    def at(self, hours: float) -> Floats:
        """A row for each cell, positions counted from the image's corner."""
        step = round(hours * self._culture.haste / STEP_HOURS)
        known = max(s for s in list(self._states) if s <= step)
        cells = self._states[known]
        for next_step in range(known + 1, step + 1):
            cells = self._advance(cells, next_step)
        kept = self._states if self._remember else {0: self._states[0]}
        self._states = kept | {step: cells}
        shifted = cells.copy()
        shifted[:, [Y, X]] -= MARGIN
        return shifted

    def in_view(self, cells: Floats) -> Bools:
        places = cells[:, [Y, X]]
        return np.asarray(((places >= 0) & (places < self._side)).all(1))

    def _seeded(self) -> Floats:
        rng = np.random.default_rng((*self._seed, 0))
        cells = _newborn(rng, rng.poisson(self._culture.density * self._span**2))
        cells[:, [Y, X]] = rng.uniform(0, self._span, (len(cells), 2))
        # A growing culture holds twice as many young cells as old ones.
        cells[:, PROGRESS] = -2 * np.log2(1 - rng.random(len(cells)) / 2)
        if self._culture.phase is not None:
            cells[:, PROGRESS] = rng.normal(self._culture.phase, 0.15, len(cells)) % 2
        for _ in range(3):
            self._jostle(cells)
        return cells

    def _advance(self, before: Floats, step: int) -> Floats:
        rng = np.random.default_rng((*self._seed, step))
        crowding = len(before) / self._span**2 / CONFLUENT
        lost = STEP_HOURS * (0.002 + 0.035 * crowding**3 + self._culture.killing)
        cells = before[rng.random(len(before)) > lost]
        in_g1 = cells[:, PROGRESS] < 1
        pace = cells[:, PACE] / np.where(in_g1, self._culture.g1_hours, S_G2_M_HOURS)
        if step * STEP_HOURS >= self._culture.drug_hours:
            pace[in_g1] *= 0.05
        cells[:, PROGRESS] += pace * STEP_HOURS
        dividing = cells[:, PROGRESS] >= 2
        daughters = _newborn(rng, 2 * int(dividing.sum()))
        daughters[:, [Y, X]] = np.repeat(cells[dividing][:, [Y, X]], 2, axis=0)
        cells = np.concatenate([cells[~dividing], daughters])
        cells[:, [Y, X]] += rng.normal(0, CRAWL * STEP_HOURS**0.5, (len(cells), 2))
        cells[:, ANGLE] += rng.normal(0, 0.1, len(cells))
        self._jostle(cells)
        return cells

    def _jostle(self, cells: Floats) -> None:
        """Push overlapping nuclei apart, and keep them within the simulated patch."""
        places = cells[:, :2]
        first, second = cKDTree(places).query_pairs(1.25, output_type="ndarray").T
        apart = places[first] - places[second]
        distance = np.linalg.norm(apart, axis=1, keepdims=True) + 1e-9
        push = apart / distance * (1.25 - distance) / 2
        np.add.at(places, first, push)
        np.add.at(places, second, -push)
        places[:] = self._span - np.abs(self._span - np.abs(places))


def _newborn(rng: np.random.Generator, number: int) -> Floats:
    cells = np.zeros((number, 7))
    cells[:, [PACE, BRIGHTNESS, SIZE]] = rng.lognormal(0, [0.2, 0.3, 0.07], (number, 3))
    cells[:, ANGLE] = rng.uniform(0, np.pi, number)
    return cells
