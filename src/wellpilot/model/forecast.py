"""What a fit expects of the scans after it."""

from dataclasses import dataclass

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.model.fit import Fit
from wellpilot.plate.counts import CountTable

Z_90 = 1.645


@dataclass(frozen=True)
class Forecast:
    """Expected counts with a 90% band: (scan, well)."""

    hours: Floats
    mean: Floats
    low: Floats
    high: Floats


def forecast_from(fit: Fit, table: CountTable, scan: int) -> Forecast:
    """From this scan on, with no further look."""
    chain, hours = fit.chain(), table.hours[scan:]
    start = np.where(np.isnan(table.counts[scan]), chain.mean, table.counts[scan])
    delays = (hours - hours[0])[:, None] / fit.step
    mean = chain.expected(start, delays)
    reach = Z_90 * np.sqrt(chain.variance(start, delays))
    return Forecast(hours, mean, np.maximum(mean - reach, 0), mean + reach)
