"""What an OME-Zarr store says of itself, where it is no error if it says nothing."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from wellpilot.io.zarr_paths import StorePaths

_ODD = OSError, ValueError, LookupError, TypeError, AttributeError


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
