"""Opening a plate in any format that has a reader."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Protocol

import numpy as np

from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.output import WORKSPACE_SUFFIX
from wellpilot.base.plugins import PluginError, PluginGroup
from wellpilot.io.bioio_files import read_with_bioio
from wellpilot.io.colours import with_colours
from wellpilot.io.imagexpress import read_imagexpress
from wellpilot.io.incucyte import read_incucyte
from wellpilot.io.installed import read_installed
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


class Reader(Protocol):
    """A function that opens one format of plate.

    A package names it in the entry-point group ``wellpilot.readers``.

    Examples
    --------
    >>> def read_acme(path):
    ...     if not (path / "acme.json").is_file():
    ...         return None
    ...     return assemble("acme", path, scans_in(path))
    """

    def __call__(self, path: Path, /) -> Plate | None:
        """Open the plate, and leave its pixels to be read later.

        Parameters
        ----------
        path : Path
            The folder or file that the user chose.

        Returns
        -------
        Plate or None
            None, quickly, for what is not this format.
        """


READERS: dict[str, Reader] = {
    "OME-Zarr": read_ome_zarr,
    "Squid": read_squid,
    "Operetta": read_operetta,
    "Micro-Manager": read_micro_manager,
    "Incucyte": read_incucyte,
    "ImageXpress": read_imagexpress,
}
"""Tried in order, before the installed readers."""
GENERIC_READERS: dict[str, Reader] = {
    "ND2, CZI, LIF": read_with_bioio,
    "TIFF stacks": read_tiff_stacks,
}
"""Tried last: they go by a file's type, and would claim or refuse another's files."""
READER_PLUGINS = PluginGroup("wellpilot.readers", "reader")


def read_plate(path: Path, settings: ImageInput, merge_colours: bool = False) -> Plate:
    """The plate at this path. Only old workspaces need to `merge_colours`."""
    plate = _open(path, settings.pattern)
    if not merge_colours:
        plate = with_colours(plate)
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
        plate = _recognise(path.absolute())
    except OSError as error:
        raise WellpilotError(
            f"Cannot read {error.filename or path}: {error.strerror}. Check that "
            "the drive is connected and that you may read it."
        ) from error
    if plate is None:
        formats = ", ".join([*READERS, *READER_PLUGINS.names(), *GENERIC_READERS])
        raise WellpilotError(
            f"{path} holds no plate in a format that Wellpilot reads "
            f"({formats}). Choose the folder that holds all the scans"
            f"{pattern_advice(path)}."
        )
    return plate


def _recognise(path: Path) -> Plate | None:
    """A broken installed reader stops no other, but the files may have been its own."""
    failures: dict[str, PluginError] = {}
    try:
        plate = _try_readers(path, failures)
    except WellpilotError as refusal:
        if not failures:
            raise
        causes = " ".join(map(str, failures.values()))
        raise WellpilotError(f"{causes} Without it: {refusal}") from refusal
    if failures:
        causes = " ".join(map(str, failures.values()))
        if plate is None:
            raise PluginError(f"{causes} No other reader opens {path}.")
        warn(f"{causes} {path} was read as {plate.format}.")
    return plate


def _answers(path: Path, failures: dict[str, PluginError]) -> Iterator[Plate | None]:
    for read in READERS.values():
        yield read(path)
    for plugin in READER_PLUGINS.installed():
        try:
            yield read_installed(plugin, path)
        except PluginError as error:
            failures.setdefault(str(plugin), error)
    for read in GENERIC_READERS.values():
        yield read(path)


def _try_readers(path: Path, failures: dict[str, PluginError]) -> Plate | None:
    plate = next(filter(None, _answers(path, failures)), None)
    if plate is None and path.is_dir():
        # Unpacking an archive often wraps the plate in one more folder.
        inner = [
            f
            for f in islice(path.iterdir(), 20)
            if f.is_dir() and f.name[0] not in "._"
        ]
        if len(inner) == 1 and not inner[0].is_symlink():
            return _try_readers(inner[0], failures)
    return plate
