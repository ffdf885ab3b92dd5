"""A rise of the G1 share that has passed by the time that the verdicts are of."""

import pandas as pd

from wellpilot.analysis.readouts import G1
from wellpilot.analysis.result import G1_ARREST
from wellpilot.analysis.wording import listed

_LEAST_RISE, _LEAST_SCANS = 0.1, 3
_NAME = ["treatment", "cell_line"]


def passing_rises(treatments: pd.DataFrame, courses: pd.DataFrame) -> list[str]:
    """A pointer to the curves, and no verdict: it allows for no multiple testing."""
    facts = treatments[[*_NAME, "control", "blank", "verdict", "g1_shift"]]
    is_seen = (courses["readout"] == G1) & (courses["measured"] > 0)
    shares = courses[is_seen].merge(facts, on=_NAME)
    usual = shares[shares["control"]].groupby(["cell_line", "hours"])["estimate"].mean()
    rest = shares[~shares["control"] & ~shares["blank"]].join(
        usual.rename("usual"), on=["cell_line", "hours"]
    )
    raised = rest[
        (rest["estimate"] - rest["usual"] > _LEAST_RISE)
        & (rest["low"] > rest["usual"])
        & (rest["g1_shift"] < _LEAST_RISE / 2)
        & ~rest["verdict"].str.contains(G1_ARREST, regex=False)
    ]
    scans = raised.groupby(_NAME, sort=False).size()
    names = scans[scans >= _LEAST_SCANS].index.unique("treatment").tolist()
    if not names:
        return []
    return [
        f"With {listed(names)}, the G1 share was for a time over "
        f"{100 * _LEAST_RISE:.0f} points above the controls'. The verdicts are of the "
        "run's second half, so look at the curves for a passing arrest."
    ]
