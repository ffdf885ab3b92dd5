"""Messages for a command or an experiment file, in the window's terms."""

import re

from wellpilot.data.review import Review
from wellpilot.gui.shared.vocabulary import LABELS
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.live.experiment import Safety, Schedule
from wellpilot.live.plate_settings import PlateSettings
from wellpilot.measure.settings import MeasureSettings
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.model.settings import FitSettings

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
