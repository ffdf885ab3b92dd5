"""Opening a plate in any format that has a reader."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, TypeVar

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.messages import Message, flag, under
from wellpilot.base.output import WORKSPACE_SUFFIX
from wellpilot.base.plugins import Plugin, PluginError, PluginGroup
from wellpilot.data.account import Basis
from wellpilot.data.timelapse import ImageKey, ImageSource, Plate, UnreadableImage
from wellpilot.io.images.channels import with_colours, with_labels
from wellpilot.io.images.listing import some_folders, some_names
from wellpilot.io.images.names.formats import NAME_FORMATS
from wellpilot.io.images.names.inference import suggest_pattern
from wellpilot.io.images.names.reader import read_by_names, read_by_pattern
from wellpilot.io.images.sources import VENDOR_SUFFIXES, colours_of
from wellpilot.io.images.stacks.files import (
    UnclearNames,
    read_micro_manager_stacks,
    read_stack_files,
)
from wellpilot.io.images.stacks.micro_manager import ndtiff_index, read_ndtiff
from wellpilot.io.images.wells import with_positions_in
from wellpilot.io.settings import OTHER_PLATE, TABLE_SUFFIXES, ImageInput, pick_plate
from wellpilot.io.squid import is_squid, read_squid
from wellpilot.io.timeline import at_interval
from wellpilot.io.zarr.reader import is_zarr, read_ome_zarr

_OWN_READERS: tuple[Callable[[Path, ImageInput], Plate | None], ...] = (
    read_ome_zarr,
    read_ndtiff,
    read_squid,
    read_micro_manager_stacks,
    read_by_names,
)
"""Tried in order, before the installed readers. Bare stacks are tried after those:
they go by a file's type, and would claim or refuse another's files."""
_TITLES = ("OME-Zarr", "Squid", "NDTiff", *(kind.title for kind in NAME_FORMATS))
READER_PLUGINS = PluginGroup("wellpilot.readers", "reader")


_Pixels = TypeVar("_Pixels")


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


def read_plate(path: Path, settings: ImageInput, merge_colours: bool = False) -> Plate:
    """The plate at this path. Only old workspaces need to `merge_colours`."""
    plate = _open(path, settings)
    for note in plate.account.doubts:
        warn(f"{path}: " + note)
    if not merge_colours:
        plate = with_colours(plate)
    if settings.labels is not None:
        # They are laid out like the plate, but have no channels or z to say of.
        alike = settings.replace(stack_axes=None)
        plate = with_labels(plate, _open(Path(settings.labels), alike))
    if settings.interval is None:
        return plate
    return replace(
        plate,
        hours=at_interval(plate.hours, plate.timed, settings.interval),
        timed=True,
        account=plate.account.knowing(times=Basis("given", "the scan interval")),
    )


def _open(path: Path, settings: ImageInput) -> Plate:
    if not path.exists():
        raise WellpilotError(f"{path} does not exist. Check the path.")
    if path.is_file() and path.suffix.lower() in (*TABLE_SUFFIXES, WORKSPACE_SUFFIX):
        raise WellpilotError(
            f"{path} is a table or a workspace, and this needs images. Open it with "
            "'wellpilot gui'."
        )
    try:
        try:
            read = _recognise if settings.pattern is None else read_by_pattern
            plate = read(path.absolute(), settings)
        except UnclearNames as unclear:
            raise WellpilotError(Message(unclear, " ", _pattern_advice(path))) from None
        if plate is None:
            raise _no_plate(path)
    except OSError as error:
        raise WellpilotError(
            f"Cannot read {error.filename or path}: {error.strerror}. Check that "
            "the drive is connected and that you may read it."
        ) from error
    if settings.position_wells is None:
        return plate
    return with_positions_in(plate, settings.position_wells)


def _no_plate(path: Path) -> WellpilotError:
    if seen := some_names(path):
        return WellpilotError(
            f"The names in {path}, such as {seen[0]}, follow no format that Wellpilot "
            "knows. " + _pattern_advice(path)
        )
    vendors = (suffix[1:].upper() for suffix in VENDOR_SUFFIXES)
    formats = [*dict.fromkeys(_TITLES), *READER_PLUGINS.names(), "TIFF", *vendors]
    return WellpilotError(
        f"{path} holds no plate in a format that Wellpilot reads "
        f"({', '.join(formats)}). Choose the folder that holds all the scans; or for a "
        "folder of several plates, use 'screen'."
    )


def _pattern_advice(path: Path) -> str:
    if pattern := suggest_pattern(path):
        return (
            "With "
            + flag("pattern")
            + f' "{pattern}" each image has a place of its own. Check that it says '
            "what the parts mean, and use it."
        )
    return (
        "Open the folder of one plate; or give a name pattern"
        + under("pattern")
        + ", made of {well}, {field}, {time}, {channel} and {z}."
    )


def _recognise(path: Path, settings: ImageInput) -> Plate | None:
    """A broken installed reader stops no other, but the files may have been its own."""
    failures: dict[str, PluginError] = {}
    try:
        plate = _try_readers(path, settings, failures)
    except WellpilotError as refusal:
        if not failures:
            raise
        causes = " ".join(map(str, failures.values()))
        raise WellpilotError(Message(causes, " Without it: ", refusal)) from refusal
    if failures:
        causes = " ".join(map(str, failures.values()))
        if plate is None:
            raise PluginError(f"{causes} No other reader opens {path}.")
        warn(f"{causes} {path} was read as {plate.format}.")
    return plate


def _answers(
    path: Path, settings: ImageInput, failures: dict[str, PluginError]
) -> Iterator[Plate | None]:
    for read in _OWN_READERS:
        yield read(path, settings)
    for plugin in READER_PLUGINS.installed():
        try:
            yield _read_installed(plugin, path)
        except PluginError as error:
            failures.setdefault(str(plugin), error)
    yield read_stack_files(path, settings)


def _try_readers(
    path: Path, settings: ImageInput, failures: dict[str, PluginError]
) -> Plate | None:
    if plate := next(filter(None, _answers(path, settings, failures)), None):
        return plate
    inner = [folder for folder in some_folders(path) if not folder.is_symlink()]
    if len(inner) == 1:  # unpacking an archive often wraps the plate in a folder
        return _try_readers(inner[0], settings, failures)
    whole = [f.name for f in inner if is_zarr(f) or is_squid(f) or ndtiff_index(f)]
    if not whole:
        return None
    name = pick_plate(path, whole, settings.plate_name)
    rest = settings.replace(plate_name=None) if len(whole) > 1 else settings
    if not (plate := _try_readers(path / name, rest, failures)):
        return None
    others = (other for other in whole if other != name)
    return replace(plate, account=plate.account.without(OTHER_PLATE, others, True))


def _read_installed(plugin: Plugin, path: Path) -> Plate | None:
    """The reader's answer; any failure is a `PluginError`."""
    read = plugin.load()
    with plugin.blamed(f"failed on {path}"):
        plate = read(path)
        if plate is None:
            return None
        if not isinstance(plate, Plate):
            raise plugin.error(f"returned {type(plate).__name__} in place of a Plate")
        _check(plugin, plate)

    def locate(key: ImageKey) -> ImageSource:
        with plugin.blamed():
            return _InstalledSource(plugin, plate.locate(key))

    return replace(plate, locate=locate)


