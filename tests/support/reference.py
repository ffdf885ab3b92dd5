"""Plain, slow versions that the product is held against. They import none of it."""

import numpy as np


def published_counts(stack, tile=40, fraction=0.4, percentile=98.5, over="image"):
    """The paper's recipe on one field, (scan, y, x)."""
    excess = np.clip(stack - np.median(stack, axis=0), 0, None)
    rows, columns = stack.shape[1] // tile, stack.shape[2] // tile
    counts = []
    for image in excess:
        pool = image if over == "image" else excess
        top = pool.max() or 1
        kept = image / top > np.percentile(pool / top, percentile)
        tiles = kept[: rows * tile, : columns * tile].reshape(rows, tile, columns, tile)
        counts.append(int((tiles.mean((1, 3)) > fraction).sum()))
    return counts


def tile_states(rng, alpha, beta, tiles, scans):
    """(scan, well, tile), from the long-run law."""
    alpha, beta = np.asarray(alpha)[:, None], np.asarray(beta)[:, None]
    states = [rng.random((len(alpha), tiles)) < alpha / (alpha + beta)]
    for _ in range(scans - 1):
        draw = rng.random(states[-1].shape)
        states.append(np.where(states[-1], draw >= beta, draw < alpha))
    return np.array(states)


def count_matrix(tiles, alpha, beta):
    """[j, i] = P(i | j) in one step, by adding one tile at a time."""
    matrix = np.zeros((tiles + 1, tiles + 1))
    for count in range(tiles + 1):
        law = np.ones(1)
        for on in [1 - beta] * count + [alpha] * (tiles - count):
            law = np.convolve(law, [1 - on, on])
        matrix[count] = law
    return matrix


def bandit_arm(tiles, alpha, beta, delays):
    """Rest and look matrices and the reward, over all states (delay, last count)."""
    step, size = count_matrix(tiles, alpha, beta), tiles + 1
    laws = np.vstack([np.linalg.matrix_power(step, m + 1) for m in range(delays)])
    rest = np.eye(size * delays, k=size)
    rest[-size:, -size:] = np.eye(size)
    look = np.zeros_like(rest)
    look[:, :size] = laws
    return rest, look, laws @ np.arange(size)


def gain_of_looking(arm, discount, subsidy):
    """For every state, by policy iteration on the whole chain."""
    rest, look, reward = arm
    active = reward > subsidy
    for _ in range(200):
        system = np.eye(len(rest)) - discount * np.where(active[:, None], look, rest)
        value = np.linalg.solve(system, np.where(active, reward, subsidy))
        gain = reward - subsidy + discount * (look - rest) @ value
        if ((gain > 0) == active)[np.abs(gain) > 1e-9].all():
            return gain
        active = gain > 0
    raise AssertionError("policy iteration did not settle")
