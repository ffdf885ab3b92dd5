"""Opening whatever the user points at, and building a plate for another reader."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from wellpilot.api.keywords import takes_settings
from wellpilot.base.settings import split_settings
from wellpilot.data.timelapse import ImageSource, Plate
from wellpilot.data.wells import parse_well
from wellpilot.io.arrays.axes import ImageArrayInput
from wellpilot.io.images.assemble import Slot, assemble, group_scans
from wellpilot.io.images.sources import ImageFile
from wellpilot.io.settings import ImageInput
from wellpilot.project.sources import Images, PathLike, read_images


@takes_settings(ImageInput, ImageArrayInput)
def open_plate(path: Images, **settings: Any) -> Plate:
    """Open a folder, a file or an array of images as a lazy time-lapse.

    Parameters
    ----------
    path : path, Outcome, xarray object, array or Plate
        A plate or a live run. An array's axes are among well, field, scan, channel,
        z, y and x.

    Returns
    -------
    Plate

    Examples
    --------
    >>> import numpy as np, wellpilot
    >>> stack = np.zeros((3, 64, 64), "uint16")
    >>> wellpilot.open_plate(stack, axes="scan, y, x", wells="B2", interval="1 h")
    <Plate format='array', wells=1, fields=1, scans=3, channels=('0',), shape=(64, 64)>
    """
    return read_images(path, *split_settings(settings, ImageInput, ImageArrayInput))[0]


@takes_settings(ImageInput, ImageArrayInput)
def info(path: Images, *, details: bool = False, **settings: Any) -> dict[str, Any]:
    """A plate's format, wells, fields, scans, channels, shape and missing images.

    Parameters
    ----------
    path : path, Outcome, xarray object, array or Plate
        As for `open_plate`.
    details : bool
        Also give `hours`, `pixel_um`, the `positions`, the `basis` on which each
        thing is known, and all that was `left_out`.

    Returns
    -------
    dict
        Plain values; `missing` is a number of images.

    Examples
    --------
    >>> import wellpilot
    >>> wellpilot.info(wellpilot.sample_plate())["scans"]
    24
    """
    from wellpilot.export.understanding import details_of

    plate = open_plate(path, **settings)
    return plate.info() | (details_of(plate) if details else {})


def assemble_plate(
    format_name: str,
    path: PathLike,
    images: Iterable[tuple[str, int | str, float, str, PathLike | ImageSource]],
) -> Plate:
    """Build a plate from the images that a reader found. Only one is read.

    Parameters
    ----------
    format_name : str
        What users know the format as.
    path : path
        The file or folder that the reader was given.
    images : iterable of (well, field, hours, channel, image)
        In any order. Images of equal hours form a scan, so give each the time of its
        scan, and not of its exposure. An image is a TIFF, PNG or JPEG file, or an
        `ImageSource`. Several of one well, field, scan and channel are a z stack.

    Returns
    -------
    Plate

    Examples
    --------
    >>> import numpy as np, tempfile, tifffile, wellpilot
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     tifffile.imwrite(file := f"{folder}/a.tif", np.zeros((8, 8), "uint16"))
    ...     images = [("B2", 0, hours, "G1", file) for hours in (0, 2)]
    ...     plate = wellpilot.assemble_plate("acme", folder, images)
    >>> plate.hours.tolist()
    [0.0, 2.0]
    """
    found = [
        (
            float(hours),
            Slot(parse_well(str(well)), field, channel),
            ImageFile(Path(image)) if isinstance(image, str | os.PathLike) else image,
        )
        for well, field, hours, channel, image in images
    ]
    return assemble(format_name, Path(path), group_scans(found, lambda hours, _: hours))
