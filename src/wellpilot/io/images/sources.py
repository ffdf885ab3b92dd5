"""Single images in files."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.data.timelapse import ImageSource, UnreadableImage
from wellpilot.io.limits import check_block, check_image

TIFF_SUFFIXES = (".tif", ".tiff")
IMAGE_SUFFIXES = (*TIFF_SUFFIXES, ".bmp", ".png", ".jpg", ".jpeg")
VENDOR_SUFFIXES = (".nd2", ".czi", ".lif")
_SUMMARY_MARKS = (2355492).to_bytes(4, "little"), (2355492).to_bytes(4, "big")
_COLOUR_MODES = ("RGB", "RGBA", "P", "PA", "CMYK", "YCbCr")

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
    except (PermissionError, FileNotFoundError) as error:
        raise UnreadableImage(
            f"Cannot read {what}: {error.strerror or error}. Check that the drive is "
            "connected, and that no other program holds the file."
        ) from error
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise UnreadableImage(
            f"Cannot read {what}: {cause}. It may be damaged or only partly copied; "
            "copy it again. If its own program opens it, export it as OME-TIFF."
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


def colours_of(source: ImageSource) -> Array | None:
    """(y, x, 3) pixels if the source is stored in colour; else None, and none read."""
    read = getattr(source, "colours", None)
    return read() if read else None


def _is_planar_rgb(tiff: tifffile.TiffFile) -> bool:
    """Tifffile itself marks any stack of three so, which is why its files are not."""
    page = tiff.pages.first
    is_rgb = page.photometric == tifffile.PHOTOMETRIC.RGB
    return is_rgb and page.axes == "SYX" and not tiff.is_shaped


def _tiff_colours(page: tifffile.TiffPage, read: Callable[[], Array]) -> Array | None:
    """As `colours_of`, for the page that `read` gives. Alpha is left out."""
    if page.axes == "YXS" and page.samplesperpixel in (3, 4):
        return read()[..., :3]
    has_palette = page.photometric == tifffile.PHOTOMETRIC.PALETTE
    if not has_palette or page.bitspersample != 8 or page.parent.is_imagej:
        return None
    table = np.asarray(page.colormap)
    # A rising palette only displays grey levels, as all of ImageJ's do.
    if (np.diff(table.astype(int)) >= 0).all():
        return None
    return (table >> 8 if table.max() > 255 else table).T.astype(np.uint8)[read()]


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
        if picture.mode in _COLOUR_MODES:
            picture.info.pop("transparency", None)  # Pillow warns that it is lost
            return np.array(picture.convert("RGB"))
        return np.array(picture.getchannel(0) if picture.mode == "LA" else picture)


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


class Probe(NamedTuple):
    """What a file's header tells. A damaged one has no shape."""

    shape: tuple[int, int] | None = None
    is_stack: bool = False


def probe(path: Path) -> Probe:
    """Without reading pixels."""
    if path.suffix.lower() in VENDOR_SUFFIXES:
        return Probe(is_stack=True)
    with suppress(UnreadableImage), reading(path):
        if path.suffix.lower() not in TIFF_SUFFIXES:
            with _open_picture(path) as picture:
                return Probe((picture.height, picture.width))
        with tifffile.TiffFile(path) as tiff:
            page = tiff.pages.first
            return Probe((page.imagelength, page.imagewidth), _is_stack(tiff))
    return Probe()


def _is_stack(tiff: tifffile.TiffFile) -> bool:
    """Smaller pages behind the first are thumbnails."""
    first = tiff.pages.first
    if (first.axes == "SYX" and not _is_planar_rgb(tiff)) or tiff.is_stk:
        return first.axes == "SYX" or tiff.series[0].size > first.size
    if first.is_imagej and re.search(r"images=(?!1\b)\d", first.description):
        return True
    return tiff.pages.is_multipage and tiff.pages[1].shape == first.shape


def is_micro_manager_stack(path: Path) -> bool:
    """By its header: other programs keep the name, and a crash loses the index."""
    with reading(path), path.open("rb") as file:
        return file.read(36)[32:] in _SUMMARY_MARKS


@dataclass(frozen=True)
class ImageFile:
    """A file that holds one image."""

    path: Path

    def read(self) -> Array:
        with reading(self):
            if self.path.suffix.lower() in TIFF_SUFFIXES:
                with tifffile.TiffFile(self.path) as tiff:
                    check_tiff_page(self, tiff.pages.first)
                    if _is_stack(tiff):
                        raise UnreadableImage(
                            f"{self} holds several images, where the plate's other "
                            "files hold one. Move it away, or save it as they are."
                        )
                    pixels = tiff.pages.first.asarray()
                    return as_grey(
                        pixels[:3].max(0) if _is_planar_rgb(tiff) else pixels
                    )
            return as_grey(_read_picture(self.path))

    def colours(self) -> Array | None:
        with reading(self):
            if self.path.suffix.lower() in TIFF_SUFFIXES:
                with tifffile.TiffFile(self.path) as tiff:
                    check_tiff_page(self, page := tiff.pages.first)
                    if _is_planar_rgb(tiff):
                        return np.moveaxis(page.asarray()[:3], 0, -1)
                    return _tiff_colours(page, page.asarray)
            with _open_picture(self.path) as picture:
                is_colour = picture.mode in _COLOUR_MODES
            return _read_picture(self.path) if is_colour else None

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

    def colours(self) -> Array | None:
        if (first := colours_of(self.planes[0])) is None:
            return None
        with reading(self):
            for plane in self.planes[1:]:
                pixels = colours_of(plane)
                first = _brighter(first, plane.read() if pixels is None else pixels)
        return first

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


@dataclass(frozen=True)
class TiffPlane:
    """One image of a stack."""

    path: Path
    page: int
    sample: int | None = None
    """Set where several planes were saved as the 'colours' of one page."""
    offset: int | None = None
    """Set for uncompressed stacks: ImageJ lists only the first page of large ones."""
    header: int | None = None
    """Where its tags begin; with an `offset`, those of its series' first page."""

    def read(self) -> Array:
        with reading(self), tifffile.TiffFile(self.path) as tiff:
            pixels = self._pixels(tiff, self._tags(tiff))
            return as_grey(pixels if self.sample is None else pixels[self.sample])

    def colours(self) -> Array | None:
        with reading(self), tifffile.TiffFile(self.path) as tiff:
            page = self._tags(tiff)
            return _tiff_colours(page, lambda: self._pixels(tiff, page))

    def is_colour_plane(self) -> bool:
        """Whether it is the red, green or blue of an image that keeps them apart."""
        if self.sample is None:
            return False
        with reading(self), tifffile.TiffFile(self.path) as tiff:
            return _is_planar_rgb(tiff)

    def _tags(self, tiff: tifffile.TiffFile) -> tifffile.TiffPage:
        if self.header in (None, tiff.pages.first.offset):
            page = tiff.pages[0 if self.header else self.page].aspage()
        else:
            tiff.filehandle.seek(self.header or 0)
            page = tifffile.TiffPage(tiff, index=self.page)
        check_tiff_page(self, page)
        return page

    def _pixels(self, tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> Array:
        if self.offset is None:
            return page.asarray()
        tiff.filehandle.seek(self.offset)
        dtype = np.dtype(page.dtype).newbyteorder(tiff.byteorder)
        return tiff.filehandle.read_array(dtype, page.size).reshape(page.shape)

    def fingerprint(self) -> str:
        return f"{file_fingerprint(self.path)} {self.page} {self.sample} {self.offset}"

    def __str__(self) -> str:
        return f"{self.path}, image {self.page + 1}"
