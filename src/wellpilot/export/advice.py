"""Whether choosing wells gives better answers than fewer scans of the whole plate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

_SHARE_MARGIN, _ERROR_MARGIN = 0.03, 1.1
"""Smaller differences are chance: of a share, and as a ratio of errors."""


@dataclass(frozen=True)
class _Score:
    heading: str
    phrase: str
    factor: float
    is_error: bool

    def lead(self, ours: float, theirs: float) -> int:
        """1 if ours is clearly better, -1 if theirs is, else 0."""
        if self.is_error:
            return (theirs > _ERROR_MARGIN * ours + 1e-9) - (
                ours > _ERROR_MARGIN * theirs + 1e-9
            )
        return (ours > theirs + _SHARE_MARGIN) - (theirs > ours + _SHARE_MARGIN)


_SCORES = {
    "same_verdicts": _Score(
        "same verdicts (%)",
        "the recording's verdict for {}% of treatments against {}%",
        100,
        False,
    ),
    "doses_within_twofold": _Score(
        "doses within twofold (%)",
        "{}% of half-effect doses within twofold against {}%",
        100,
        False,
    ),
    "g1_share_error": _Score(
        "G1 share off by (points)",
        "G1 shares that are off by {} points against {}",
        100,
        True,
    ),
    "growth_error": _Score(
        "growth off by (doublings a day)",
        "growth rates that are off by {} doublings a day against {}",
        24,
        True,
    ),
    "relative_curve_error": _Score(
        "curves off by (%)", "curves that are off by {}% against {}%", 100, True
    ),
}


def answer_columns(frame: pd.DataFrame, prefix: str = "") -> pd.DataFrame:
    """Those scores that the table has under this prefix, under headings for people."""
    return pd.DataFrame(
        {
            score.heading: score.factor * frame[prefix + name]
            for name, score in _SCORES.items()
            if prefix + name in frame
        }
    )


def against_whole_plate(
    policy: str, ours: Mapping[str, float], scanned: Mapping[str, float], scans: int
) -> str:
    """The advice, by which of the two is clearly better on more of the scores."""
    both = {
        score: (float(ours[name]), float(scanned[name]))
        for name, score in _SCORES.items()
        if math.isfinite(ours.get(name, math.nan) + scanned.get(name, math.nan))
    }
    if not both:
        return ""
    passes = "1 scan" if scans == 1 else f"{scans} scans"
    baseline = f"the same light in {passes} of all wells (the policy 'whole-plate')"
    opening = "For the recording's own answers,"
    lead = sum(score.lead(*pair) for score, pair in both.items())
    if lead == 0:
        return f"{opening} {baseline} does as well as {policy}, and is simpler."
    winner = 1 if lead > 0 else -1
    reasons = [
        score.phrase.format(
            *(_digits(score.factor * value) for value in pair[::winner])
        )
        for score, pair in both.items()
        if score.lead(*pair) == winner
    ]
    because = f"It gives {', and '.join(reasons[:2])}."
    if lead > 0:
        return f"{opening} {policy} is better than {baseline}. {because}"
    return f"{opening} {baseline} is the better choice. {because}"


def _digits(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"
