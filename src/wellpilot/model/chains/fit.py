"""Fitting α and β for every well, and what the fit expects of later scans."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from wellpilot.base.arrays import Bools, Floats
from wellpilot.base.durations import format_duration
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import key
from wellpilot.base.results import Origin, TabularResult
from wellpilot.data.counts import CountTable, typical_step
from wellpilot.data.wells import Well
from wellpilot.model.chains.chain import Z_90, Chain
from wellpilot.model.chains.likelihood import CountEvidence, TileEvidence, maximise
from wellpilot.model.settings import FitSettings, Form

PAPER_TILES = 22_500
Z_95 = 1.96
# All on the logit scale.
_BOUNDS = (-25.0, 9.0)
_WIDEST_ERROR = 2.5
_LEAST_SPREAD = 1.0

Evidence = TileEvidence | CountEvidence


@dataclass(frozen=True, eq=False, repr=False)
class Fit(TabularResult):
    """Each well's probabilities per step of turning a tile on (α) and off (β).

    Attributes
    ----------
    alpha, beta : array
        A value a well.
    fingerprint : str
        Changes exactly when the inputs or settings that it used do.
    settings_used : dict
        The settings that acted on it.

    Methods
    -------
    to_frame()
        A row a well, with 95% intervals.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> wellpilot.fit(counts).alpha.shape
    (2,)
    """

    wells: tuple[Well, ...]
    step: float
    """Hours."""
    tiles: Floats
    logits: Floats
    """(2, well): of α and of β."""
    errors: Floats
    flags: list[str]
    method: str
    until: float
    """The hours of the last scan that was used."""
    origin: Origin = field(default_factory=Origin)

    def last_scan(self, table: CountTable) -> int:
        return int(np.searchsorted(table.hours, self.until))

    @property
    def alpha(self) -> Floats:
        return expit(self.logits[0])

    @property
    def beta(self) -> Floats:
        return expit(self.logits[1])

    def chain(self, form: Form = "finite") -> Chain:
        return Chain.of(self.alpha, self.beta, self.tiles, form)

    def to_frame(self) -> pd.DataFrame:
        """A row a well, with 95% intervals."""
        low, high = (expit(self.logits + z * self.errors) for z in (-Z_95, Z_95))
        return pd.DataFrame(
            {
                "well": [str(well) for well in self.wells],
                "alpha": self.alpha,
                "beta": self.beta,
                "alpha_low": low[0],
                "alpha_high": high[0],
                "beta_low": low[1],
                "beta_high": high[1],
                "mean": self.chain().mean,
                "tiles": self.tiles,
                "step_hours": self.step,
                "flags": self.flags,
            }
        )

    def _facts(self) -> dict[str, object]:
        return {
            "wells": len(self.wells),
            "method": self.method,
            "step": format_duration(self.step),
            "wells_flagged": sum(map(bool, self.flags)),
        }


def calibration_part(table: CountTable, settings: FitSettings) -> CountTable:
    """The scans that the settings choose."""
    left = table.scans - settings.first_scan
    scans = settings.calibration_scans or max(left, 1)
    if scans > left:
        raise WellpilotError(
            key("calibration_scans")
            + f" is {scans} from scan {settings.first_scan} on, but "
            f"there are {table.scans} scans in all. Use fewer."
        )
    part = table.during(settings.first_scan, settings.first_scan + scans)
    if np.isnan(part.counts).all():
        raise WellpilotError(
            "The calibration scans hold no usable count: all are missing or "
            "flagged. Use more scans, or later ones."
        )
    return part


def fit_table(
    table: CountTable, tiles: int | None = None, step: float | None = None
) -> Fit:
    """Fit on every scan of the table: on tile transitions if it has them."""
    step = step or typical_step(table.hours)
    sizes = _tiles(table, tiles)
    counts = CountEvidence(table.counts, table.hours / step, sizes)
    evidence: Evidence = counts
    if table.transitions is not None and table.transitions[1:].any():
        delays = np.diff(table.hours)[:, None] / step
        evidence = TileEvidence(table.transitions[1:].astype(float), delays)

    def log_likelihood(point: Floats) -> Floats:
        return evidence.log_likelihood(*expit(point))

    logits, errors = maximise(log_likelihood, logit(evidence.guess()), _BOUNDS)
    strong = evidence.enough() & (errors.max(0) < _WIDEST_ERROR)
    if not strong.all():
        borrowed = _borrow(evidence, counts, logits, strong)
        logits, errors = np.where(strong, (logits, errors), borrowed)
    flags = np.where(strong, "", np.where(counts.any(), "borrowed", "no-data"))
    method = "counts" if evidence is counts else "tile transitions"
    return Fit(
        table.wells,
        step,
        sizes,
        logits,
        errors,
        flags.tolist(),
        method,
        table.hours[-1],
    )


def _borrow(
    evidence: Evidence, counts: CountEvidence, logits: Floats, strong: Bools
) -> tuple[Floats, Floats]:
    """The most probable values under a prior taken from the rest of the plate.

    β and the long-run share are borrowed separately, the share only loosely, so
    that an empty well stays empty.
    """
    donors = (
        logits[:, strong] if strong.any() else logit(counts.guess())[:, counts.any()]
    )
    off = np.median(donors[1]) if strong.any() else logit(0.2)
    ratio = np.median(np.subtract(*np.log(expit(donors))))
    spread = max(_LEAST_SPREAD, donors[1].std()) if strong.any() else 1.5

    def log_posterior(point: Floats) -> Floats:
        alpha, beta = expit(point)
        value = evidence.log_likelihood(alpha, beta)
        if evidence is not counts:
            value = np.where(evidence.any(), value, counts.log_likelihood(alpha, beta))
        prior = ((point[1] - off) / spread) ** 2 + (
            (np.log(alpha / beta) - ratio) / 3
        ) ** 2
        return value - prior / 2

    return maximise(log_posterior, logit(counts.guess()), _BOUNDS)


def _tiles(table: CountTable, given: int | None) -> Floats:
    if table.tiles is not None:
        return table.tiles
    most = np.nanmax(table.counts)
    if given is not None and given < most:
        raise WellpilotError(
            f"tiles is {given}, but must be at least {most:g}, the largest count."
        )
    return np.full(
        len(table.wells), given or max(PAPER_TILES, np.ceil(10 * most)), float
    )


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


def check_forecasts(fit: Fit, table: CountTable) -> ForecastCheck | None:
    """None if no later scan follows a known one."""
    later, chain = table.during(fit.last_scan(table), None), fit.chain()
    before, after = later.counts[:-1], later.counts[1:]
    if not (known := np.isfinite(before + after)).any():
        return None
    delays = np.diff(later.hours)[:, None] / fit.step
    miss = (after - chain.expected(before, delays))[known]
    error, naive = (np.sqrt(np.mean(e**2)) for e in (miss, (after - before)[known]))
    return ForecastCheck(error, naive)
