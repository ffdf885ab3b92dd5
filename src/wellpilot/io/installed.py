"""Another package's reader, whose plate is checked before it is used."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.plugins import Plugin
from wellpilot.data.timelapse import ImageKey, ImageSource, Plate, UnreadableImage
from wellpilot.io.sources import colours_of


def read_installed(plugin: Plugin, path: Path) -> Plate | None:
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
        with self.plugin.blamed(f"failed on {self}"):
            try:
                image = self.source.read()
            except UnreadableImage as error:  # one damaged file is no fault of its own
                damage = error
            else:
                if not isinstance(image, np.ndarray):
                    raise self.plugin.error(f"returned no array for {self}")
                return image
        raise damage

    def colours(self) -> Array | None:
        with self.plugin.blamed(f"failed on {self}"):
            try:
                return colours_of(self.source)
            except UnreadableImage as error:
                damage = error
        raise damage

    def fingerprint(self) -> str:
        with self.plugin.blamed(f"failed on {self}"):
            return f"{self.source.fingerprint()} {self.plugin.version}"