def _check(plugin: Plugin, plate: Plate) -> None:
    axes = len(plate.wells), plate.fields, len(plate.hours), len(plate.channels)
    if plate.present.shape != axes or not plate.present.any():
        raise plugin.error(
            "returned a plate whose images do not match its wells, scans and channels"
        )
    if not (np.isfinite(plate.hours).all() and (np.diff(plate.hours) > 0).all()):
        raise plugin.error("returned a plate whose times do not increase")


@dataclass(frozen=True)
class _InstalledSource:
    """Pixels are read long after the reader has returned, and may fail then."""

    plugin: Plugin
    source: ImageSource

    def __str__(self) -> str:
        return str(self.source)

    def read(self) -> Array:
        image = self._call(lambda: self.source.read())
        if not isinstance(image, np.ndarray):
            raise self.plugin.error(f"returned no array for {self}")
        return image

    def colours(self) -> Array | None:
        return self._call(lambda: colours_of(self.source))

    def fingerprint(self) -> str:
        with self.plugin.blamed(f"failed on {self}"):
            return f"{self.source.fingerprint()} {self.plugin.version}"

    def _call(self, read: Callable[[], _Pixels]) -> _Pixels:
        with self.plugin.blamed(f"failed on {self}"):
            try:
                return read()
            except UnreadableImage as error:  # one damaged file is no fault of its own
                damage = error
        raise damage
