"""Opening whatever the user points at."""

import os
from pathlib import Path
from typing import Any

from wellpilot.api.reading import READING
from wellpilot.base.progress import Progress, silent
from wellpilot.base.settings import split_settings
from wellpilot.io.settings import ImageInput
from wellpilot.io.tables.counts import read_count_table
from wellpilot.io.tables.grid import TABLE_SUFFIXES
from wellpilot.plate.counts import CountTable
from wellpilot.plate.timelapse import Plate

PathLike = str | os.PathLike[str]
Counts = PathLike | CountTable | Plate
"""Wherever a table is asked for, a plate serves too."""


def is_table(path: Path) -> bool:
    """Whether the path is a count table and not images."""
    return path.suffix.lower() in TABLE_SUFFIXES and not path.is_dir()


def open_plate(path: PathLike, **settings: Any) -> Plate:
    """Open a folder or file of images as a lazy time-lapse."""
    from wellpilot.io.readers import read_plate

    return read_plate(Path(path), ImageInput.parse(settings))


def info(path: PathLike, **settings: Any) -> dict[str, Any]:
    """A plate's format, wells, fields, scans, channels, shape and missing images."""
    return open_plate(path, **settings).info()


def read_counts(
    source: Counts, *, progress: Progress = silent, **settings: Any
) -> CountTable:
    """A count table from a file, or by measuring a plate."""
    return load_counts(source, settings, None, progress)


def load_counts(
    source: Counts, settings: dict[str, Any], scans: int | None, progress: Progress
) -> CountTable:
    """As `read_counts`; a plate's threshold is set on its first `scans`."""
    if scans is not None:
        settings = {**settings, "calibration_scans": scans}
    columns, images, recipe, work, review = split_settings(settings, *READING)
    if not isinstance(source, Plate | CountTable):
        path = Path(source)
        source = (
            read_count_table(path, columns)
            if is_table(path)
            else open_plate(path, **images.stored())
        )
    if isinstance(source, CountTable):
        return source.reviewed(review)
    # Imported late: numba takes a second to load, and tables do not need it.
    from wellpilot.measure.plate import measure

    return measure(source, recipe, progress, work.scheduler).reviewed(review).to_table()


def take(settings: dict[str, Any], *groups: Any) -> list[Any]:
    """Remove these groups' settings from the keywords, and parse them."""
    return [
        group.parse({k: settings.pop(k) for k in group.model_fields if k in settings})
        for group in groups
    ]
