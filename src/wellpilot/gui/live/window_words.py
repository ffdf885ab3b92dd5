"""Messages that were written for an experiment file, in the window's terms."""

import re

from wellpilot.live.experiment import Safety, Schedule
from wellpilot.live.plate_settings import PlateSettings
from wellpilot.microscope.settings import MicroscopeSettings

_TITLES = {
    name: spec.title
    for group in (Schedule, Safety, PlateSettings, MicroscopeSettings)
    for name, spec in group.specs().items()
}
# Not within a path, a file's name, or a name that is quoted.
_NAME = re.compile(r"(?<![\w/\\.'-])[a-z]+(?:_[a-z]+)+(?![\w/\\'-]|\.\w)")
_SUBJECT = re.compile(r"^[a-z]+(?= cannot be |: )")
_PHRASES = {
    "in the Microscope dock, or list them under [calibration] as B2 = [x, y, z], "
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


def in_window_words(text: str) -> str:
    """Settings are called by their labels, and sections of the file by their pages."""

    def label(found: re.Match[str]) -> str:
        return f"'{_TITLES[found[0]]}'" if found[0] in _TITLES else found[0]

    for phrase, instead in _PHRASES.items():
        text = text.replace(phrase, instead)
    return _SUBJECT.sub(label, _NAME.sub(label, text))
