"""Cells that cycle, divide, crawl and jostle in one field of view.

Nothing here is the tile chain that Wellpilot fits, so the fit can turn out wrong.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from wellpilot.base.arrays import Bools, Floats, Ints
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
Y, X, PROGRESS, PACE, BRIGHTNESS, SIZE, ANGLE, CELL, PARENT, AGE, DYING = range(11)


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
        step, part = divmod(round(hours * self._culture.haste / STEP_HOURS, 2), 1)
        cells = self._state(int(step)).copy()
        if part:  # births and deaths wait for the next step
            later = self._state(int(step) + 1)
            _, now, then = np.intersect1d(cells[:, CELL], later[:, CELL], True, True)
            moving = [Y, X, PROGRESS, ANGLE]
            change = later[then][:, moving] - cells[now][:, moving]
            cells[np.ix_(now, moving)] += part * change
        cells[:, [Y, X]] -= MARGIN
        return cells

    def lives(self, hours: float) -> pd.DataFrame:
        """A row for each cell until then, seen or not. Hours are on the clock."""
        tick = STEP_HOURS / self._culture.haste
        steps = []
        for step in range(int(hours / tick + 1e-6) + 1):
            cells = self._state(step)[:, [CELL, PARENT, PROGRESS, DYING]]
            steps.append(np.column_stack([cells, np.full(len(cells), step * tick)]))
        names = ["cell", "parent", "progress", "dying", "hours"]
        rows = pd.DataFrame(np.concatenate(steps), columns=names)
        killed, rows = rows["cell"][rows["dying"] >= 0], rows[rows["dying"] < 0]
        lives = rows.groupby("cell").agg(
            parent=("parent", "first"), first=("hours", "min"), last=("hours", "max")
        )
        gain = rows.groupby("cell")["progress"].diff()
        turn = rows["hours"] - tick * (rows["progress"] - 1) / gain
        turn = turn[(rows["progress"] >= 1) & (rows["progress"] - gain < 1)]
        born = lives["first"].where(lives["parent"] > 0)
        g1_end = pd.Series(turn.to_numpy(), rows["cell"][turn.index]).reindex(
            lives.index
        )
        fates = {
            "divided": lives.index.isin(lives["parent"]),
            "died": lives.index.isin(killed),
            "lost": lives["last"] < hours - tick + 1e-6,
        }
        end = (lives["last"] + tick).where(fates["divided"])
        return (
            pd.DataFrame(
                {
                    "parent": lives["parent"].where(born.notna()).astype("Int64"),
                    "first_hours": lives["first"],
                    "last_hours": lives["last"],
                    "fate": np.select(list(fates.values()), list(fates), "film ended"),
                    "g1_hours": g1_end - born,
                    "s_g2_m_hours": end - g1_end,
                    "cycle_hours": end - born,
                }
            )
            .reset_index()
            .astype({"cell": int})
        )

    def _state(self, step: int) -> Floats:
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
        cells = _newborn(rng, rng.poisson(self._culture.density * self._span**2), 0)
        cells[:, [Y, X]] = rng.uniform(0, self._span, (len(cells), 2))
        # A growing culture holds twice as many young cells as old ones.
        cells[:, PROGRESS] = -2 * np.log2(1 - rng.random(len(cells)) / 2)
        if self._culture.phase is not None:
            cells[:, PROGRESS] = rng.normal(self._culture.phase, 0.15, len(cells)) % 2
        cells[:, AGE] = cells[:, PROGRESS] * self._culture.g1_hours
        for _ in range(3):
            self._jostle(cells)
        return cells

    def _advance(self, before: Floats, step: int) -> Floats:
        rng = np.random.default_rng((*self._seed, step))
        corpses, before = before[before[:, DYING] >= 0], before[before[:, DYING] < 0]
        crowding = len(before) / self._span**2 / CONFLUENT
        lost = STEP_HOURS * (0.002 + 0.035 * crowding**3 + self._culture.killing)
        luck = rng.random(len(before))
        cells, killed = before[luck > lost], luck < STEP_HOURS * self._culture.killing
        corpses = np.concatenate([corpses, before[killed]])
        corpses[:, DYING] = (corpses[:, DYING] + STEP_HOURS).clip(0)
        cells[:, AGE] += STEP_HOURS
        in_g1 = cells[:, PROGRESS] < 1
        pace = cells[:, PACE] / np.where(in_g1, self._culture.g1_hours, S_G2_M_HOURS)
        if step * STEP_HOURS >= self._culture.drug_hours:
            pace[in_g1] *= 0.05
        cells[:, PROGRESS] += pace * STEP_HOURS
        dividing = cells[:, PROGRESS] >= 2
        daughters = _newborn(rng, 2 * int(dividing.sum()), step)
        daughters[:, [Y, X, PARENT]] = cells[dividing][:, [Y, X, CELL]].repeat(2, 0)
        cells = np.concatenate([cells[~dividing], daughters])
        crawl = CRAWL * (STEP_HOURS / self._culture.haste) ** 0.5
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


def classes_of(cells: Floats) -> Ints:
    """The true class of each row; `UNKNOWN` for one that shows no colour."""
    progress = cells[:, PROGRESS]
    is_dark = (cells[:, AGE] < DARK_HOURS) & (progress < 1)
    cases = [cells[:, DYING] >= 0, is_dark, progress < 1, progress < MITOSIS]
    return np.select(cases, [DEAD, UNKNOWN, G1, S_G2_M], MITOTIC)
