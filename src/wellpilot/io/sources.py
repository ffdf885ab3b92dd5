"""Single images in files."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.io.limits import check_block, check_image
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
    except WellpilotError:
        raise
    except MemoryError as error:
        raise UnreadableImage(
            f"Cannot read {what}: it does not fit into this computer's memory. "
            "Close other programs, or export it in smaller pieces."
        ) from error
    except Exception as error:
        raise UnreadableImage(
            f"Cannot read {what}: {error}. It may be damaged or only partly "
            "copied; copy it again."
        ) from error


def file_state(path: Path) -> str:
    """Size and time of change."""
    try:
        status = path.stat()
    except OSError:
        return "gone"
    return f"{status.st_size} {status.st_mtime_ns}"


def file_fingerprint(path: Path) -> str:
    """Name, size and time of change."""
    return f"{path} {file_state(path)}"


def as_grey(pixels: Array) -> Array:
    """Native, contiguous 2-D pixels; of a colour image, the brightest colour."""
    if pixels.ndim == 3 and pixels.shape[2] in (3, 4):
        pixels = pixels[..., :3].max(2)
    if pixels.ndim != 2:
        raise ValueError(f"one image was expected, and the shape is {pixels.shape}")
    widened = {"b1": "u1", "f2": "f4"}.get(pixels.dtype.str[1:])
    return np.ascontiguousarray(pixels, widened or pixels.dtype.newbyteorder("="))


def check_tiff_page(source: object, page: tifffile.TiffPage) -> None:
    """Refuse a page whose image or tiles are past the limits."""
    item_bytes = page.dtype.itemsize if page.dtype else 1
    pixel_bytes = item_bytes * page.samplesperpixel * page.imagedepth
    check_image(source, page.imagelength, page.imagewidth, pixel_bytes)
    if page.is_tiled:
        check_block(source, "a tile", page.chunks, item_bytes)


def _read_picture(path: Path) -> Array:
    from PIL import ImageMode

    with _open_picture(path) as picture:
        mode = ImageMode.getmode(picture.mode)
        pixel_bytes = np.dtype(mode.typestr).itemsize * len(mode.bands)
        check_image(path, picture.height, picture.width, pixel_bytes)
        if getattr(picture, "is_animated", False) and picture.format in ("PNG", "GIF"):
            raise ValueError("one image was expected, and it is an animation")
        if picture.mode == "P":
            return np.array(picture.convert(picture.palette.mode))
        return np.array(picture)


def _open_picture(path: Path) -> Any:
    """Read the header. `Image.open` has a limit of its own, below a stitched well."""
    from PIL import BmpImagePlugin, Image, JpegImagePlugin, PngImagePlugin

    for kind in (
        PngImagePlugin.PngImageFile,
        BmpImagePlugin.BmpImageFile,
        JpegImagePlugin.JpegImageFile,
    ):
        with suppress(SyntaxError):  # Pillow's word for "another format"
            return kind(path)
    return Image.open(path)


@dataclass(frozen=True)
class ImageFile:
    """A file that holds one image."""

    path: Path

    def read(self) -> Array:
        with reading(self):
            if self.path.suffix.lower() in TIFF_SUFFIXES:
                with tifffile.TiffFile(self.path) as tiff:
                    check_tiff_page(self, tiff.pages.first)
                    return as_grey(tiff.pages.first.asarray())
            return as_grey(_read_picture(self.path))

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
            return reduce(_brighter, (plane.read() for plane in self.planes))

    def fingerprint(self) -> str:
        return "|".join(plane.fingerprint() for plane in self.planes)

    def __str__(self) -> str:
        return f"the z stack of {self.planes[0]}"


def _brighter(first: Array, second: Array) -> Array:
    if first.shape != second.shape:
        raise ValueError(f"its planes have {first.shape} and {second.shape} pixels")
    return np.maximum(first, second)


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
