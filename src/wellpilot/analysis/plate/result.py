"""What a plate says of its treatments, and how far two analyses of it agree."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from wellpilot.base.arrays import Floats
from wellpilot.base.results import Origin, TabularResult
from wellpilot.data.counts import unit_fact
from wellpilot.data.quantities import Unit
from wellpilot.data.signals import count_words

G1_ARREST, S_G2_M_ARREST = "G1 arrest", "S/G2/M arrest"
SLOWER, FASTER, CELL_LOSS = "slower growth", "faster growth", "cell loss"
ARRESTS = (G1_ARREST, S_G2_M_ARREST)
PASSING_ARREST = "passing arrest in G1"
EFFECTS = (*ARRESTS, PASSING_ARREST, SLOWER, FASTER, CELL_LOSS)
NO_EFFECT, TOO_FEW_LOOKS = "no effect seen", "too few looks"
FLAT, TOO_FEW_DOSES = "flat", "too few doses"
NOT_SIGMOID = "not sigmoid"
ABOVE_CONTROLS = "faster than the controls"
"""GR is fitted only where it falls."""
BEYOND, BELOW = "beyond the highest dose", "below the lowest dose"


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(TabularResult):
    """Which treatment arrests or kills cells, when, and from what dose.

    Every estimate has its 95% interval in two more columns, which end in `_low` and
    `_high`. What cannot be known is NaN.

    Attributes
    ----------
    wells : DataFrame
        A row a well: its growth rate in doublings an hour, GR and G1 share.
    treatments : DataFrame
        The same for each treatment, with its shift in G1 share, onset and verdict.
    doses : DataFrame
        A dose-response fit for each series of doses and readout.
    courses : DataFrame
        Each treatment's cell number and phase shares over time, as estimates.
    looks : DataFrame
        The measurements alone.
    quality : DataFrame
        A row a cell line: how its controls grew and scatter, and what can be found.
    designs : DataFrame
        What other scans, fields and replicates could find, with no more light.
    findings : list of str
        The answer in a few sentences, the most important first.
    notes : list of str
        What is missing or doubtful, and the remedy.
    fingerprint : str
        Changes exactly when the inputs or settings that it used do.
    settings_used : dict
        The settings that acted on it.

    Methods
    -------
    to_frame()
        A row a treatment.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> from wellpilot.analysis.plate.analyse import analyse_table
    >>> counts = pd.DataFrame({"hours": [0, 20, 40], "B2": [100, 200, 400]})
    >>> analyse_table(wellpilot.read_counts(counts)).wells.growth_rate.round(3).tolist()
    [0.05]
    """

    wells: pd.DataFrame
    treatments: pd.DataFrame
    doses: pd.DataFrame
    courses: pd.DataFrame
    looks: pd.DataFrame
    findings: list[str]
    notes: list[str]
    origin: Origin = field(default_factory=Origin)
    counted: Unit | None = None
    """What the readout 'cells' is a number of, if the source says."""
    zero_hour: float | None = None
    """Time zero on the recording's clock, if there is one. All hours count from it."""
    quality: pd.DataFrame = field(default_factory=pd.DataFrame)
    designs: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def hours_label(self) -> str:
        """What time is called on an axis."""
        return "hours" if self.zero_hour is None else "hours from time zero"

    @property
    def cells_label(self) -> str:
        """What the readout 'cells' is called on an axis."""
        if (self.looks["readout"] == "g1_share").any():
            return "nuclei" if self.counted == "nuclei" else "cells"
        return count_words(self.counted)

    def to_frame(self) -> pd.DataFrame:
        """A row a treatment."""
        return self.treatments.copy()

    def _facts(self) -> dict[str, object]:
        acting = ~self.treatments["verdict"].isin([NO_EFFECT, TOO_FEW_LOOKS])
        return {
            "wells": len(self.wells),
            "treatments": len(self.treatments),
            "with_effect": int(acting.sum()),
            **unit_fact(self.counted),
        }


def dose_curve(row: Mapping[str, Any] | pd.Series, doses: ArrayLike) -> Floats:
    """The fitted response at these doses, for a row of `Analysis.doses`.

    A flat response is level at `e0`; where there is no fit, all is NaN.
    """
    doses = np.asarray(doses, float)
    if not np.isfinite(row["ec50"]):
        return np.full(doses.shape, row["e0"] if row["note"] == FLAT else np.nan)
    with np.errstate(divide="ignore"):
        acting = expit(row["hill"] * np.log(doses / row["ec50"]))
    return np.asarray(row["e0"] + (row["emax"] - row["e0"]) * acting)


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
