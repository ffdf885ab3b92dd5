"""ND2 and CZI files through bioio, and Leica's LIF files through liffile."""

import struct
import threading
import weakref
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.io.images.sources import as_grey, file_fingerprint, reading
from wellpilot.io.images.stacks.ome_xml import micrometres
from wellpilot.io.images.stacks.stack import Axis, Stack, StackMetadata, stacks_along
from wellpilot.io.limits import check_image, check_number, check_stack
from wellpilot.io.safe_xml import refuse_entities

_ONE_AT_A_TIME = threading.Lock()
"""An open file has one current scene."""
_BIOIO_AXES = "MTCZ"
_CZI_METADATA_AT, _CZI_BEFORE_XML = 92, 288


_LIF_HEADER = struct.Struct("<IIBI")
_PROLOG_BYTES = 1_000_000


@lru_cache(maxsize=4)
def _open_bioio(path: Path, fingerprint: str) -> Any:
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
class _IndexedPlane:
    """One image of a scene, by its position along each named axis."""

    path: Path
    scene: int
    index: tuple[tuple[str, int], ...]

    @classmethod
    def at(cls, path: Path, scene: int, axes: list[Axis], row: int) -> Self:
        place = np.unravel_index(row, [axis.size for axis in axes]) if axes else ()
        pairs = zip(axes, place, strict=True)
        return cls(path, scene, tuple((axis.name, int(n)) for axis, n in pairs))

    def fingerprint(self) -> str:
        return f"{file_fingerprint(self.path)} {self.scene} {self.index}"

    def _place(self) -> str:
        return "".join(f", {axis} {at}" for axis, at in self.index)


class _BioioPlane(_IndexedPlane):
    def read(self) -> Array:
        with reading(self), _ONE_AT_A_TIME:
            image = _open_bioio(self.path, file_fingerprint(self.path))
            image.set_scene(self.scene)
            _check_scene(self.path, image)
            order = "YXS" if "S" in image.dims.order else "YX"
            pixels = image.get_image_dask_data(order, **dict(self.index))
            return as_grey(pixels.compute(scheduler="synchronous"))

    def __str__(self) -> str:
        return f"{self.path}, scene {self.scene}{self._place()}"


def stacks_in_scenes(path: Path, given_axes: str | None) -> list[Stack]:
    """A stack for each scene, or for each tile that bioio does not stitch."""
    stacks = []
    with reading(path), _ONE_AT_A_TIME:
        image = _open_bioio(path, file_fingerprint(path))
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
            axes = [
                Axis.called(a, getattr(dims, a)) for a in _BIOIO_AXES if a in dims.order
            ]
            source = partial(_BioioPlane.at, path, scene, axes)
            facts, shape = _bioio_metadata(path, name, image), (dims.Y, dims.X)
            stacks += stacks_along(path, facts, shape, axes, source, given_axes)
    return stacks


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
        if size > 1 and code not in f"{_BIOIO_AXES}YXS":
            raise WellpilotError(
                f"{path} has an axis '{code}' of {size}, which is not time, channel, z "
                "or position. Export one part of that axis."
            )


def _bioio_metadata(path: Path, scene: str, image: Any) -> StackMetadata:
    hours, pixel_um = {}, None
    with suppress(AttributeError, NotImplementedError):  # not every file tells
        step = image.time_interval.total_seconds() / 3600
        hours = {scan: scan * step for scan in range(image.dims.T)}
    with suppress(AttributeError, NotImplementedError, ValueError):
        pixel_um = micrometres(image.physical_pixel_sizes.X)
    channels = [str(name) for name in image.channel_names]
    return StackMetadata(
        path.stem, scene, channels=channels, hours=hours, pixel_um=pixel_um
    )


class _OpenLif:
    """A file that closes when the cache lets go of it."""

    def __init__(self, file: Any) -> None:
        self.images = file.images
        weakref.finalize(self, file.close)


@lru_cache(maxsize=4)
def _open_lif(path: Path, fingerprint: str) -> _OpenLif:
    import liffile

    with path.open("rb") as file:
        *_, letters = _LIF_HEADER.unpack(file.read(_LIF_HEADER.size))
        xml = file.read(min(2 * letters, _PROLOG_BYTES))
    refuse_entities(xml.decode("utf-16-le", "replace"), path)
    return _OpenLif(liffile.LifFile(path))


class _LifPlane(_IndexedPlane):
    def read(self) -> Array:
        return as_grey(self._pixels())

    def colours(self) -> Array | None:
        pixels = self._pixels()
        return pixels if pixels.ndim == 3 else None

    def __str__(self) -> str:
        return f"{self.path}, image {self.scene + 1}{self._place()}"

    def _pixels(self) -> Array:
        with reading(self), _ONE_AT_A_TIME:
            image = _open_lif(self.path, file_fingerprint(self.path)).images[self.scene]
            return image.frame(**dict(self.index))


def stacks_in_lif(path: Path, given_axes: str | None) -> tuple[list[Stack], list[str]]:
    """And the names of what is no picture, such as a spectrum or a line scan."""
    stacks, others = [], []
    with reading(path), _ONE_AT_A_TIME:
        for number, image in enumerate(_open_lif(path, file_fingerprint(path)).images):
            codes = "".join(image.dims).removesuffix("S")
            if image.is_flim or not codes.endswith("YX"):
                others.append(image.path)
                continue
            sizes = image.sizes
            check_image(path, sizes["Y"], sizes["X"], image.itemsize)
            axes = [
                Axis.called(name, sizes[name]) for name in image.dims[: len(codes) - 2]
            ]
            source = partial(_LifPlane.at, path, number, axes)
            shape = sizes["Y"], sizes["X"]
            stacks += stacks_along(
                path, _lif_metadata(path, image), shape, axes, source, given_axes
            )
    return stacks, others


def _lif_metadata(path: Path, image: Any) -> StackMetadata:
    """Navigator nests its images as row, column and region: 'B/2/R1'."""
    seconds, metres = (image.coords.get(axis, np.zeros(0)) for axis in "TX")
    channels = image.xml_element.findall("./Data/Image/ImageDescription/Channels/*")
    names = [channel.get("LUTName", "") for channel in channels]
    lights = image.xml_element.findall(".//WideFieldChannelInfo")
    keys = "LUT", "ContrastingMethodName", "FluoCubeName"
    # Spelled as bioio does, by which stored work knows its channel.
    full = {w.get("LUT"): "--".join(w.get(k, "") for k in keys) for w in lights[::-1]}
    names = [full.get(name, name) for name in names]
    return StackMetadata(
        file=path.stem,
        label=image.path,
        channels=() if "S" in image.dims else names,
        hours=dict(enumerate((seconds / 3600).tolist())),
        pixel_um=micrometres(metres[1] - metres[0], "m") if len(metres) > 1 else None,
    )
