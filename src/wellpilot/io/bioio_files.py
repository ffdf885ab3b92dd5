"""ND2, CZI and LIF files, through bioio."""

import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.base.names import distinct_names
from wellpilot.io.limits import check_image, check_number, check_stack
from wellpilot.io.sources import as_grey, file_fingerprint, reading
from wellpilot.io.tiff_stack import Stack, plate_of_stacks
from wellpilot.plate.timelapse import Plate

_SUFFIXES = (".nd2", ".czi", ".lif")
_ONE_AT_A_TIME = threading.Lock()
"""An open file has one current scene."""


@lru_cache(maxsize=4)
def _opened(path: Path, fingerprint: str) -> Any:
    import bioio

    return bioio.BioImage(path)


@dataclass(frozen=True)
class ScenePlane:
    """One time and channel of one scene; z is projected."""

    path: Path
    scene: int
    scan: int
    channel: int

    def read(self) -> Array:
        with reading(self), _ONE_AT_A_TIME:
            image = _opened(self.path, file_fingerprint(self.path))
            image.set_scene(self.scene)
            _check_scene(self.path, image)
            stack = image.get_image_dask_data("ZYX", T=self.scan, C=self.channel)
            return as_grey(stack.max(0).compute(scheduler="synchronous"))

    def fingerprint(self) -> str:
        return f"{file_fingerprint(self.path)} {self.scene} {self.scan} {self.channel}"

    def __str__(self) -> str:
        return f"{self.path}, scene {self.scene}, scan {self.scan}"


def read_with_bioio(path: Path) -> Plate | None:
    """Each scene is the next field of the well that it or its file names."""
    files = [path] if path.is_file() else sorted(path.iterdir())
    if not (
        files := [
            f for f in files if f.suffix.lower() in _SUFFIXES and f.name[0] != "."
        ]
    ):
        return None
    try:
        import bioio  # noqa: F401
    except ImportError:
        raise WellpilotError(
            f'{files[0]} needs bioio. Install it: pip install "napari-wellpilot[bioio]"'
        ) from None
    return plate_of_stacks(
        files[0].suffix[1:].lower(), path, [s for f in files for s in _scenes(f)]
    )


def _check_scene(path: Path, image: Any) -> None:
    dims = image.dims
    check_stack(path, dims.T, dims.C, dims.Z)
    check_image(path, dims.Y, dims.X, image.dtype.itemsize)


def _scenes(path: Path) -> list[Stack]:
    stacks = []
    with reading(path), _ONE_AT_A_TIME:
        image = _opened(path, file_fingerprint(path))
        declared = 0
        for scene in range(len(image.scenes)):
            image.set_scene(scene)
            _check_scene(path, image)
            declared += image.dims.T * image.dims.C
            check_number(path, declared, "images in one file")
        for scene, name in enumerate(image.scenes):
            image.set_scene(scene)
            scans, channels = range(image.dims.T), range(image.dims.C)
            names = distinct_names(dict(enumerate(map(str, image.channel_names))))
            planes = [
                (t, c, ScenePlane(path, scene, t, c))
                for t, c in product(scans, channels)
            ]
            hours = {}
            with suppress(AttributeError, NotImplementedError):  # not every file tells
                hours = {
                    t: t * image.time_interval.total_seconds() / 3600 for t in scans
                }
            stacks.append(
                Stack(f"{path.stem} {name}", planes, list(names.values()), hours)
            )
    return stacks
