"""The folders of a Zarr store, and what their metadata say.

Neither its metadata nor its links may lead out of the store.
"""

import json
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from wellpilot.data.timelapse import UnreadableImage
from wellpilot.io.limits import TooLarge

ARRAY_METADATA = {2: ".zarray", 3: "zarr.json"}
_METADATA = ("zarr.json", ".zarray", ".zattrs", ".zgroup")
_MOST_METADATA_MEGABYTES = 100
# What is absolute, a drive or a URL on any system; Windows ignores trailing spaces.
_LEADS_OUT = re.compile(r"^/|[\\:\0]|(^|/)\.\.[. ]*(/|$)")

_ODD = OSError, ValueError, LookupError, TypeError, AttributeError


class StorePaths:
    """The folders and files of one store."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._real_root = root.resolve()
        self._check_metadata(root)

    def below(self, folder: Path, name: str) -> Path:
        """The group or array that the metadata in `folder` names."""
        if _LEADS_OUT.search(name):
            raise self._refusal(f"the path {name!r} in its metadata")
        path = folder / name
        self._check_target(path, self._real_root)
        self._check_metadata(path)
        return path

    def files_of(self, array: Path) -> Iterator[str]:
        """The keys of an array's files, written with /."""
        folders = [""]
        while folders:
            prefix = folders.pop()
            with os.scandir(array / prefix) as entries:
                for entry in entries:
                    is_link = _is_link(entry)
                    if not entry.is_dir():
                        if is_link:
                            self._check_target(Path(entry), self._real_root)
                        yield prefix + entry.name
                    elif is_link:
                        # Only the array's own folders are searched for further links.
                        self._check_target(Path(entry), array.resolve())
                    else:
                        folders.append(f"{prefix}{entry.name}/")

    def _check_metadata(self, folder: Path) -> None:
        for file in filter(Path.is_file, (folder / name for name in _METADATA)):
            if file.is_symlink():
                self._check_target(file, self._real_root)
            if (megabytes := file.stat().st_size / 1e6) > _MOST_METADATA_MEGABYTES:
                raise TooLarge(
                    f"{file} has {megabytes:,.0f} MB; the limit for Zarr metadata is "
                    f"{_MOST_METADATA_MEGABYTES} MB. Export the plate again."
                )

    def _check_target(self, path: Path, within: Path) -> None:
        if not path.resolve().is_relative_to(within):
            link = path.relative_to(self.root).as_posix()
            raise self._refusal(f"the link {link!r}")

    def _refusal(self, what: str) -> UnreadableImage:
        return UnreadableImage(
            f"{self.root} is not opened: {what} leads out of the store. Export or "
            "copy the plate again, with all its files inside its own folder."
        )


def _is_link(entry: os.DirEntry[str]) -> bool:
    if sys.platform == "win32":
        from stat import IO_REPARSE_TAG_MOUNT_POINT as JUNCTION

        if entry.stat(follow_symlinks=False).st_reparse_tag == JUNCTION:
            return True
    return entry.is_symlink()


def attributes_in(folder: Path) -> dict[str, Any]:
    """A group's attributes, alike for versions 0.4 and 0.5; none if it is no group."""
    with suppress(*_ODD):
        found = json.loads((folder / "zarr.json").read_bytes())["attributes"]
        return found | found.get("ome", {})
    with suppress(*_ODD):
        return dict(json.loads((folder / ".zattrs").read_bytes()))
    return {}


def pixel_size(path: Path) -> list[tuple[float, str]]:
    """Size and unit along y and x, if all of the store's images state the same."""
    with suppress(*_ODD):
        (sizes,) = {_pixel_size(folder) for folder in _images(StorePaths(path))}
        if all(math.isfinite(size) and size > 0 for size, _ in sizes):
            return list(sizes)
    return []


def _images(store: StorePaths) -> list[Path]:
    if (plate := attributes_in(store.root).get("plate")) is None:
        return [store.root]
    wells = (store.below(store.root, well["path"]) for well in plate["wells"])
    images = (
        store.below(well, image["path"])
        for well in filter(Path.is_dir, wells)
        for image in attributes_in(well)["well"]["images"]
    )
    return list(filter(Path.is_dir, images))


def _pixel_size(image: Path) -> tuple[tuple[float, str], ...]:
    multiscale = attributes_in(image)["multiscales"][0]
    scales = [
        transform["scale"]
        for owner in (multiscale["datasets"][0], multiscale)
        for transform in owner.get("coordinateTransformations", ())
        if transform["type"] == "scale"
    ]
    return tuple(
        (float(math.prod(s[axis] for s in scales)), multiscale["axes"][axis]["unit"])
        for axis in (-2, -1)
    )
