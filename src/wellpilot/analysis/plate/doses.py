"""The table of dose-response fits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from wellpilot.analysis.estimates import LEVEL, Estimate, table_columns
from wellpilot.analysis.hill import Bounds, HillFits, Points, turns_back
from wellpilot.analysis.plate import result
from wellpilot.analysis.plate.effects import LEAST_SHIFT, POTENCY_SPREAD, Effects, gr_of
from wellpilot.analysis.plate.groups import Groups, map_columns
from wellpilot.analysis.plate.noise import Means
from wellpilot.base.arrays import Bools, Floats, Ints

LEAST_DOSES = 4
_ESTIMATES = ("ec50", "ic50", "hill", "emax", "e0")
_FIRST = ("drug", "readout", "ec50", "ic50", "hill", "emax", "unit")
_MOST_POOLED_FREEDOM = 10
"""Some drugs scatter more than controls do, so their own misfit keeps a say."""
_FALSE_SLOPES = 0.005
LEAST_GR = 0.15
BOUNDS = {
    "growth_rate": Bounds(),
    "gr": Bounds(emax=(-1, 1), hill=(0.1, 5)),
    "g1_share": Bounds(emax=(0, 1)),
}
_EXACT = 1e-7
"""The variance that pins GR to 1 at dose 0."""


@dataclass(frozen=True)
class _Response:
    """Of one readout; arrays are by treatment."""

    treated: Means
    controls: Means
    least_change: Floats
    has_verdict: Bools


def dose_table(effects: Effects, with_share: bool) -> pd.DataFrame:
    """A row for each series of doses and readout."""
    groups, responses = effects.groups, _responses(effects, with_share)
    firsts = [groups.contents[numbers[0]] for numbers in groups.series.values()]
    fitted = {
        name: _fitted(name, response, groups) for name, response in responses.items()
    }
    faster = [effects.has(result.FASTER)[ns].any() for ns in groups.series.values()]
    rising = np.array(faster, bool) & (fitted["gr"]["note"] == result.FLAT)
    fitted["gr"]["note"][rising] = result.ABOVE_CONTROLS
    parts = list(fitted.values())
    by_series = map_columns(
        firsts, "drug", "unit", "cell_line", "drug2", "dose2", "unit2"
    )
    columns = {
        "readout": np.tile(np.array(list(responses), object), len(firsts)),
        **{name: np.stack([p[name] for p in parts], 1).ravel() for name in parts[0]},
        "series": np.array(list(groups.series), object).repeat(len(parts)),
        **{name: values.repeat(len(parts)) for name, values in by_series.items()},
    }
    return pd.DataFrame({name: columns[name] for name in _FIRST} | columns)


def _responses(effects: Effects, with_share: bool) -> dict[str, _Response]:
    # A curve's own misfit tells how much more its wells scatter than the controls do.
    rate, share = effects.rate, effects.share
    relative = effects.relative_to_controls(effects.growth.excess.variance)
    ones, gr = np.ones(len(relative.value)), gr_of(relative.value)
    # Near GR = -1 the scale squeezes all noise away, but the curve is no truer there.
    steepness = np.log(2) * (gr + 1).clip(1)
    arrested = effects.has(*result.ARRESTS)
    changed = effects.has(result.SLOWER, result.FASTER, result.CELL_LOSS)
    responses = {
        "growth_rate": _Response(
            rate.treated, rate.controls, effects.least_rate, changed
        ),
        "gr": _Response(
            Means(gr, relative.variance * steepness**2, relative.freedom),
            Means(ones, _EXACT * ones, relative.freedom),
            LEAST_GR * ones,
            changed,
        ),
    }
    if with_share:
        responses["g1_share"] = _Response(
            share.treated,
            share.controls,
            LEAST_SHIFT * ones,
            arrested,
        )
    return responses


def _points(response: _Response, groups: Groups) -> tuple[Points, Ints]:
    """With dose 0 first; and a treatment of each series."""
    series = list(groups.series.values())
    numbers = np.full((len(series), max(map(len, series), default=1)), -1)
    for row, treatments in zip(numbers, series, strict=True):
        row[: len(treatments)] = treatments
    first, treated, controls = numbers[:, 0], response.treated, response.controls
    dose = np.array([content.dose or 0.0 for content in groups.contents])
    with np.errstate(divide="ignore"):
        log_dose = np.log(np.c_[np.zeros(len(first)), dose[numbers].clip(0)])
    value = np.c_[controls.value[first], treated.value[numbers]]
    variance = np.c_[controls.variance[first], treated.variance[numbers]]
    used = np.c_[first, numbers] >= 0
    for at, number in enumerate(first):
        if groups.contents[number].drug2:  # dose 0 of a mixture is not untreated
            alone = groups.second_drug_alone(number)
            value[at, 0] = treated.value[alone]
            variance[at, 0], used[at, 0] = treated.variance[alone], alone >= 0
    used &= np.isfinite(value) & (variance > 0)
    weight = 1 / np.where(used, variance, np.inf)
    return Points(log_dose, np.where(used, value, 0), weight), first


def _fitted(readout: str, response: _Response, groups: Groups) -> dict[str, Any]:
    points, first = _points(response, groups)
    acting = np.array([response.has_verdict[ns].any() for ns in groups.series.values()])
    known = response.treated.freedom, response.least_change[first], acting
    return dose_columns(
        points, BOUNDS[readout], *known, np.full(len(first), POTENCY_SPREAD)
    )


def dose_columns(
    points: Points,
    bounds: Bounds,
    freedom: float,
    least: Floats,
    acting: Bools,
    spread: Floats,
) -> dict[str, Any]:
    """Of one readout, by series. `spread` is that of the log potency between plates."""
    dosed = np.isfinite(points.log_dose) & (points.weight > 0)
    enough = dosed.sum(1) >= LEAST_DOSES
    blank = Estimate(*np.full((3, len(least)), np.nan))
    columns: dict[str, Any] = table_columns(dict.fromkeys(_ESTIMATES, blank))
    doses = np.where(dosed, np.exp(points.log_dose), np.nan)
    for name, end in (("min_dose", np.fmin), ("max_dose", np.fmax)):
        columns[name] = np.array([float(f"{d:.12g}") for d in end.reduce(doses, 1)])
    columns["note"] = np.full(len(least), result.TOO_FEW_DOSES, object)
    columns["ic50_note"] = np.full(len(least), "", object)
    if enough.any():
        chosen = Points(*(values[enough] for values in vars(points).values()))
        # A drug without a verdict is one of many, of which some slope by chance.
        level = np.where(acting, 1 - LEVEL, _FALSE_SLOPES / len(acting))
        of_series = least[enough], level[enough], spread[enough]
        for name, values in _hill_columns(chosen, bounds, freedom, *of_series).items():
            columns[name] = columns[name].copy()
            columns[name][enough] = values
    return columns


def _hill_columns(
    points: Points,
    bounds: Bounds,
    of_noise: float,
    least: Floats,
    flat_above: Floats,
    spread: Floats,
) -> dict[str, Any]:
    """A curve must change by `least`, and beat a flat line in an F-test."""
    fits, weight = HillFits(points, bounds), points.weight
    pooled = min(of_noise, _MOST_POOLED_FREEDOM)
    freedom = pooled + (weight > 0).sum(1) - 4
    scale = (pooled + fits.misfit) / freedom
    level = (weight * points.value).sum(1) / weight.sum(1)
    gain = (weight * (points.value - level[:, None]) ** 2).sum(1) - fits.misfit
    p_value = fdtrc(2, freedom, gain.clip(0) / 2 / scale)
    acts = (p_value < flat_above) & (abs(fits.change_at_highest()) >= least)
    turns = turns_back(points, least, of_noise)
    found = fits.estimates(scale, freedom)
    notes = {
        name: np.select(
            [~acts | ~np.isfinite(dose), dose > fits.highest, dose < fits.lowest],
            [missing, result.BEYOND, result.BELOW],
            "",
        )
        for name, dose, missing in (
            ("note", found["ec50"].value, result.FLAT),
            ("ic50_note", found["ic50"].value, "not reached"),
        )
    }
    acts &= ~turns
    notes = {name: np.where(turns, result.NOT_SIGMOID, n) for name, n in notes.items()}
    found["ic50"] = found["ic50"].only(np.isfinite(found["ic50"].value))
    for name in ("ec50", "ic50"):
        with np.errstate(over="ignore"):
            found[name] = found[name].widened(spread).through(np.exp)
    columns = table_columns({name: e.only(acts) for name, e in found.items()})
    flat = Estimate.around(level, scale / weight.sum(1), freedom)
    for name, values in flat.columns("e0").items():
        columns[name] = np.where(acts | turns, columns[name], values)
    return columns | notes
