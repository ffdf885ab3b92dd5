"""How well the analysis of some looks gives back that of the whole recording."""

import numpy as np
import pandas as pd

from wellpilot.analysis.result import TOO_FEW_LOOKS, Analysis


def recovery(recorded: Analysis, seen: Analysis) -> dict[str, float]:
    """Only what the recording itself can tell. Both are of one plate and one map.

    Errors are means over wells. A value that the looks do not give counts as the
    plate's median.
    """
    scores = {}
    cells = ~recorded.wells["blank"].astype(bool)
    for column, name in (
        ("growth_rate", "growth_error"),
        ("g1_share", "g1_share_error"),
    ):
        truth, found = (analysis.wells[column][cells] for analysis in (recorded, seen))
        if truth.notna().any():
            stand_in = found.median() if found.notna().any() else 0
            scores[name] = float((found.fillna(stand_in) - truth).abs().mean())
    treatments = recorded.treatments
    judged = ~treatments[["control", "blank"]].astype(bool).any(axis=1)
    judged &= treatments["verdict"] != TOO_FEW_LOOKS
    if judged.any() and treatments["control"].any():
        agree = treatments["verdict"] == seen.treatments["verdict"]
        scores["same_verdicts"] = float(agree[judged].mean())
    truth, found = _half_doses(recorded), _half_doses(seen)
    lowest, highest = (_by_fit(recorded)[end] for end in ("min_dose", "max_dose"))
    if len(truth := truth[truth.between(lowest, highest)]):
        ratios = found.reindex(truth.index) / truth
        scores["doses_within_twofold"] = float(ratios.between(0.5, 2).mean())
    return scores


def _by_fit(analysis: Analysis) -> pd.DataFrame:
    return analysis.doses.set_index(["series", "readout"])


def _half_doses(analysis: Analysis) -> pd.Series:
    """The IC50 of growth, and the EC50 of the G1 share."""
    fits = _by_fit(analysis)
    readout = fits.index.get_level_values("readout")
    doses = np.where(readout == "growth_rate", fits["ic50"], fits["ec50"])
    return pd.Series(doses, fits.index, float).where(readout != "gr")
