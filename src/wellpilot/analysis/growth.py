"""The growth rate of each well: the DIP rate of Harris et al. (2016)."""

from dataclasses import dataclass

import numpy as np

from wellpilot.analysis.estimates import mean_where, ratio
from wellpilot.base.arrays import Floats


@dataclass(frozen=True)
class Lines:
    """A straight line through the later looks at each well."""

    slope: Floats
    start: Floats
    """The hour of the first look that it uses."""
    leverage: Floats
    """(scan, well): the weight of each look in the slope."""


def dip_lines(hours: Floats, doublings: Floats) -> Lines:
    """From (scan, well) log2 counts, with NaN for what was not seen.

    A line starts at the look that maximises adjusted R² · (1 − RMSE)² · (n − 3)^0.25.
    """
    seen = np.isfinite(doublings)
    x = np.where(seen, hours[:, None] - hours[-1], 0)
    y = np.where(seen, doublings - mean_where(doublings, seen), 0)
    n, sum_x, sum_y = _from_here_on(1.0 * seen), _from_here_on(x), _from_here_on(y)
    xx = _from_here_on(x * x) - ratio(sum_x * sum_x, n)
    xy = _from_here_on(x * y) - ratio(sum_x * sum_y, n)
    yy = _from_here_on(y * y) - ratio(sum_y * sum_y, n)
    xx = np.where(n > 1, xx, np.nan)
    misfit = (yy - ratio(xy * xy, xx)).clip(0)
    unexplained = np.where(yy > 1e-12, ratio(misfit, yy), 1)
    adjusted = 1 - unexplained * ratio(n - 1, n - 2)
    merit = adjusted * (1 - np.sqrt(ratio(misfit, n))) ** 2 * (n - 3).clip(0) ** 0.25
    merit = np.where(seen & np.isfinite(merit), merit, -np.inf)
    first = np.where(np.isfinite(merit).any(0), merit.argmax(0), seen.argmax(0))
    best = first, np.arange(len(first))
    used = seen & (np.arange(len(hours))[:, None] >= first)
    leverage = np.where(used, ratio(x - ratio(sum_x, n)[best], xx[best]), 0)
    slope = ratio(xy, xx)[best]
    return Lines(slope, np.where(np.isfinite(slope), hours[first], np.nan), leverage)


def _from_here_on(values: Floats) -> Floats:
    return values[::-1].cumsum(0)[::-1]
