"""ND2 and CZI files, through bioio."""

import struct
import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.io.limits import check_image, check_number, check_stack
from wellpilot.io.safe_xml import refuse_entities
from wellpilot.io.sources import as_grey, file_fingerprint, reading
from wellpilot.io.stacks.axes import Axis
from wellpilot.io.stacks.ome_xml import micrometres
from wellpilot.io.stacks.stack import Facts, Stack, stacks_along

_ONE_AT_A_TIME = threading.Lock()
"""An open file has one current scene."""
_AXES = "MTCZ"
_CZI_METADATA_AT, _CZI_BEFORE_XML = 92, 288


@lru_cache(maxsize=4)
def _opened(path: Path, fingerprint: str) -> Any:
    try:
        import bioio
    except ImportError:
        raise WellpilotError(
            f'{path} needs bioio. Install it: pip install "napari-wellpilot[bioio]"'
        ) from None
    with path.open("rb") as file:
        if file.read(10) == b"ZISRAWFILE":
            file.seek(_CZI_METADATA_AT)
            file.seek(struct.unpack("<Q", file.read(8))[0] + _CZI_BEFORE_XML)
            refuse_entities(file, path)
    return bioio.BioImage(path)


@dataclass(frozen=True)
class ScenePlane:
    """One image of one scene."""

    path: Path
    scene: int
    index: tuple[tuple[str, int], ...]

    def read(self) -> Array:
        with reading(self), _ONE_AT_A_TIME:
            image = _opened(self.path, file_fingerprint(self.path))
            image.set_scene(self.scene)
            _check_scene(self.path, image)
            order = "YXS" if "S" in image.dims.order else "YX"
            pixels = image.get_image_dask_data(order, **dict(self.index))
            return as_grey(pixels.compute(scheduler="synchronous"))

    def fingerprint(self) -> str:
        return f"{file_fingerprint(self.path)} {self.scene} {self.index}"

    def __str__(self) -> str:
        place = "".join(f", {axis} {at}" for axis, at in self.index)
        return f"{self.path}, scene {self.scene}{place}"


def stacks_in_scenes(path: Path, said_axes: str | None) -> list[Stack]:
    """A stack for each scene, or for each tile that bioio does not stitch."""
    stacks = []
    with reading(path), _ONE_AT_A_TIME:
        image = _opened(path, file_fingerprint(path))
        _refuse_unlisted_scenes(path, image)
        declared = 0
        for scene in range(len(image.scenes)):
            image.set_scene(scene)
            _check_scene(path, image)
            declared += image.dims.T * image.dims.C * image.dims.Z
            check_number(path, declared, "images in one file")
        for scene, name in enumerate(image.scenes):
            image.set_scene(scene)
            _refuse_other_axes(path, image)
            dims = image.dims
            axes = [Axis.called(a, getattr(dims, a)) for a in _AXES if a in dims.order]
            source = partial(_plane, path, scene, axes)
            facts, shape = _facts(path, name, image), (dims.Y, dims.X)
            stacks += stacks_along(path, facts, shape, axes, source, said_axes)
    return stacks


def _plane(path: Path, scene: int, axes: list[Axis], row: int) -> ScenePlane:
    pairs = zip(axes, np.unravel_index(row, [axis.size for axis in axes]), strict=True)
    return ScenePlane(path, scene, tuple((axis.name, int(at)) for axis, at in pairs))


def _check_scene(path: Path, image: Any) -> None:
    dims = image.dims
    check_stack(path, dims.T, dims.C, dims.Z)
    check_image(path, dims.Y, dims.X, image.dtype.itemsize)


def _refuse_unlisted_scenes(path: Path, image: Any) -> None:
    """Bioio knows a CZI's scenes by its metadata alone."""
    if path.suffix.lower() != ".czi":
        return
    from pylibCZIrw import czi

    with czi.open_czi(str(path)) as file:
        if (scenes := len(file.scenes_bounding_rectangle)) > len(image.scenes):
            raise WellpilotError(
                f"{path} holds {scenes} scenes, and describes {len(image.scenes)}. "
                "Save it again from ZEN, or export it as OME-TIFF."
            )


def _refuse_other_axes(path: Path, image: Any) -> None:
    """Of those, bioio would give the first plane alone."""
    dims = image.reader.dims
    for code, size in zip(dims.order, dims.shape, strict=True):
        if size > 1 and code not in f"{_AXES}YXS":
            raise WellpilotError(
                f"{path} has an axis '{code}' of {size}, which is not time, channel, z "
                "or position. Export one part of that axis."
            )


def _facts(path: Path, scene: str, image: Any) -> Facts:
    hours, pixel_um = {}, None
    with suppress(AttributeError, NotImplementedError):  # not every file tells
        step = image.time_interval.total_seconds() / 3600
        hours = {scan: scan * step for scan in range(image.dims.T)}
    with suppress(AttributeError, NotImplementedError, ValueError):
        pixel_um = micrometres(image.physical_pixel_sizes.X)
    channels = [str(name) for name in image.channel_names]
    return Facts(path.stem, scene, channels=channels, hours=hours, pixel_um=pixel_um)
