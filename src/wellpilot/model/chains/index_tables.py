"""Cached tables of what a look is worth beyond the count that it expects."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wellpilot.base.arrays import Floats, Ints
from wellpilot.model.chains.chain import Chain
from wellpilot.model.chains.laws import law
from wellpilot.model.chains.restart import solve_restart

_FORGOTTEN = 1e-6
"""Delays end where a deviation has decayed to this many counts."""
_LONGEST_DELAY = 100_000
_WORK = 4e9
"""States³ × delays² up to which every single delay is solved for."""
_GAUSSIAN_REACH = 4.5


@dataclass(frozen=True)
class BonusTable:
    """Index less expected count, by last count and delay."""

    states: Floats
    """Evenly spaced."""
    delays: Ints
    bonus: Floats
    doubt: Floats
    """Above zero where a state has no index."""

    def at(self, state: Floats, delay: Floats, which: str = "bonus") -> Floats:
        """Interpolated; beyond the table's edges, the edge's value."""
        table = getattr(self, which)
        row = (state - self.states[0]) / (self.states[1] - self.states[0])
        row = row.clip(0, len(self.states) - 1)
        column = np.interp(delay, self.delays, np.arange(len(self.delays)))
        top = np.minimum(row.astype(int), table.shape[0] - 2)
        left = np.minimum(column.astype(int), table.shape[1] - 2)
        down, across = row - top, column - left
        upper = table[top, left] * (1 - across) + table[top, left + 1] * across
        lower = table[top + 1, left] * (1 - across) + table[top + 1, left + 1] * across
        return upper + (lower - upper) * down


@lru_cache(maxsize=2048)
def finite_table(
    tiles: int,
    mean: float,
    memory: float,
    discount: float,
    last_delay: int | None = None,
) -> BonusTable:
    """For a well of few tiles, from its own law."""
    counts = np.arange(tiles + 1.0)
    last = last_delay or _horizon(memory, _FORGOTTEN / tiles)
    affordable = (tiles + 1) ** 3 * last**2 <= _WORK
    delays = np.arange(1, last + 1) if affordable else _thinned(last, memory)
    chain = Chain(np.array(mean), np.array(memory), np.array(float(tiles)))
    step = law(chain, counts, np.ones(()))
    laws = [step]
    for gap in np.diff(delays):
        laws.append(laws[-1] @ np.linalg.matrix_power(step, gap))
    return _solve(np.array(laws), counts, delays, discount)


@lru_cache(maxsize=512)
def gaussian_table(memory: float, discount: float) -> BonusTable:
    """For many tiles, in standard deviations: the count as a Gaussian AR(1) process."""
    # The grid has to resolve one step's spread.
    spacing = np.clip(1.3 * np.sqrt(1 - memory**2), 0.1, 0.2)
    half = round(_GAUSSIAN_REACH / spacing)
    states = np.linspace(-_GAUSSIAN_REACH, _GAUSSIAN_REACH, 2 * half + 1)
    delays = _thinned(_horizon(memory, 1e-3), memory)
    kept = (memory**delays)[:, None, None]
    laws = np.exp(-0.5 * (states - kept * states[:, None]) ** 2 / (1 - kept**2))
    return _solve(laws / laws.sum(2, keepdims=True), states, delays, discount)


def _solve(laws: Floats, states: Floats, delays: Ints, discount: float) -> BonusTable:
    laws[laws < 1e-100] = 0  # subnormal numbers slow the arithmetic a hundredfold
    index, doubt = solve_restart(laws, states, delays, discount)
    return BonusTable(states, delays, index - (laws @ states).T, doubt)


def _horizon(memory: float, left: float) -> int:
    decay = -np.log(np.clip(abs(memory), 1e-9, 1 - 1e-12))
    return int(np.clip(np.ceil(-np.log(left) / decay), 2, _LONGEST_DELAY))


def _thinned(last: int, memory: float) -> Ints:
    """Every short delay, then ever wider gaps; both parities where ρ alternates."""
    delays = [1]
    while delays[-1] < last:
        faded = abs(memory) ** delays[-1] < 0.03
        delays.append(delays[-1] + max(1, int(delays[-1] * (0.3 if faded else 0.12))))
    return np.union1d(delays, np.add(delays, memory < 0))
