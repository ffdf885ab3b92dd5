"""Opening a plate in any format that has a reader."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import WORKSPACE_SUFFIX
from wellpilot.io.bioio_files import read_with_bioio
from wellpilot.io.imagexpress import read_imagexpress
from wellpilot.io.incucyte import read_incucyte
from wellpilot.io.labels import with_labels
from wellpilot.io.micro_manager import read_micro_manager
from wellpilot.io.ome_zarr import read_ome_zarr
from wellpilot.io.operetta import read_operetta
from wellpilot.io.pattern import pattern_advice, read_by_pattern
from wellpilot.io.settings import ImageInput
from wellpilot.io.squid import read_squid
from wellpilot.io.tables.grid import TABLE_SUFFIXES
from wellpilot.io.tiff_stack import read_tiff_stacks
from wellpilot.plate.timelapse import Plate

READERS: dict[str, Callable[[Path], Plate | None]] = {
    "OME-Zarr": read_ome_zarr,
    "Squid": read_squid,
    "Operetta": read_operetta,
    "Micro-Manager": read_micro_manager,
    "Incucyte": read_incucyte,
    "ImageXpress": read_imagexpress,
    "ND2, CZI, LIF": read_with_bioio,
    "TIFF stacks": read_tiff_stacks,
}
"""Tried in order. A reader returns None, quickly, for what is not its format."""


def read_plate(path: Path, settings: ImageInput) -> Plate:
    """The plate at this path."""
    plate = _open(path, settings.pattern)
    if settings.labels is not None:
        plate = with_labels(plate, _open(Path(settings.labels), settings.pattern))
    if settings.interval is not None:
        hours = np.arange(plate.scans) * settings.interval
        return replace(plate, hours=hours, timed=True)
    return plate


def _open(path: Path, pattern: str | None) -> Plate:
    if not path.exists():
        raise WellpilotError(f"{path} does not exist. Check the path.")
    if path.is_file() and path.suffix.lower() in (*TABLE_SUFFIXES, WORKSPACE_SUFFIX):
        raise WellpilotError(
            f"{path} is a table or a workspace, and this needs images. Open it with "
            "'wellpilot gui'."
        )
    try:
        if pattern is not None:
            return read_by_pattern(path.absolute(), pattern)
        plate = _try_readers(path.absolute())
    except OSError as error:
        raise WellpilotError(
            f"Cannot read {error.filename or path}: {error.strerror}. Check that "
            "the drive is connected and that you may read it."
        ) from error
    if plate is None:
        raise WellpilotError(
            f"{path} holds no plate in a format that Wellpilot reads "
            f"({', '.join(READERS)}). Choose the folder that holds all the scans"
            f"{pattern_advice(path)}."
        )
    return plate


def _try_readers(path: Path) -> Plate | None:
    plate = next(filter(None, (read(path) for read in READERS.values())), None)
    if plate is None and path.is_dir():
        # Unpacking an archive often wraps the plate in one more folder.
        inner = [
            f
            for f in islice(path.iterdir(), 20)
            if f.is_dir() and f.name[0] not in "._"
        ]
        if len(inner) == 1 and not inner[0].is_symlink():
            return _try_readers(inner[0])
    return plate
