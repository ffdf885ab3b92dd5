"""Means over plates, with the plate as a random effect."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtr

from wellpilot.analysis.estimates import deviations, ratio
from wellpilot.base.arrays import Floats

_OF_MODEL, _OF_SCREEN, _LEAST_SCALE = 3, 10, 0.05
"""The degrees of freedom that a plate's own interval counts for, and all other rows."""
_SINGLE = 1e6


def variance_of(low: pd.Series, high: pd.Series) -> pd.Series:
    """That behind a 95% interval; NaN if it has no end."""
    return (((high - low) / 2 / deviations(np.inf)) ** 2).replace(np.inf, np.nan)


def pooled(
    rows: pd.DataFrame, key: Sequence[str], value: pd.Series, variance: pd.Series
) -> pd.DataFrame:
    """By key: `value`, `variance`, `freedom`, `plates`, `low`, `high`.

    Each row is of one plate, and plates count alike. Their scatter rescales the
    variance that they claim (Hartung and Knapp), moderated by that of all other keys.
    """
    known = np.isfinite(value) & (variance > 0)
    frame = rows[list(key)].assign(
        value=value.where(known), claimed=variance.where(known)
    )
    groups = frame.groupby(list(key), sort=False, dropna=False)
    found = groups.mean().assign(plates=groups["value"].count())
    own = (found["plates"] - 1).clip(0)
    squares = (own * groups["value"].var() / found["claimed"]).fillna(0)
    usual = (squares.sum() + 1) / (own.sum() + 1)
    others = ((squares.sum() - squares + 1) / (own.sum() - own + 1)).clip(_LEAST_SCALE)
    borrowed = np.minimum(own.sum() - own + _OF_MODEL, _OF_SCREEN)
    scale = (squares + borrowed * others) / (own + borrowed)
    scale = scale.where(own > 0, max(usual, 1))
    found["variance"] = scale * found.pop("claimed") / found["plates"]
    # A single plate's interval has allowed for its degrees of freedom already.
    found["freedom"] = (own + borrowed).where(own > 0, _SINGLE)
    reach = deviations(found["freedom"].to_numpy()) * np.sqrt(found["variance"])
    return found.assign(low=found["value"] - reach, high=found["value"] + reach)


def p_values(means: pd.DataFrame, null: float) -> Floats:
    """Two-sided, for rows of `pooled`."""
    t_values = ratio(abs(means["value"].to_numpy() - null), np.sqrt(means["variance"]))
    return np.asarray(2 * stdtr(means["freedom"].to_numpy(), -t_values))


def as_columns(means: pd.DataFrame, name: str) -> pd.DataFrame:
    """The estimate and its interval, under this name."""
    names = {"value": name, "low": f"{name}_low", "high": f"{name}_high"}
    return means[list(names)].rename(columns=names)
