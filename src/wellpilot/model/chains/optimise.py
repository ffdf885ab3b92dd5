"""Newton's method for many two-parameter problems at once."""

from collections.abc import Callable

import numpy as np

from wellpilot.base.arrays import Floats

Objective = Callable[[Floats], Floats]
"""From (2, problems) to (problems,)."""

_STEP = 1e-3
_MOST_ITERATIONS = 60


def maximise(
    objective: Objective, start: Floats, bounds: tuple[float, float]
) -> tuple[Floats, Floats]:
    """The best points, and their standard errors if it is a log-likelihood."""
    point = start.clip(*bounds)
    for _ in range(_MOST_ITERATIONS):
        value, gradient, covariance = _local_shape(objective, point)
        move = np.einsum("pij,jp->ip", covariance, gradient)
        move /= np.maximum(1, np.abs(move).max(0) / 2)
        before = point
        for share in (1, 0.3, 0.1, 0.01):
            trial = (before + share * move).clip(*bounds)
            trial_value = objective(trial)
            point = np.where(trial_value > value, trial, point)
            value = np.fmax(value, trial_value)
        if np.abs(point - before).max() < 1e-6:
            break
    return point, np.sqrt(np.einsum("pii->ip", covariance))


def _local_shape(objective: Objective, point: Floats) -> tuple[Floats, Floats, Floats]:
    """Value, gradient, and the inverse of the curvature made positive."""
    at = {
        (a, b): objective(point + _STEP * np.array([[a], [b]]))
        for a in (-1, 0, 1)
        for b in (-1, 0, 1)
    }
    gradient = np.array([at[1, 0] - at[-1, 0], at[0, 1] - at[0, -1]]) / (2 * _STEP)
    cross = (at[1, 1] - at[1, -1] - at[-1, 1] + at[-1, -1]) / 4
    first = at[1, 0] - 2 * at[0, 0] + at[-1, 0]
    second = at[0, 1] - 2 * at[0, 0] + at[0, -1]
    hessian = np.array([[first, cross], [cross, second]]).transpose(2, 0, 1) / _STEP**2
    curvatures, axes = np.linalg.eigh(hessian)
    inverse = axes / np.maximum(np.abs(curvatures), 1e-4)[:, None] @ axes.swapaxes(1, 2)
    return at[0, 0], gradient, inverse
