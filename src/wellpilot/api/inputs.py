"""Opening whatever the user points at."""

from __future__ import annotations

from typing import Any

from wellpilot.api.keywords import takes_settings
from wellpilot.base.settings import split_settings
from wellpilot.data.timelapse import Plate
from wellpilot.io.arrays.axes import ImageArrayInput
from wellpilot.io.settings import ImageInput
from wellpilot.project.sources import Images, read_images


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
