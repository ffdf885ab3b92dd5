"""The true Whittle index, which also values what a look reveals."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from wellpilot.base.arrays import Floats, Ints
from wellpilot.base.errors import WellpilotError
from wellpilot.model.chains.chain import Chain
from wellpilot.model.chains.checks import checked_count, within
from wellpilot.model.chains.index_tables import BonusTable, finite_table, gaussian_table
from wellpilot.model.settings import Form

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
        self._parts: list[tuple[BonusTable, Ints, Floats | float]] = [
            (finite_table(int(key[0]), *key[1:]), members, 1.0)
            for key, members in _groups(np.flatnonzero(few), tiles, mean, memory, gamma)
        ]
        place = np.arctanh(memory.clip(-SLOWEST_MEMORY, SLOWEST_MEMORY)) / _NODE_SPACING
        for node in (np.floor(place), np.floor(place) + 1):
            weight = 1 - np.abs(place - node)
            for key, members in _groups(
                np.flatnonzero(~few & (weight > 0)), node, gamma
            ):
                table = gaussian_table(float(np.tanh(key[0] * _NODE_SPACING)), key[1])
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
