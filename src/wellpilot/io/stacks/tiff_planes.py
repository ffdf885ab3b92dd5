"""Single images in TIFF stacks."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile

from wellpilot.base.arrays import Array
from wellpilot.io.sources import (
    as_grey,
    check_tiff_page,
    file_fingerprint,
    is_planar_rgb,
    reading,
    tiff_colours,
)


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
            return tiff_colours(page, lambda: self._pixels(tiff, page))

    def is_colour_plane(self) -> bool:
        """Whether it is the red, green or blue of an image that keeps them apart."""
        if self.sample is None:
            return False
        with reading(self), tifffile.TiffFile(self.path) as tiff:
            return is_planar_rgb(tiff)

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
