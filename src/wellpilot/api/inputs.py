"""Opening whatever the user points at."""

import os
from pathlib import Path
from typing import Any

from wellpilot.io.settings import ImageInput
from wellpilot.io.tables.grid import TABLE_SUFFIXES
from wellpilot.live.journal import is_run
from wellpilot.measure.measurement import Measurement
from wellpilot.plate.counts import CountTable
from wellpilot.plate.timelapse import Plate

PathLike = str | os.PathLike[str]
Counts = PathLike | CountTable | Measurement | Plate
"""Wherever a table is asked for, a plate, a run or a workspace serves too."""


def is_table(path: Path) -> bool:
    """Whether the path is a count table and not images."""
    return path.suffix.lower() in TABLE_SUFFIXES and not path.is_dir()


def open_plate(path: PathLike, **settings: Any) -> Plate:
    """Open a folder or file of images as a lazy time-lapse."""
    from wellpilot.io.readers import read_plate

    if is_run(Path(path)):
        from wellpilot.live.record import Record
        from wellpilot.live.results import plate_of

        return plate_of(Record.open(Path(path)))
    return read_plate(Path(path), ImageInput.parse(settings))


def info(path: PathLike, **settings: Any) -> dict[str, Any]:
    """A plate's format, wells, fields, scans, channels, shape and missing images."""
    return open_plate(path, **settings).info()
