"""The user's words for settings and choices. Ours go into the tooltips."""

import re

from wellpilot.data.review import Review
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.live.experiment import PlateSettings, Safety, Schedule
from wellpilot.measure.settings import MeasureSettings
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.model.settings import FitSettings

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
TERMS = {
    "in turn": "Also called round robin: what most labs do.",
    "missed": "Also called regret: what was not seen, against a choice that knew the "
    "future.",
}


_GROUPS = (ImageInput, TableInput, MapInput, MeasureSettings, FitSettings, Review)
_TITLES = {
    name: LABELS.get(name, spec.title)
    for group in (*_GROUPS, Schedule, Safety, PlateSettings, MicroscopeSettings)
    for name, spec in group.specs().items()
}
_FLAG = re.compile(r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)")
_ASIDE = re.compile(r" \(in Python, [^)]*\)")
_FLAG_IN_BRACKETS = re.compile(r"\((--[a-z-]+)(?:[ ,][^()]*)?\)")
# Not within a path, a file's name, or a name that is quoted.
_NAME = re.compile(r"(?<![\w/\\.'-])[a-z]+(?:_[a-z]+)+(?![\w/\\'-]|\.\w)")
_SUBJECT = re.compile(r"^[a-z]+(?= cannot be |: )")
_PHRASES = {
    "in the Microscope tab, or list them under [calibration] as B2 = [x, y, z], "
    "in mm": "on the Wells page",
    'Name it under [channels], as "NAME" = "100 ms"': "Tick it on the Images page",
    "'G1 channel' in the window, or channel under [measure]": "'G1 channel' on the "
    "Images page",
    ", or give 'wellpilot continue' the flag --anyway": "",
    " (--resume)": "",
    "under [alerts]": "on the Schedule page",
    " under [positions]": "",
    " under [microscope]": "",
}


def without_flags(text: str) -> str:
    """A flag is called by the label of its control."""

    def label(found: re.Match[str]) -> str:
        name = found[1].replace("-", "_")
        return f"'{_TITLES[name]}'" if name in _TITLES else found[0]

    text = _FLAG_IN_BRACKETS.sub(r"under \1", _ASIDE.sub("", text))
    return _FLAG.sub(label, text)


def in_window_words(text: str) -> str:
    """Settings are called by their labels, and sections of the file by their pages."""

    def label(found: re.Match[str]) -> str:
        return f"'{_TITLES[found[0]]}'" if found[0] in _TITLES else found[0]

    for phrase, instead in _PHRASES.items():
        text = text.replace(phrase, instead)
    return _SUBJECT.sub(label, _NAME.sub(label, without_flags(text)))
