"""Finding the image files of a folder tree."""

import os
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from wellpilot.base.errors import WellpilotError
from wellpilot.base.text import natural_order
from wellpilot.io.images.sources import IMAGE_SUFFIXES, VENDOR_SUFFIXES

MOST_FILES = 5_000_000
_DEEPEST = 8
_SAMPLED_FILES, _SAMPLED_FOLDERS = 200, 40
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


def some_names(folder: Path) -> list[str]:
    """A few names, quickly, however large the tree."""
    folders = islice(_by_folder(folder, _SAMPLED_FILES), _SAMPLED_FOLDERS)
    return sorted(islice(chain.from_iterable(folders), 2 * _SAMPLED_FILES))


def some_folders(folder: Path) -> list[Path]:
    """Those among the first entries: enough to tell a layout by."""
    if not folder.is_dir():
        return []
    with os.scandir(folder) as entries:
        found = [Path(e) for e in islice(entries, _SAMPLED_FILES) if _is_folder(e)]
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
        entries = _entries(root / prefix, most_entries)
        names = (
            entries if _are_all_images(entries) else list(filter(_is_image, entries))
        )
        if len(names) < len(entries) and prefix.count("/") < _DEEPEST:
            others = set(entries).difference(names)
            waiting += [f"{prefix}{n}/" for n in _inner(root / prefix, others)[::-1]]
        yield [prefix + name for name in names] if prefix else names


def _entries(folder: Path, most: int | None) -> list[str]:
    if most is None:
        return os.listdir(folder)  # noqa: PTH208
    with os.scandir(folder) as entries:
        return [entry.name for entry in islice(entries, most)]


def _is_image(name: str) -> bool:
    return name.endswith(_SUFFIXES) and name[0] != "."


def _are_all_images(names: list[str]) -> bool:
    """As in most folders, which then need no look at each name."""
    if not (names and _is_image(names[0])):
        return False
    joined, suffix = f"/{'/'.join(names)}/", names[0][names[0].rindex(".") :]
    return joined.count(f"{suffix}/") == len(names) and "/." not in joined


def _inner(folder: Path, names: set[str]) -> list[str]:
    """Those that are folders of files. Asking for each is slow over a network."""
    paths = [folder / name for name in names if name[0] != "." and name != "__MACOSX"]
    found = (
        folders_in(folder)
        if len(paths) > _SAMPLED_FILES
        else filter(Path.is_dir, paths)
    )
    inner = (p.name for p in found if not p.is_symlink() and p.suffix != ".zarr")
    return sorted(inner, key=natural_order)
