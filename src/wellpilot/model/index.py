"""The paper's closed-form index, and choosing the wells of highest index."""

import numpy as np
from numpy.typing import ArrayLike

from wellpilot.base.arrays import Floats, Ints
from wellpilot.model.chain import Chain, Form, power
from wellpilot.model.checks import checked_count, within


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
    """
    chain = Chain.of(alpha, beta, tiles, form)
    deviation = checked_count(count, chain.tiles) - chain.mean
    kept = power(chain.memory, within("delay", delay, "[0, inf)"))
    return (
        chain.mean
        + chain.gain(within("discount", discount, "[0, 1)")) * kept * deviation
    )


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
