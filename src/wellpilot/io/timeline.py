"""The hours of a plate's scans, from their stamps or else from their numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.data.account import Basis

_SET_INTERVAL = "so a step is taken as 1 h. Give the scan interval (--interval)"


class Timeline(NamedTuple):
    """Hours from the first scan. Unless `timed`, they are steps."""

    hours: Floats
    timed: bool
    basis: Basis


def timeline(
    stamps: Sequence[float | None], numbers: Sequence[float | None], where: str
) -> Timeline:
    """A scan with no stamp is placed by its neighbours. Skipped numbers stay gaps."""
    hours, steps = np.array(stamps, float), _steps(numbers)
    known = np.flatnonzero(np.isfinite(hours))
    if len(hours) == 1:
        return Timeline(steps, True, Basis("stated", "one scan"))
    if len(known) < 2:
        basis = Basis("guessed", f"the files hold none, {_SET_INTERVAL}")
        return Timeline(steps, False, basis)
    if (np.diff(hours[known]) <= 0).any():
        text = f"those in the files do not rise from scan to scan, {_SET_INTERVAL}"
        return Timeline(steps, False, Basis("guessed", text))
    step = np.median(np.diff(hours[known]) / np.diff(steps[known]))
    beyond = steps - steps.clip(steps[known[0]], steps[known[-1]])
    hours = np.interp(steps, steps[known], hours[known]) + step * beyond
    if unstamped := len(hours) - len(known):
        where += f"; scans without one ({unstamped}) are placed by their neighbours"
    return Timeline((hours - hours[0]).round(7), True, Basis("stated", where))


def at_interval(hours: Floats, timed: bool, interval: float) -> Floats:
    """Scans this far apart, but for those that were skipped."""
    if not timed or len(hours) < 2:
        return hours * interval
    waits = np.diff(hours)
    steps = (waits / np.quantile(waits, 0.5, method="lower")).round().clip(1)
    return np.append(0, steps.cumsum()) * interval


def _steps(numbers: Sequence[float | None]) -> Floats:
    steps = np.array(numbers, float)
    if len(steps) < 2 or not (np.diff(steps) > 0).all() or np.isinf(steps).any():
        return np.arange(len(steps), dtype=float)
    return (steps - steps[0]) / np.diff(steps).min()
