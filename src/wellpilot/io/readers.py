"""Opening a plate in any format that has a reader."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.io.ome_zarr import read_ome_zarr
from wellpilot.io.settings import ImageInput
from wellpilot.io.squid import read_squid
from wellpilot.io.tiff_stack import read_tiff_stacks
from wellpilot.plate.timelapse import Plate

READERS: dict[str, Callable[[Path], Plate | None]] = {
    "OME-Zarr": read_ome_zarr,
    "Squid": read_squid,
    "TIFF stacks": read_tiff_stacks,
}
"""Tried in order. A reader returns None, quickly, for what is not its format."""


def read_plate(path: Path, settings: ImageInput) -> Plate:
    """The plate at this path."""
    if not path.exists():
        raise WellpilotError(f"{path} does not exist. Check the path.")
    try:
        plate = _try_readers(path.absolute())
    except OSError as error:
        raise WellpilotError(
            f"Cannot read {error.filename or path}: {error.strerror}. Check that "
            "the drive is connected and that you may read it."
        ) from error
    if plate is None:
        raise WellpilotError(
            f"{path} holds no plate in a format that Wellpilot reads "
            f"({', '.join(READERS)}). Choose the folder that holds all the scans."
        )
    if settings.interval is not None:
        hours = np.arange(plate.scans) * settings.interval
        return replace(plate, hours=hours, timed=True)
    return plate


def _try_readers(path: Path) -> Plate | None:
    return next(filter(None, (read(path) for read in READERS.values())), None)
