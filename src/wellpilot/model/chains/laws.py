"""The probability laws of one chain and of a well of many."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from wellpilot.base.arrays import Floats
from wellpilot.model.chains.chain import Chain, checked_count, require, within
from wellpilot.model.settings import Form

_TAIL_DEVIATIONS = 12


def transition_matrix(delay: ArrayLike, *, alpha: ArrayLike, beta: ArrayLike) -> Floats:
    """One chain's m-step matrix: [..., i, j] is P(state i | state j, m steps ago).

    State 0 is off and 1 is on, so columns sum to 1, as in the paper.

    Parameters
    ----------
    delay : array_like
        Steps since that look.
    alpha, beta : array_like
        A tile's probabilities per step of turning on, and off.

    Examples
    --------
    >>> import wellpilot
    >>> wellpilot.transition_matrix(1, alpha=0.1, beta=0.4).round(3).tolist()
    [[0.9, 0.4], [0.1, 0.6]]
    """
    steps = within("delay", delay, "[0, inf)")
    stay, start, _ = Chain.of(alpha, beta, 1).components(np.ones(()), steps)
    on = np.stack([start, stay], -1)
    return np.stack([1 - on, on], -2)


def stationary_law(
    *, alpha: ArrayLike, beta: ArrayLike, tiles: ArrayLike = 1, form: Form = "finite"
) -> Floats:
    """The long-run probability of each count; for one tile, of off and on.

    The last axis is the count, as in `count_law`.

    Parameters
    ----------
    alpha, beta : array_like
        A tile's probabilities per step of turning on, and off.
    tiles : array_like
        Tiles in the well.
    form : {'finite', 'vanishing', 'continuous'}, default 'finite'
        The chain as it is, or its limit for rare activation, in steps or in time.

    Examples
    --------
    >>> import wellpilot
    >>> wellpilot.stationary_law(alpha=0.1, beta=0.4).round(3).tolist()
    [0.8, 0.2]
    """
    chain = Chain.of(alpha, beta, tiles, form)
    forgetful = Chain(chain.mean, np.zeros(()), chain.tiles)
    return law(forgetful, np.zeros(()), np.ones(()))


def count_law(
    count: ArrayLike,
    delay: ArrayLike,
    *,
    alpha: ArrayLike,
    beta: ArrayLike,
    tiles: ArrayLike,
    form: Form = "finite",
) -> Floats:
    """The probability of each count, `delay` steps after seeing `count`.

    The last axis runs from 0 to the largest `tiles`; in the two limits, on to where
    the rest is negligible.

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
    form : {'finite', 'vanishing', 'continuous'}, default 'finite'
        The chain as it is, or its limit for rare activation, in steps or in time.

    Examples
    --------
    >>> import wellpilot
    >>> wellpilot.count_law(2, 1, alpha=0.1, beta=0.4, tiles=2).round(3).tolist()
    [0.16, 0.48, 0.36]
    """
    chain, seen, steps = _state(count, delay, alpha, beta, tiles, form)
    require("count", seen, seen == np.rint(seen), "a whole number")
    return law(chain, seen, steps)


def count_moments(
    count: ArrayLike,
    delay: ArrayLike,
    *,
    alpha: ArrayLike,
    beta: ArrayLike,
    tiles: ArrayLike,
    form: Form = "finite",
) -> tuple[Floats, Floats]:
    """The mean and the variance of the count, `delay` steps after seeing `count`.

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
    form : {'finite', 'vanishing', 'continuous'}, default 'finite'
        The chain as it is, or its limit for rare activation, in steps or in time.

    Examples
    --------
    >>> import wellpilot
    >>> moments = wellpilot.count_moments(6, 1, alpha=0.1, beta=0.4, tiles=10)
    >>> [round(float(moment), 3) for moment in moments]
    [4.0, 1.8]
    """
    chain, seen, steps = _state(count, delay, alpha, beta, tiles, form)
    return chain.expected(seen, steps), chain.variance(seen, steps)


def _state(
    count: ArrayLike,
    delay: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    tiles: ArrayLike,
    form: Form,
) -> tuple[Chain, Floats, Floats]:
    chain = Chain.of(alpha, beta, tiles, form)
    return chain, checked_count(count, chain.tiles), within("delay", delay, "[0, inf)")


def law(chain: Chain, count: Floats, delay: Floats) -> Floats:
    """Survivors plus arrivals, convolved term by term so that no digit cancels."""
    require("tiles", chain.tiles, chain.tiles == np.rint(chain.tiles), "a whole number")
    parts = np.broadcast_arrays(count, chain.tiles, *chain.components(count, delay))
    arrivals = parts[-1]
    reach = count + arrivals + _TAIL_DEVIATIONS * (np.sqrt(arrivals) + 2)
    top = int(np.where(np.isfinite(chain.tiles), chain.tiles, reach).max())
    laws = np.zeros((*arrivals.shape, top + 1))
    for at in np.ndindex(arrivals.shape):
        seen, tiles, stay, start, mean = (part[at] for part in parts)
        kept = stats.binom.pmf(np.arange(seen + 1), seen, stay)
        room = np.arange(min(top, tiles) - seen + 1)
        if np.isfinite(tiles):
            new = stats.binom.pmf(room, tiles - seen, start)
        else:
            new = stats.poisson.pmf(room, mean)
        # Most terms underflow to 0 when N is large; leaving them out keeps it quick.
        first = np.flatnonzero(kept)[0] + np.flatnonzero(new)[0]
        total = np.convolve(np.trim_zeros(kept), np.trim_zeros(new))
        laws[at][first : first + len(total)] = total
    return laws
