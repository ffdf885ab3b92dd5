"""Single images in files."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np
import tifffile

from wellpilot.base.arrays import Array
from wellpilot.plate.timelapse import ImageSource, UnreadableImage

TIFF_SUFFIXES = (".tif", ".tiff")
IMAGE_SUFFIXES = (*TIFF_SUFFIXES, ".bmp", ".png", ".jpg", ".jpeg")

# A damaged file is reported once, by us, and not again in tifffile's words.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


@contextmanager
def reading(what: object) -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged file into one kind of error."""
    try:
        yield
    except UnreadableImage:
        raise
    except Exception as error:
        raise UnreadableImage(
            f"Cannot read {what}: {error}. It may be damaged or only partly "
            "copied; copy it again."
        ) from error


def file_fingerprint(path: Path) -> str:
    """Name, size and time of change."""
    try:
        status = path.stat()
    except OSError:
        return f"{path} gone"
    return f"{path} {status.st_size} {status.st_mtime_ns}"


def as_grey(pixels: Array) -> Array:
    """Native, contiguous 2-D pixels; of a colour image, the brightest colour."""
    if pixels.ndim == 3 and pixels.shape[2] in (3, 4):
        pixels = pixels[..., :3].max(2)
    if pixels.ndim != 2:
        raise ValueError(f"one image was expected, and the shape is {pixels.shape}")
    widened = {"b1": "u1", "f2": "f4"}.get(pixels.dtype.str[1:])
    return np.ascontiguousarray(pixels, widened or pixels.dtype.newbyteorder("="))


@dataclass(frozen=True)
class ImageFile:
    """A file that holds one image."""

    path: Path

    def read(self) -> Array:
        with reading(self):
            if self.path.suffix.lower() in TIFF_SUFFIXES:
                with tifffile.TiffFile(self.path) as tiff:
                    return as_grey(tiff.pages[0].asarray())
            import imageio.v3

            return as_grey(imageio.v3.imread(self.path, plugin="pillow"))

    def fingerprint(self) -> str:
        return file_fingerprint(self.path)

    def __str__(self) -> str:
        return str(self.path)


@dataclass(frozen=True)
class Projection:
    """The brightest value of each pixel across a z stack."""

    planes: tuple[ImageSource, ...]

    def read(self) -> Array:
        with reading(self):
            return reduce(np.maximum, (plane.read() for plane in self.planes))

    def fingerprint(self) -> str:
        return "|".join(plane.fingerprint() for plane in self.planes)

    def __str__(self) -> str:
        return f"the z stack of {self.planes[0]}"


def projected(planes: Sequence[ImageSource]) -> ImageSource:
    """One image from one or more z planes."""
    return planes[0] if len(planes) == 1 else Projection(tuple(planes))


def tiff_description(path: Path) -> str:
    """The texts that a TIFF's first page carries; empty if it is damaged."""
    with suppress(UnreadableImage), reading(path), tifffile.TiffFile(path) as tiff:
        tags = tiff.pages.first.tags
        texts = [
            tags.valueof(name, "")
            for name in ("ImageDescription", "MicroManagerMetadata")
        ]
        info = (tiff.imagej_metadata or {}).get("Info", "")
        return " ".join(map(str, [*texts, info]))
    return ""
