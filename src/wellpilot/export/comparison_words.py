"""Comparisons and budgets, in plain sentences and tables for people."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wellpilot.base.messages import Message, joined, wording
from wellpilot.data.quantities import Unit
from wellpilot.export.words import (
    ROUND_ROBIN,
    against_staying,
    caution,
    counted,
    heading_with,
    of_films,
    regret_unit,
    rough,
    seen_against,
    signal_unit,
    yardstick,
)
from wellpilot.policy.goals import goal_of
from wellpilot.policy.selector import WHOLE_PLATE
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.compare import BASELINE, Comparison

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


def _answer_columns(frame: pd.DataFrame, prefix: str = "") -> pd.DataFrame:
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
    baseline = Message(
        f"the same light in {counted(scans, 'scan')} of all wells (the ",
        wording("policy", window="way of choosing"),
        " 'whole-plate')",
    )
    opening = "For the recording's own answers, "
    lead = sum(score.lead(*pair) for score, pair in both.items())
    if lead == 0:
        return opening + baseline + f" does as well as {policy}, and is simpler."
    winner = 1 if lead > 0 else -1
    reasons = [
        score.phrase.format(*(rough(score.factor * value) for value in pair[::winner]))
        for score, pair in both.items()
        if score.lead(*pair) == winner
    ]
    because = f"It gives {', and '.join(reasons[:2])}."
    if lead > 0:
        return f"{opening}{policy} is better than " + baseline + f". {because}"
    return opening + baseline + f" is the better choice. {because}"


_COLUMNS = {
    "policy": "policy",
    "gain": "more seen (%)",
    "regret": "regret",
    "curve_error": "curve error",
}
_PLAN = {
    "wells_per_round": "wells",
    "films": "on film",
    "seen": "seen (%)",
    "light": "light (%)",
    "most_looks": "most looks",
    "curve_error": "curve error",
}


def summarise_plan(plan: pd.DataFrame, settings: PolicySettings) -> str:
    """What the chosen budget buys."""
    row = plan[plan.wells_per_round == settings.wells_per_round].iloc[0]
    looks = int(row.most_looks)
    text = Message(
        f"At {counted(settings.wells_per_round, 'well')} a round, {row.light:.0%} of "
        f"the light sees {row.seen:.0%} of the {goal_of(settings).prize}. The busiest "
        "well gets ",
        wording(counted(looks, "look"), window=counted(looks, "visit")),
        ".",
    )
    if "films" in row:
        text += f" {counted(int(row.films), 'well')} can be on film at a time."
    scanned = row.filter(like=BASELINE).rename(lambda n: n.removeprefix(BASELINE))
    if settings.policy == WHOLE_PLATE or scanned.isna().all():
        return text
    advice = against_whole_plate(settings.policy, row, scanned, int(scanned["scans"]))
    return joined(" ", filter(None, [text, advice]))


def score_table(comparison: Comparison) -> pd.DataFrame:
    """The policies under headings for people."""
    scores = comparison.to_frame()
    shown = scores.assign(gain=100 * scores.gain)
    asked = comparison.replays[comparison.settings.policy]
    units = {"regret": regret_unit(asked), "curve_error": signal_unit(asked)}
    headings = {name: heading_with(h, units.get(name)) for name, h in _COLUMNS.items()}
    shown = shown.filter(list(headings)).rename(columns=headings)
    return shown.join(_answer_columns(scores))


def plan_table(plan: pd.DataFrame, unit: Unit | None = None) -> pd.DataFrame:
    """The budgets under headings for people, with the first score of their answers."""
    shown = plan.assign(seen=100 * plan.seen, light=100 * plan.light)
    headings = _PLAN | {"curve_error": heading_with(_PLAN["curve_error"], unit)}
    shown = shown.filter(list(headings)).rename(columns=headings)
    ours, scanned = (_answer_columns(plan, p).iloc[:, :1] for p in ("", BASELINE))
    return shown.join(ours).join(scanned.add_prefix("whole plate: "))


def summarise_comparison(comparison: Comparison) -> str:
    """The plain answer, and then the advice."""
    asked, answers = comparison.settings.policy, comparison.answers
    text = _against_round_robin(comparison)
    if asked == WHOLE_PLATE or not answers:
        return text
    if WHOLE_PLATE not in answers:
        return text + " This light and these limits allow no scans of the whole plate."
    scans = comparison.replays[WHOLE_PLATE].whole_scans
    advice = against_whole_plate(asked, answers[asked], answers[WHOLE_PLATE], scans)
    return joined(" ", filter(None, [text, advice]))


def _against_round_robin(comparison: Comparison) -> str:
    replays, asked = comparison.replays, comparison.settings.policy
    if replays[asked].goal.judged_by_curves and np.isfinite(
        replays[asked].curve_check[0]
    ):
        ours, theirs = (replays[n].relative_curve_error for n in (asked, "round-robin"))
        return Message(
            f"With the same number of images, the curves from {asked} ",
            wording("err by", window="are typically off by") + f" {ours:.1%}",
            wording(" (RMS)", window=""),
            ", and those from " + ROUND_ROBIN + f" by {theirs:.1%}.",
        )
    text: str = Message(
        f"With the same number of images, {asked} saw {seen_against(replays[asked])} ",
        yardstick(replays[asked]) + "." + of_films(replays[asked]) + " ",
        against_staying(replays[asked], replays["stay-on-best"]),
    )
    text += caution(replays[asked])
    best = max(replays, key=lambda name: replays[name].gain)
    if best != "stay-on-best" and replays[best].gain > replays[asked].gain + 0.005:
        text += f" In hindsight {best} did best here, at {replays[best].gain:+.0%}."
    return text
