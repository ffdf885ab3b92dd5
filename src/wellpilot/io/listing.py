"""Finding the image files of a folder tree."""

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from wellpilot.base.errors import WellpilotError
from wellpilot.base.names import natural_order
from wellpilot.io.sources import IMAGE_SUFFIXES, VENDOR_SUFFIXES

MOST_FILES = 5_000_000
_DEEPEST = 8
_GLIMPSED_FILES, _GLIMPSED_FOLDERS = 200, 40
_SUFFIXES = tuple(
    spelled
    for suffix in (*IMAGE_SUFFIXES, *VENDOR_SUFFIXES)
    for spelled in (suffix, suffix.upper(), suffix.title())
)


def image_names(folder: Path) -> list[str]:
    """Paths below the folder, written with /, in no order."""
    names: list[str] = []
    for some in _by_folder(folder, None):
        names += some
        if len(names) > MOST_FILES:
            raise WellpilotError(
                f"{folder} holds over {MOST_FILES:,} images. Open one plate's folder."
            )
    return names


def glimpse(folder: Path) -> list[str]:
    """A few names, quickly, however large the tree."""
    folders = islice(_by_folder(folder, _GLIMPSED_FILES), _GLIMPSED_FOLDERS)
    return sorted(name for names in folders for name in names)


def some_folders(folder: Path) -> list[Path]:
    """Those among the first entries: enough to tell a layout by."""
    if not folder.is_dir():
        return []
    with os.scandir(folder) as entries:
        found = [Path(e) for e in islice(entries, _GLIMPSED_FILES) if _is_folder(e)]
    return sorted(found, key=lambda path: natural_order(path.name))


def folders_in(folder: Path) -> list[Path]:
    """All that are not hidden, in natural order."""
    with os.scandir(folder) as entries:
        found = [Path(entry) for entry in entries if _is_folder(entry)]
    return sorted(found, key=lambda path: natural_order(path.name))


def _is_folder(entry: os.DirEntry[str]) -> bool:
    return entry.is_dir() and entry.name[0] != "." and entry.name != "__MACOSX"


def _by_folder(root: Path, most_entries: int | None) -> Iterator[list[str]]:
    waiting = [""] if root.is_dir() else []
    while waiting:
        prefix = waiting.pop()
        with os.scandir(root / prefix) as listing:
            entries = list(islice(listing, most_entries))
        names = [
            n for e in entries if (n := e.name).endswith(_SUFFIXES) and n[0] != "."
        ]
        if len(names) < len(entries) and prefix.count("/") < _DEEPEST:
            inner = [e.name for e in entries if _is_folder(e) and not e.is_symlink()]
            inner.sort(key=natural_order, reverse=True)
            waiting += [f"{prefix}{n}/" for n in inner if not n.endswith(".zarr")]
        yield [prefix + name for name in names] if prefix else names
