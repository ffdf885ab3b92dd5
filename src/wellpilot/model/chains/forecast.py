"""What a fit expects of the scans after it."""

from dataclasses import dataclass

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.data.counts import CountTable
from wellpilot.model.chains.fit import Fit
from wellpilot.model.formulas import Z_90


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


@dataclass(frozen=True)
class ForecastCheck:
    """How the chain fares on the scans after its fit, each forecast from the last."""

    error: float
    """Root mean square, in counts."""
    naive_error: float
    """That of 'same as last time'."""
    coverage: float
    """The share of counts within the 90% band."""


def check_forecasts(fit: Fit, table: CountTable) -> ForecastCheck | None:
    """None if no later scan follows a known one."""
    later, chain = table.during(fit.last_scan(table), None), fit.chain()
    before, after = later.counts[:-1], later.counts[1:]
    if not (known := np.isfinite(before + after)).any():
        return None
    delays = np.diff(later.hours)[:, None] / fit.step
    miss = (after - chain.expected(before, delays))[known]
    reach = Z_90 * np.sqrt(chain.variance(before, delays))[known]
    error, naive = (np.sqrt(np.mean(e**2)) for e in (miss, (after - before)[known]))
    # Counts are whole, so the band reaches to the nearest one.
    return ForecastCheck(error, naive, float(np.mean(abs(miss) <= reach + 0.5)))
