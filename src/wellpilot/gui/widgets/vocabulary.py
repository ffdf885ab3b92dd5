"""The user's words for settings and choices. Ours go into the tooltips."""

from wellpilot.base.messages import Message
from wellpilot.project.setting_rules import TITLES

LABELS = {
    "goal": "What do you want to see?",
    "signal": "Judge each well by",
    "policy": "Choose the wells",
    "wells_per_round": "Wells imaged in each round",
    "max_looks": "How much light may a well get?",
    "max_exposure": "Most light for a well",
    "exposure": "Light of one visit",
    "look_time": "Time of one visit",
    "survey": "Share of visits spread evenly",
    "calibration_scans": "First scans, of all wells",
    "interval": "Time between rounds",
    "form": "Form of the model",
}
HINTS = {
    "survey": "as suits the aim (or 0 to 1)",
    "max_looks": "any (or a number of visits)",
}
CHOICES = {
    "goal": {
        "most-active": "The busiest wells",
        "track": "Every well's curve",
        "response": "Where a drug acts",
        "lineages": "Each cell (FUCCI)",
    },
    "signal": {
        "count": "its G1 count",
        "total": "its number of cells",
        "g1-share": "its share in G1",
        "s-g2-m": "its S/G2/M count",
    },
    "policy": {
        "adaptive": "by learning (adaptive)",
        "whittle": "as the paper (Whittle)",
        "myopic": "by the forecast (myopic)",
        "whittle-exact": "as the paper, exactly",
        "round-robin": "in turn (round robin)",
        "stay-on-best": "always the first best",
        "whole-plate": "all, but less often",
    },
}


def in_window(text: str) -> str:
    """A message with its settings called as their controls are."""
    return text.in_window(TITLES | LABELS) if isinstance(text, Message) else text
