"""Leica's LIF files, through liffile."""

import struct
import threading
import weakref
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.io.limits import check_image
from wellpilot.io.safe_xml import refuse_entities
from wellpilot.io.sources import as_grey, file_fingerprint, reading
from wellpilot.io.stacks.axes import Axis
from wellpilot.io.stacks.ome_xml import micrometres
from wellpilot.io.stacks.stack import Facts, Stack, stacks_along

_ONE_AT_A_TIME = threading.Lock()
_HEADER = struct.Struct("<IIBI")
_PROLOG_BYTES = 1_000_000


class _Open:
    """A file that closes when the cache lets go of it."""

    def __init__(self, file: Any) -> None:
        self.images = file.images
        weakref.finalize(self, file.close)


@lru_cache(maxsize=4)
def _opened(path: Path, fingerprint: str) -> _Open:
    import liffile

    with path.open("rb") as file:
        *_, letters = _HEADER.unpack(file.read(_HEADER.size))
        xml = file.read(min(2 * letters, _PROLOG_BYTES))
    refuse_entities(xml.decode("utf-16-le", "replace"), path)
    return _Open(liffile.LifFile(path))


@dataclass(frozen=True)
class LifPlane:
    """One frame of one of the file's images."""

    path: Path
    image: int
    index: tuple[tuple[str, int], ...]

    def read(self) -> Array:
        return as_grey(self._pixels())

    def colours(self) -> Array | None:
        pixels = self._pixels()
        return pixels if pixels.ndim == 3 else None

    def fingerprint(self) -> str:
        return f"{file_fingerprint(self.path)} {self.image} {self.index}"

    def __str__(self) -> str:
        place = "".join(f", {axis} {at}" for axis, at in self.index)
        return f"{self.path}, image {self.image + 1}{place}"

    def _pixels(self) -> Array:
        with reading(self), _ONE_AT_A_TIME:
            image = _opened(self.path, file_fingerprint(self.path)).images[self.image]
            return image.frame(**dict(self.index))


def stacks_in_lif(path: Path, said_axes: str | None) -> tuple[list[Stack], list[str]]:
    """And the names of what is no picture, such as a spectrum or a line scan."""
    stacks, others = [], []
    with reading(path), _ONE_AT_A_TIME:
        for number, image in enumerate(_opened(path, file_fingerprint(path)).images):
            codes = "".join(image.dims).removesuffix("S")
            if image.is_flim or not codes.endswith("YX"):
                others.append(image.path)
                continue
            sizes = image.sizes
            check_image(path, sizes["Y"], sizes["X"], image.itemsize)
            axes = [
                Axis.called(name, sizes[name]) for name in image.dims[: len(codes) - 2]
            ]
            source = partial(_plane, path, number, axes)
            shape = sizes["Y"], sizes["X"]
            stacks += stacks_along(
                path, _facts(path, image), shape, axes, source, said_axes
            )
    return stacks, others


def _plane(path: Path, image: int, axes: list[Axis], row: int) -> LifPlane:
    at = np.unravel_index(row, [axis.size for axis in axes]) if axes else ()
    pairs = zip(axes, at, strict=True)
    return LifPlane(path, image, tuple((axis.name, int(n)) for axis, n in pairs))


def _facts(path: Path, image: Any) -> Facts:
    """Navigator nests its images as row, column and region: 'B/2/R1'."""
    seconds, metres = (image.coords.get(axis, np.zeros(0)) for axis in "TX")
    channels = image.xml_element.findall("./Data/Image/ImageDescription/Channels/*")
    names = [channel.get("LUTName", "") for channel in channels]
    lights = image.xml_element.findall(".//WideFieldChannelInfo")
    keys = "LUT", "ContrastingMethodName", "FluoCubeName"
    # Spelled as bioio does, by which stored work knows its channel.
    full = {w.get("LUT"): "--".join(w.get(k, "") for k in keys) for w in lights[::-1]}
    names = [full.get(name, name) for name in names]
    return Facts(
        file=path.stem,
        label=image.path,
        channels=() if "S" in image.dims else names,
        hours=dict(enumerate((seconds / 3600).tolist())),
        pixel_um=micrometres(metres[1] - metres[0], "m") if len(metres) > 1 else None,
    )
