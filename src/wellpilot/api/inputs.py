"""Opening whatever the user points at."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from wellpilot.api.keywords import takes_settings
from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.settings import Settings, split_settings
from wellpilot.data.timelapse import Plate
from wellpilot.io.arrays.axes import is_array, is_xarray
from wellpilot.io.arrays.settings import ArrayInput, ImageArrayInput
from wellpilot.io.settings import ImageInput
from wellpilot.live.journal.file import is_run

if TYPE_CHECKING:
    import dask.array
    import pandas as pd
    import xarray as xr

    from wellpilot.data.counts import CountTable
    from wellpilot.measure.measurement import Measurement
    from wellpilot.run.compare import Comparison
    from wellpilot.run.replay import Replay

PathLike = str | os.PathLike[str]
Images: TypeAlias = (
    "PathLike | Plate | xr.DataArray | xr.Dataset | Array | dask.array.Array"
)
Counts: TypeAlias = (
    "Images | pd.DataFrame | CountTable | Measurement | Replay | Comparison"
)
"""Wherever a table is asked for, a plate, a run or a workspace serves too."""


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


def read_images(
    source: Any, images: ImageInput, labels: ArrayInput
) -> tuple[Plate, ImageInput]:
    """The plate, and the settings that acted on it. The others are warned of."""
    if is_xarray(source) or is_array(source):
        from wellpilot.io.arrays.images import plate_of_array

        warn_of_unused(images, "an array has no files", but=["interval"])
        labels = ImageArrayInput.parse(labels.stored())
        plate = plate_of_array(source, labels, images.interval)
        return plate, ImageInput.parse(images.model_dump(include={"interval"}))
    if not isinstance(source, str | os.PathLike | Plate):
        raise WellpilotError(
            f"A {type(source).__name__} holds no images. Pass a path, a Plate, an "
            "xarray object or an array."
        )
    refuse_array_settings(labels)
    if isinstance(source, Plate):
        plate = source
    elif is_run(Path(source)):
        from wellpilot.live.journal.record import Record
        from wellpilot.live.journal.results import stored_plate

        plate = stored_plate(Record.open(Path(source)))
    else:
        from wellpilot.io.readers import read_plate

        return read_plate(Path(source), images), images
    warn_of_unused(images, "it is read already")
    return plate, ImageInput()


def refuse_array_settings(labels: ArrayInput) -> None:
    """A warning would be too little: `wells` looks as if it chose some wells."""
    for name in labels.stored():
        raise WellpilotError(
            f"{name} describes an array, and this input describes itself. Remove it; "
            "to leave out wells or scans, use exclude."
        )


def warn_of_unused(values: Settings, reason: str, but: Collection[str] = ()) -> None:
    """Name each of these settings that was stated."""
    for name in values.model_dump(exclude_unset=True, exclude_none=True):
        if name not in but:
            warn_not_used(name, reason)


def warn_not_used(name: str, reason: str) -> None:
    """Say that a setting cannot act."""
    warn(f"The setting '{name}' is not used on this input: {reason}.")
