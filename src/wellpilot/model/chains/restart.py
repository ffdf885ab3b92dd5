"""The exact Whittle index of an arm whose belief restarts at every look.

With a price λ on looks, a policy is a waiting time for each last count, so its
value solves a linear system with one unknown a count, and is linear in λ. Lowering
λ from infinity, states become worth a look one at a time; the price at which one
does is its index.
"""

import numpy as np

from wellpilot.base.arrays import Bools, Floats, Ints
from wellpilot.base.kernel import kernel

_TINY = 1e-11


@kernel
def solve_restart(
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
