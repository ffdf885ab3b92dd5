"""The paper's closed-form index, and choosing the wells of highest index."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from wellpilot.base.arrays import Floats, Ints
from wellpilot.model.chains.chain import Chain
from wellpilot.model.chains.checks import checked_count, require, within
from wellpilot.model.formulas import power
from wellpilot.model.settings import Form


def closed_form_index(
    count: ArrayLike,
    delay: ArrayLike,
    *,
    alpha: ArrayLike,
    beta: ArrayLike,
    tiles: ArrayLike,
    discount: ArrayLike,
    form: Form = "finite",
) -> Floats:
    """The paper's index of a well that showed `count`, `delay` steps ago.

    It is μ + (1−γρ)/(1−γ) · ρ^m (j−μ); `discount` γ = 0 gives the expected count.
    `form` is 'finite', 'vanishing' or 'continuous'. All numbers broadcast.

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
    >>> round(float(wellpilot.closed_form_index(6, 1, **chain, discount=0.5)), 3)
    5.0
    """
    chain = Chain.of(alpha, beta, tiles, form)
    deviation = checked_count(count, chain.tiles) - chain.mean
    kept = power(chain.memory, within("delay", delay, "[0, inf)"))
    return (
        chain.mean
        + chain.gain(within("discount", discount, "[0, 1)")) * kept * deviation
    )


def general_index(
    count: ArrayLike,
    delay: ArrayLike,
    *,
    offset: Callable[[Floats], ArrayLike],
    slope: Callable[[Floats], ArrayLike],
    discount: ArrayLike,
) -> Floats:
    """The closed form for any statistic expected to be C(m) + j·D(m).

    `offset` is C and `slope` is D; both are called with arrays of delays.

    Parameters
    ----------
    count : array_like
        The active tiles at the last look.
    delay : array_like
        Steps since that look.
    offset, slope : callable
        C and D.
    discount : array_like
        γ, the worth of the next round against this one.

    Examples
    --------
    >>> import wellpilot
    >>> law = dict(offset=lambda m: 2 - 2 * 0.5**m, slope=lambda m: 0.5**m)
    >>> float(wellpilot.general_index(6, 1, **law, discount=0.5))
    5.0
    """
    steps, gamma = (
        within("delay", delay, "[0, inf)"),
        within("discount", discount, "[0, 1)"),
    )
    (c0, c, c1), (d0, d, d1) = (
        [np.asarray(part(m), float) for m in (np.zeros_like(steps), steps, steps + 1)]
        for part in (offset, slope)
    )
    require("discount × slope(0)", gamma * d0, gamma * d0 < 1, "below 1")
    last = within("count", count, "(-inf, inf)")
    return (c - gamma * c1 + gamma * c0 + last * (d - gamma * d1)) / (1 - gamma * d0)


def top_wells(index: Floats, number: int) -> Ints:
    """Positions of the `number` highest along the last axis, best first.

    Ties go to the earlier well, so that every machine chooses alike.
    """
    if number == 1:
        return index.argmax(-1)[..., None]
    if index.ndim > 1:
        return np.argsort(-index, kind="stable")[..., :number]
    leaders = np.flatnonzero(index >= np.partition(index, -number)[-number])
    return leaders[np.argsort(-index[leaders], kind="stable")[:number]]
