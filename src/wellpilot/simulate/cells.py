"""Cells that cycle, divide, crawl and jostle in one field of view.

Nothing here is the tile chain that Wellpilot fits, so the fit can turn out wrong.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from wellpilot.base.arrays import Bools, Floats
from wellpilot.data.quantities import DEAD, G1, MITOTIC, S_G2_M, UNKNOWN

STEP_HOURS = 0.5
G1_HOURS = 9.0
S_G2_M_HOURS = 11.0
CRAWL = 0.25
"""Nucleus widths per square root of an hour on the clock."""
CONFLUENT = 0.22
"""Nuclei per squared nucleus width at which losses balance divisions."""
MARGIN = 1.0
"""Nucleus widths simulated beyond the image, so cells come and go at its edge."""

DARK_HOURS, CORPSE_HOURS = 1.0, 4.0
"""For so long a newborn cell shows no colour, and one that a drug killed is seen."""
MITOSIS = 1.95
"""The progress at which the nuclear envelope goes."""
_NAMES_A_STEP = 1_000_000

# The columns of a population. DYING is the hours since death, or -1.
# CLASS is added when they are looked at, and is UNKNOWN for a cell without colour.
Y, X, PROGRESS, PACE, BRIGHTNESS, SIZE, ANGLE, CELL, PARENT, AGE, DYING, CLASS = range(
    12
)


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
    lifelike: bool = False
    """Whether cells round up to divide, are born dark, and move between the steps."""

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
        self.culture, self._side, self._seed = culture, side, seed
        self._span = side + 2 * MARGIN
        self._remember = remember
        self._states = {0: self._seeded()}

    def at(self, hours: float) -> Floats:
        """A row for each cell, positions counted from the image's corner."""
        steps = hours * self.culture.haste / STEP_HOURS
        step, part = divmod(round(steps, 2 * self.culture.lifelike), 1)
        cells = self.state(int(step)).copy()
        if part:  # births and deaths wait for the next step
            later = self.state(int(step) + 1)
            _, now, then = np.intersect1d(cells[:, CELL], later[:, CELL], True, True)
            moving = np.array([Y, X, PROGRESS, ANGLE])
            change = later[then][:, moving] - cells[now][:, moving]
            cells[np.ix_(now, moving)] += part * change
        cells[:, [Y, X]] -= MARGIN
        progress, is_lifelike = cells[:, PROGRESS], self.culture.lifelike
        cases = {
            DEAD: cells[:, DYING] >= 0,
            UNKNOWN: is_lifelike & (cells[:, AGE] < DARK_HOURS) & (progress < 1),
            G1: progress < 1,
            MITOTIC: is_lifelike & (progress >= MITOSIS),
        }
        classes = np.select(list(cases.values()), list(cases), S_G2_M)
        return np.column_stack([cells, classes])

    def state(self, step: int) -> Floats:
        """The population after so many steps."""
        states = self._states
        known = max(s for s in list(states) if s <= step)
        cells = states[known]
        for next_step in range(known + 1, step + 1):
            cells = self._advance(cells, next_step)
        if not self._remember:
            states = {s: states[s] for s in (0, step - 1, step + 1) if s in states}
        self._states = states | {step: cells}
        return cells

    def in_view(self, cells: Floats) -> Bools:
        places = cells[:, [Y, X]]
        return np.asarray(((places >= 0) & (places < self._side)).all(1))

    def _seeded(self) -> Floats:
        rng = np.random.default_rng((*self._seed, 0))
        cells = _newborn(rng, rng.poisson(self.culture.density * self._span**2), 0)
        cells[:, [Y, X]] = rng.uniform(0, self._span, (len(cells), 2))
        # A growing culture holds twice as many young cells as old ones.
        cells[:, PROGRESS] = -2 * np.log2(1 - rng.random(len(cells)) / 2)
        if self.culture.phase is not None:
            cells[:, PROGRESS] = rng.normal(self.culture.phase, 0.15, len(cells)) % 2
        cells[:, AGE] = cells[:, PROGRESS] * self.culture.g1_hours
        for _ in range(3):
            self._jostle(cells)
        return cells

    def _advance(self, before: Floats, step: int) -> Floats:
        rng = np.random.default_rng((*self._seed, step))
        corpses, before = before[before[:, DYING] >= 0], before[before[:, DYING] < 0]
        crowding = len(before) / self._span**2 / CONFLUENT
        lost = STEP_HOURS * (0.002 + 0.035 * crowding**3 + self.culture.killing)
        luck = rng.random(len(before))
        cells, killed = before[luck > lost], luck < STEP_HOURS * self.culture.killing
        corpses = np.concatenate([corpses, before[killed]])
        corpses[:, DYING] = (corpses[:, DYING] + STEP_HOURS).clip(0)
        cells[:, AGE] += STEP_HOURS
        in_g1 = cells[:, PROGRESS] < 1
        pace = cells[:, PACE] / np.where(in_g1, self.culture.g1_hours, S_G2_M_HOURS)
        if step * STEP_HOURS >= self.culture.drug_hours:
            pace[in_g1] *= 0.05
        cells[:, PROGRESS] += pace * STEP_HOURS
        dividing = cells[:, PROGRESS] >= 2
        daughters = _newborn(rng, 2 * int(dividing.sum()), step)
        daughters[:, [Y, X, PARENT]] = cells[dividing][:, [Y, X, CELL]].repeat(2, 0)
        if self.culture.lifelike:  # they were born within this step
            daughters[:, AGE] = ((cells[:, PROGRESS] - 2) / pace)[dividing].repeat(2)
            is_held = step * STEP_HOURS >= self.culture.drug_hours
            hours = daughters[:, AGE] * (not is_held) * daughters[:, PACE]
            daughters[:, PROGRESS] = hours / self.culture.g1_hours
        cells = np.concatenate([cells[~dividing], daughters])
        crawl = CRAWL * (STEP_HOURS / self.culture.haste) ** 0.5
        cells[:, [Y, X]] += rng.normal(0, crawl, (len(cells), 2))
        cells[:, ANGLE] += rng.normal(0, 0.1, len(cells))
        self._jostle(cells)
        return np.concatenate([cells, corpses[corpses[:, DYING] < CORPSE_HOURS]])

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


def _newborn(rng: np.random.Generator, number: int, step: int) -> Floats:
    cells = np.zeros((number, DYING + 1))
    cells[:, CELL], cells[:, DYING] = step * _NAMES_A_STEP + 1 + np.arange(number), -1
    cells[:, [PACE, BRIGHTNESS, SIZE]] = rng.lognormal(0, [0.2, 0.3, 0.07], (number, 3))
    cells[:, ANGLE] = rng.uniform(0, np.pi, number)
    return cells
