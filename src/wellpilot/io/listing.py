"""Finding the image files of a folder tree by their names."""

import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from wellpilot.base.errors import WellpilotError
from wellpilot.base.names import natural_order
from wellpilot.io.sources import IMAGE_SUFFIXES

MOST_FILES = 5_000_000
_DEEPEST = 5
_GLIMPSED_FILES, _GLIMPSED_FOLDERS = 200, 30


def image_names(folder: Path, most_folders: int | None = None) -> Iterator[str]:
    """Paths below the folder, written with /."""
    for parent, folders, files in islice(os.walk(folder), most_folders):
        parts = Path(parent).relative_to(folder).parts
        visible = (name for name in folders if name[0] != "." and name != "__MACOSX")
        folders[:] = sorted(visible, key=natural_order) if len(parts) < _DEEPEST else []
        prefix = "".join(f"{part}/" for part in parts)
        for name in sorted(files):
            if name[0] != "." and name.lower().endswith(IMAGE_SUFFIXES):
                yield prefix + name


def glimpse(folder: Path) -> list[str]:
    """A few names, quickly, however large the tree."""
    return list(islice(image_names(folder, _GLIMPSED_FOLDERS), _GLIMPSED_FILES))


def matching(
    folder: Path, form: re.Pattern[str], sniff: bool = True
) -> list[re.Match[str]]:
    """The images whose path has this form; with `sniff`, only if an early one has."""
    if sniff and not any(map(form.fullmatch, glimpse(folder))):
        return []
    names = list(islice(image_names(folder), MOST_FILES + 1))
    if len(names) > MOST_FILES:
        raise WellpilotError(
            f"{folder} holds over {MOST_FILES:,} images. Open one plate's folder."
        )
    return [match for match in map(form.fullmatch, names) if match]


def one_plate(folder: Path, plates: set[str]) -> Path:
    """The folder of the only plate that was found."""
    if len(plates) > 1:
        first, second, *_ = sorted(plates)
        raise WellpilotError(
            f"{folder} holds several plates, such as '{first}' and '{second}'. "
            "Open one of them."
        )
    return folder / plates.pop()
