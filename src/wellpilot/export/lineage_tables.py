"""What single cells did, as tables for people to read."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.analysis.estimates import SUFFIXES
from wellpilot.analysis.lineage.result import Lineages
from wellpilot.analysis.wording import with_cell_line
from wellpilot.export.tables import with_interval

_FATES = {
    "divided": "divided (%)",
    "died": "died (%)",
    "stayed_g1": "stayed in G1 (%)",
    "stayed_s_g2_m": "stayed in S/G2/M (%)",
    "division_rate": "divide each hour (%)",
    "death_rate": "die each hour (%)",
}


def _names(rows: pd.DataFrame) -> list[str]:
    return list(map(with_cell_line, rows["treatment"], rows["cell_line"]))


def length_table(lineages: Lineages) -> pd.DataFrame:
    """A row a treatment, as text."""
    fates = lineages.fates
    shown = {
        "treatment": _names(fates),
        "verdict": fates["verdict"].mask(fates["control"], "control").tolist(),
        "wells": fates["wells"].tolist(),
        "cells": fates["cells"].tolist(),
    }
    for phase, rows in lineages.phases.groupby("phase", sort=False):
        if any(lengths := list(map(_length, rows.to_dict("records")))):
            shown[f"{phase} (h)"] = lengths
    return pd.DataFrame(shown)


def _length(row: Mapping[str, Any]) -> str:
    value, low, high = (row[f"median_hours{end}"] for end in SUFFIXES)
    if np.isfinite(value):
        has_no_end = np.isnan(high) and np.isfinite(low)
        more = f" ({low:.1f} or more)" * bool(has_no_end)
        return with_interval("{:.1f}", value, low, high) + more
    if np.isfinite(row["summed_hours"]):
        return f"about {row['summed_hours']:.0f}, as the phases add up"
    return f"over {longer:.0f}" if (longer := row["longer_than_hours"]) >= 1 else ""


def fate_table(lineages: Lineages) -> pd.DataFrame:
    """A row a treatment, as text."""
    fates = lineages.fates
    shown = {"treatment": _names(fates), "hours": fates["hours"].round(1).tolist()}
    for name, heading in _FATES.items():
        ends = 100 * fates[[name, f"{name}_low", f"{name}_high"]].to_numpy()
        if np.isfinite(ends).any():
            form = "{:.1f}" if "rate" in name else "{:.0f}"
            shown[heading] = [with_interval(form, *three) for three in ends]
    return pd.DataFrame(shown)
