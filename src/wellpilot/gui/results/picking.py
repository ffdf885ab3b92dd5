"""The parts of an analysis that belong to one treatment, or to the heatmap."""

import numpy as np
import pandas as pd

from wellpilot.analysis.result import G1_ARREST, S_G2_M_ARREST, Analysis
from wellpilot.gui.shared.workspace import WellValues

GR, G1_SHIFT = "Growth against controls (GR)", "G1 shift"


def rows_of(frame: pd.DataFrame, treatment: pd.Series) -> pd.DataFrame:
    """Equal names in two cell lines are two treatments."""
    named = frame[frame["treatment"] == treatment["treatment"]]
    return named[named["cell_line"] == treatment["cell_line"]]


def controls_of(analysis: Analysis, treatment: pd.Series) -> pd.DataFrame:
    """Those of its own cell line."""
    rows = analysis.treatments
    return rows[rows["control"] & (rows["cell_line"] == treatment["cell_line"])]


def series_of(analysis: Analysis, treatment: pd.Series) -> pd.DataFrame:
    """All doses of its drug, rising; else itself, unless it is a control."""
    rows = analysis.treatments
    if treatment["series"]:
        return rows[rows["series"] == treatment["series"]].sort_values("dose")
    return rows_of(rows[~rows["control"]], treatment)


def is_arrest(verdict: str) -> bool:
    """In either part of the cycle."""
    return G1_ARREST in verdict or S_G2_M_ARREST in verdict


def most_striking(analysis: Analysis) -> int:
    """The treatment to show first: the deepest arrest, or else the least growth."""
    rows = analysis.treatments
    shifts = rows["g1_shift"].abs().where(rows["verdict"].map(is_arrest))
    for strength in (shifts, -rows["gr"]):
        if strength.notna().any():
            return int(np.nanargmax(strength))
    return 0


def heatmaps(analysis: Analysis) -> dict[str, WellValues]:
    """Those that this plate has values for."""
    rows, wells = analysis.treatments, analysis.wells
    control_share = (rows["g1_share"] - rows["g1_shift"]).groupby(rows["cell_line"])
    shift = wells["g1_share"] - wells["cell_line"].map(control_share.first())
    maps = (
        WellValues(GR, wells["gr"].to_numpy(float), (0, 1)),
        WellValues(G1_SHIFT, 100 * shift.to_numpy(float), (-20, 20)),
    )
    return {m.name: m for m in maps if np.isfinite(m.values).any()}
