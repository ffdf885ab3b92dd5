"""The true Whittle index, which also values what a look reveals.

A well's belief restarts at every look. With a price λ on looks, a policy is a waiting
time for each last count, so its value solves a linear system with one unknown a count,
and is linear in λ. Lowering λ from infinity, states become worth a look one at a time;
the price at which one does is its index. Tables of it are cached.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from wellpilot.base.arrays import Bools, Floats, Ints
from wellpilot.base.errors import WellpilotError
from wellpilot.base.parallel import kernel
from wellpilot.model.chains.chain import Chain, checked_count, within
from wellpilot.model.chains.laws import law
from wellpilot.model.settings import Form

_TINY = 1e-11


@kernel
def _solve_restart(
    laws: Floats, values: Floats, delays: Ints, discount: float
) -> tuple[Floats, Floats]:
    """The index of each (last count, delay), and how far it is from being one price.

    `laws[k, j]` is the law of the count `delays[k]` steps after count j, and `values`
    what each count is worth. The last delay stands for all later ones. The second
    result is the span of prices over which a state is dropped again after being
    taken up: where it is not zero, the state has no index.
    """
    depth, size = laws.shape[:2]
    flat = laws.reshape(depth * size, size)
    rewards = (flat @ values).reshape(depth, size)
    waits = np.zeros(depth)
    waits[:-1] = discount ** np.diff(delays)
    active = np.zeros((size, depth), np.bool_)
    index = np.full((size, depth), -np.inf)
    doubt = np.zeros((size, depth))
    first = np.full(size, depth)
    # Discounted reward and number of looks, after a look from each state.
    later_reward, later_looks = np.zeros((2, depth, size))
    prices, turns = np.empty(size), np.empty(size, np.intp)
    stale = np.arange(size)
    for _ in range(20 * size * depth):
        for i in stale:
            prices[i], turns[i] = _next_turn(
                int(i), active[i], rewards, later_reward, later_looks, waits
            )
        j = int(prices.argmax())
        if prices[j] == -np.inf:
            break
        k = turns[j]
        active[j, k] = not active[j, k]
        if active[j, k]:
            if index[j, k] > -np.inf:
                doubt[j, k] += index[j, k] - prices[j]
            index[j, k] = prices[j]
        stale = np.full(1, j)
        if k <= first[j]:  # else the state is never reached, and no value changes
            first[j] = active[j].argmax() if active[j].any() else depth
            reward, looks = _policy_value(laws, rewards, delays, first, discount)
            later_reward = (flat @ (discount * reward)).reshape(depth, size)
            later_looks = (flat @ (discount * looks)).reshape(depth, size)
            stale = np.arange(size)
    return index, doubt


@kernel
def _next_turn(
    j: int,
    active: Bools,
    rewards: Floats,
    later_reward: Floats,
    later_looks: Floats,
    waits: Floats,
) -> tuple[float, int]:
    """The highest price at which a state with last count j changes sides."""
    price, turn = -np.inf, 0
    reward = looks = 0.0
    for k in range(len(waits) - 1, -1, -1):
        reward, looks = reward * waits[k], looks * waits[k]
        more_reward = rewards[k, j] + later_reward[k, j] - reward
        more_looks = 1 + later_looks[k, j] - looks
        turning = more_looks < -_TINY if active[k] else more_looks > _TINY
        if turning and more_reward / more_looks > price:
            price, turn = more_reward / more_looks, k
        if active[k]:
            reward, looks = reward + more_reward, looks + more_looks
    return price, turn


@kernel
def _policy_value(
    laws: Floats, rewards: Floats, delays: Ints, first: Ints, discount: float
) -> tuple[Floats, Floats]:
    """Discounted reward and looks, one step after seeing each count."""
    system, known = np.eye(len(first)), np.zeros((len(first), 2))
    for j, k in enumerate(first):
        if k < len(delays):
            weight = discount ** (delays[k] - 1)
            known[j, 0], known[j, 1] = weight * rewards[k, j], weight
            for i in range(len(first)):
                system[j, i] -= weight * discount * laws[k, j, i]
    solution = np.linalg.solve(system, known)
    return solution[:, 0].copy(), solution[:, 1].copy()


_FORGOTTEN = 1e-6
"""Delays end where a deviation has decayed to this many counts."""
_LONGEST_DELAY = 100_000
_WORK = 4e9
"""States³ × delays² up to which every single delay is solved for."""
_GAUSSIAN_REACH = 4.5


@dataclass(frozen=True)
class _BonusTable:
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
) -> _BonusTable:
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
def _gaussian_table(memory: float, discount: float) -> _BonusTable:
    """For many tiles, in standard deviations: the count as a Gaussian AR(1) process."""
    # The grid has to resolve one step's spread.
    spacing = np.clip(1.3 * np.sqrt(1 - memory**2), 0.1, 0.2)
    half = round(_GAUSSIAN_REACH / spacing)
    states = np.linspace(-_GAUSSIAN_REACH, _GAUSSIAN_REACH, 2 * half + 1)
    delays = _thinned(_horizon(memory, 1e-3), memory)
    kept = (memory**delays)[:, None, None]
    laws = np.exp(-0.5 * (states - kept * states[:, None]) ** 2 / (1 - kept**2))
    return _solve(laws / laws.sum(2, keepdims=True), states, delays, discount)


def _solve(laws: Floats, states: Floats, delays: Ints, discount: float) -> _BonusTable:
    laws[laws < 1e-100] = 0  # subnormal numbers slow the arithmetic a hundredfold
    index, doubt = _solve_restart(laws, states, delays, discount)
    return _BonusTable(states, delays, index - (laws @ states).T, doubt)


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


MOST_EXACT_TILES = 100
SLOWEST_MEMORY = 0.998
_NODE_SPACING = 0.125
"""Gaussian tables are solved at even steps of atanh ρ, and interpolated between."""
_DOUBT = 1e-4


class ExactIndex:
    """The index of fixed wells, quick to evaluate round after round."""

    def __init__(
        self, chain: Chain, discount: ArrayLike, shape: tuple[int, ...]
    ) -> None:
        self._chain, self._shape = chain, shape
        mean, memory, tiles, gamma = (
            np.broadcast_to(part, shape).ravel()
            for part in (chain.mean, chain.memory, chain.tiles, np.asarray(discount))
        )
        few = (tiles <= MOST_EXACT_TILES) & (tiles == np.rint(tiles))
        self._centre = np.where(few, 0, mean)
        self._spread = np.where(few, 1, np.sqrt(mean * (1 - mean / tiles)))
        # Wells slower than the slowest table use it, on a slower clock.
        self._clock = np.where(few, 1, (1 - abs(memory)) / (1 - SLOWEST_MEMORY)).clip(
            0, 1
        )
        self._parts: list[tuple[_BonusTable, Ints, Floats | float]] = [
            (finite_table(int(key[0]), *key[1:]), members, 1.0)
            for key, members in _groups(np.flatnonzero(few), tiles, mean, memory, gamma)
        ]
        place = np.arctanh(memory.clip(-SLOWEST_MEMORY, SLOWEST_MEMORY)) / _NODE_SPACING
        for node in (np.floor(place), np.floor(place) + 1):
            weight = 1 - np.abs(place - node)
            for key, members in _groups(
                np.flatnonzero(~few & (weight > 0)), node, gamma
            ):
                table = _gaussian_table(float(np.tanh(key[0] * _NODE_SPACING)), key[1])
                self._parts.append((table, members, weight[members]))

    def __call__(self, count: Floats, delay: Floats) -> Floats:
        return self._chain.expected(count, delay) + self._look_up(count, delay, "bonus")

    def doubt(self, count: Floats, delay: Floats) -> Floats:
        """The span of prices, in counts, over which the index is not one number."""
        return self._look_up(count, delay, "doubt")

    def _look_up(self, count: Floats, delay: Floats, which: str) -> Floats:
        state = (
            np.broadcast_to(count, self._shape).ravel() - self._centre
        ) / self._spread
        steps = np.broadcast_to(delay, self._shape).ravel() * self._clock
        total = np.zeros(len(state))
        for table, members, weight in self._parts:
            total[members] += weight * table.at(state[members], steps[members], which)
        return (total * self._spread).reshape(self._shape)


def _groups(members: Ints, *columns: Floats) -> Iterator[tuple[list[float], Ints]]:
    """Each distinct row of values, with the members that have it."""
    rows = np.column_stack([column[members] for column in columns])
    keys, which = np.unique(rows, axis=0, return_inverse=True)
    for number, key in enumerate(keys.tolist()):
        yield key, members[which.ravel() == number]


def exact_index(
    count: ArrayLike,
    delay: ArrayLike,
    *,
    alpha: ArrayLike,
    beta: ArrayLike,
    tiles: ArrayLike,
    discount: ArrayLike,
    form: Form = "finite",
) -> Floats:
    """The true Whittle index of a well that showed `count`, `delay` ≥ 1 steps ago.

    Solved on the well's own law up to 100 tiles, and on its Gaussian limit beyond.
    Raises `WellpilotError` for a state that has no index. All numbers broadcast.

    Parameters
    ----------
    count : array_like
        The active tiles at the last look.
    delay : array_like
        Steps since that look.
    alpha, beta : array_like
        A tile's probabilities per step of turning on, and off.
    tiles : array_like
        Tiles in the well.
    discount : array_like
        γ, the worth of the next round against this one.
    form : {'finite', 'vanishing', 'continuous'}, default 'finite'
        The chain as it is, or its limit for rare activation, in steps or in time.

    Examples
    --------
    >>> import wellpilot
    >>> chain = dict(alpha=0.1, beta=0.4, tiles=10)
    >>> round(float(wellpilot.exact_index(6, 1, **chain, discount=0)), 3)
    4.0
    """
    chain = Chain.of(alpha, beta, tiles, form)
    seen, steps = checked_count(count, chain.tiles), within("delay", delay, "[1, inf)")
    gamma = within("discount", discount, "[0, 0.999]")
    shape = np.broadcast_shapes(seen.shape, steps.shape, chain.mean.shape, gamma.shape)
    index = ExactIndex(chain, gamma, shape)
    if (doubtful := index.doubt(seen, steps) > _DOUBT).any():
        j, m = (
            np.broadcast_to(part, shape)[doubtful].flat[0] for part in (seen, steps)
        )
        raise WellpilotError(
            f"No Whittle index exists at count {j:g} and delay {m:g}: as looks get "
            "cheaper this state is taken up, dropped and taken up again (the well "
            "is not indexable). Use a lower discount, or the closed form."
        )
    return index(seen, steps)[()]
