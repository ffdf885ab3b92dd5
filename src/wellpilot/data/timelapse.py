"""The lazy time-lapse: it knows where every image is and reads none until asked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from wellpilot.base.arrays import Array, Bools, Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.base.results import Shown
from wellpilot.data.account import Account
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well

if TYPE_CHECKING:
    import dask.array
    import xarray as xr

IMAGE_AXES = ("well", "field", "scan", "channel", "y", "x")
OWN_LABELS = "own labels"
"""The channel that a plate gains from a folder of label images."""


class UnreadableImage(WellpilotError):
    """One image is truncated, corrupt or gone. The others may be fine.

    Examples
    --------
    >>> import wellpilot
    >>> issubclass(wellpilot.UnreadableImage, wellpilot.WellpilotError)
    True
    """


class ImageSource(Protocol):
    """Where one image is. Small and picklable, so workers can read for themselves.

    Methods
    -------
    read()
        The 2-D pixels; or raise `UnreadableImage`.
    fingerprint()
        A text that changes when the pixels may have.

    Examples
    --------
    >>> import numpy as np, wellpilot
    >>> class Dark:
    ...     def read(self):
    ...         return np.zeros((64, 64), "uint16")
    ...     def fingerprint(self):
    ...         return "dark"
    >>> source: wellpilot.ImageSource = Dark()
    >>> source.read().shape
    (64, 64)
    """

    def read(self) -> Array:
        """The 2-D pixels, in native byte order; or raise `UnreadableImage`."""

    def fingerprint(self) -> str:
        """A text that changes when the pixels may have."""


class ImageKey(NamedTuple):
    """Positions along a plate's axes."""

    well: int
    field: int
    scan: int
    channel: int


@dataclass(frozen=True, eq=False, repr=False)
class Plate(Shown):
    """A lazy time-lapse with the axes (well, field, scan, channel, y, x).

    Attributes
    ----------
    wells : tuple
        In reading order; `str` gives a well's name.
    channels : tuple of str
    hours : array
        Of each scan.
    pixel_um : float or None
        A pixel's width in µm, where the files state it.

    Methods
    -------
    info()
        The plate in plain values.
    read(well, field, scan, channel)
        One image, by its positions; None if it was never taken.
    to_dask()
        One lazy float32 array; missing images are NaN.
    to_xarray()
        The same, on labelled axes.

    Examples
    --------
    >>> import wellpilot
    >>> wellpilot.sample_plate().to_xarray().dims
    ('well', 'field', 'scan', 'channel', 'y', 'x')
    """

    format: str
    path: Path | None
    wells: tuple[Well, ...]
    plate_format: int
    channels: tuple[str, ...]
    hours: Floats
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    present: Bools
    locate: Callable[[ImageKey], ImageSource]
    timed: bool = True
    """False where the files hold no times, so that scans are taken as 1 h apart."""
    treatments: Treatments = field(default_factory=Treatments)
    """The plate map, where the plate brings its own."""
    pixel_um: float | None = None
    account: Account = field(default_factory=Account)
    """How its files were understood."""

    @property
    def fields(self) -> int:
        return self.present.shape[1]

    @property
    def scans(self) -> int:
        return len(self.hours)

    def source(self, key: ImageKey) -> ImageSource | None:
        return self.locate(key) if self.present[key] else None

    def read(self, well: int, field: int, scan: int, channel: int) -> Array | None:
        """One image, by its positions; None if it was never taken."""
        source = self.source(ImageKey(well, field, scan, channel))
        return None if source is None else read_checked(source, self.shape)

    def to_dask(self) -> dask.array.Array:
        """All six axes as one lazy float32 array; missing images are NaN."""
        import dask.array

        def block(block_id: tuple[int, ...]) -> Array:
            image = self.read(*block_id[:4])
            if image is None:
                image = np.full(self.shape, np.nan)
            return image.astype(np.float32)[None, None, None, None]

        chunks = [(1,) * n for n in self.present.shape] + [(n,) for n in self.shape]
        meta = np.empty((0,) * 6, np.float32)
        return dask.array.map_blocks(block, chunks=chunks, dtype=meta.dtype, meta=meta)

    def to_xarray(self) -> xr.DataArray:
        """As `to_dask`, on labelled axes. It has `hours` only if the files had."""
        import xarray as xr  # slow to load

        coordinates: dict[str, Any] = {
            "well": [str(well) for well in self.wells],
            "field": np.arange(self.fields),
            "scan": np.arange(self.scans),
            "channel": list(self.channels),
            "present": (ImageKey._fields, self.present.copy()),
        }
        if self.timed:
            coordinates["hours"] = "scan", self.hours.copy()
        attributes = {"plate_format": self.plate_format}
        return xr.DataArray(
            self.to_dask(), coordinates, IMAGE_AXES, "images", attributes
        )

    def info(self) -> dict[str, Any]:
        """The plate in plain values; `missing` is a number of images."""
        return {
            "format": self.format,
            "wells": [str(well) for well in self.wells],
            "fields": self.fields,
            "scans": self.scans,
            "channels": list(self.channels),
            "shape": list(self.shape),
            "missing": int((~self.present).sum()),
        }

    def _facts(self) -> dict[str, object]:
        return {
            "format": self.format,
            "wells": len(self.wells),
            "fields": self.fields,
            "scans": self.scans,
            "channels": self.channels,
            "shape": self.shape,
        }


def read_checked(source: ImageSource, shape: tuple[int, int]) -> Array:
    """Read an image that must be as large as the rest of its plate."""
    image = source.read()
    if image.shape != shape:
        raise UnreadableImage(
            f"{source} has {image.shape} pixels, but the plate's images have {shape}."
        )
    return image
