"""A rehearsal in the user's words."""

import re

import numpy as np
import pandas as pd

from wellpilot.base.durations import format_duration
from wellpilot.export.words import caution, counted, more_or_less, rough, signal_label
from wellpilot.run.loop import Choice
from wellpilot.run.replay import Replay

_WHY = {
    "index": "top priority",
    "always": "always imaged",
    "max-gap": "unseen too long",
    "user": "you asked",
    "survey": "its turn",
    "control": "a control",
}
_PLAIN = {
    "round robin": "visiting the wells in turn",
    "regret": "missed",
    "look": "visit",
    "policy": "way of choosing",
    r"err by (\S+) \(RMS\)": r"are typically off by \1",
}
NEXT_BEST = "not imaged; next best"
EXPLAINED = {
    "Last seen": "What the well showed at its last visit, and how long ago.",
    "Expected": "What it is expected to show now. When you look for a drug's action, "
    "this is its distance from the controls.",
    "Bonus": "Added because the well may have changed unseen. Also called 'worth "
    "checking'.",
    "Priority": "Expected plus bonus. The highest are imaged. The paper calls it the "
    "index.",
}


def plain(text: str) -> str:
    """A sentence or heading of the report, without the terms of our trade."""
    for term, words in _PLAIN.items():
        text = re.sub(rf"\b{term}", words, text)
    return text


def verdict(replay: Replay, whose: str = "this schedule") -> str:
    """How the schedule did against visiting the wells in turn."""
    wells = counted(replay.settings.wells_per_round, "well")
    rounds = f"{counted(len(replay.rounds), 'round')} of {wells}"
    if replay.live:
        return (
            f"This run had {rounds}. The other wells were not imaged, so "
            "nobody knows what it missed."
        )
    amount, _, link = more_or_less(replay.gain).rpartition(" ")
    prize = "of the drugs' action" if replay.goal.uses_controls else "activity"
    text = (
        f"In {rounds}, {whose} caught {amount} {prize} {link} visiting the wells "
        "in turn with the same light."
    )
    if replay.goal.judged_by_curves:
        text = f"{of_curves(replay)} {text}"
    return text + caution(replay)


def of_curves(replay: Replay) -> str:
    """How good the curves between the visits are, where the recording can tell."""
    error, covered = replay.curve_check
    if np.isnan(error):
        return "Between the visits, the curves are estimates."
    return (
        f"Between the visits, the estimated curves are typically off by {rough(error)} "
        f"({signal_label(replay)}), and {covered:.0%} of the true values lie in their "
        "band."
    )


def reasons(choice: Choice, replay: Replay) -> pd.DataFrame:
    """A row for each chosen well and for the next best, by the wells' positions."""
    wells, why = choice.wells.tolist(), [_WHY[reason] for reason in choice.reasons]
    others = np.setdiff1d(np.arange(len(replay.table.wells)), wells)
    if others.size and wells:
        wells.append(int(others[choice.scores.index[others].argmax()]))
        why.append(NEXT_BEST)
    scores = choice.scores
    columns = {
        "Well": [str(replay.table.wells[well]) for well in wells],
        "Why": why,
        "Last seen": [_last_seen(choice, well) for well in wells],
    } | {
        name: values[wells]
        for name, values in (
            ("Priority", scores.index),
            ("Expected", scores.expected),
            ("Bonus", scores.worth_checking),
        )
        if values is not None
    }
    return pd.DataFrame(columns, wells)


def _last_seen(choice: Choice, well: int) -> str:
    if not np.isfinite(last := choice.last_count[well]):
        return "never"
    ago = format_duration(choice.hours - choice.last_hours[well])
    return f"{rough(last)}, {ago} ago"
