"""OME-Zarr plates, versions 0.4 and 0.5."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from wellpilot.base.arrays import Bools
from wellpilot.base.durations import HOURS_PER_UNIT
from wellpilot.base.names import distinct_names, natural_order
from wellpilot.base.output import check_format
from wellpilot.io.assemble import Scan, Slot, assemble
from wellpilot.io.limits import check_number, check_slots
from wellpilot.io.sources import reading
from wellpilot.io.zarr_paths import StorePaths
from wellpilot.io.zarr_planes import ChunkFiles, Index, ZarrPlane, check_array
from wellpilot.plate.timelapse import Plate
from wellpilot.plate.wells import Well, find_well


class _Image:
    """The full-size array of one field."""

    def __init__(self, store: StorePaths, folder: Path) -> None:
        attributes = _attributes(folder)
        multiscale = attributes["multiscales"][0]
        dataset = multiscale["datasets"][0]
        self._store = store
        self._path = store.below(folder, dataset["path"])
        array = zarr.open_array(self._path, mode="r")
        self._axes = [
            {"time": "t", "channel": "c"}.get(axis.get("type"), axis["name"].lower())
            for axis in multiscale["axes"]
        ]
        sizes = dict(zip(self._axes, array.shape, strict=True))
        self.scans = sizes.get("t", 1)
        check_number(self._path, self.scans, "scans")
        check_number(self._path, sizes.get("c", 1), "channels")
        check_array(self._path, array, self._index(0, 0))
        self._files = ChunkFiles.of(array)
        labels = [
            c.get("label") for c in attributes.get("omero", {}).get("channels", ())
        ]
        given = dict(enumerate(labels))
        names = {c: given.get(c) or f"C:{c}" for c in range(sizes.get("c", 1))}
        self.channels = list(distinct_names(names).values())
        self.step_hours: float | None = None
        if "t" in self._axes:
            axis = self._axes.index("t")
            step = HOURS_PER_UNIT.get(multiscale["axes"][axis].get("unit"), np.nan)
            for owner in (dataset, multiscale):
                for transform in owner.get("coordinateTransformations", ()):
                    step *= transform["scale"][axis] if "scale" in transform else 1
            self.step_hours = step

    def written(self) -> Bools:
        """(scan, channel): the planes with a file. The others would read as zeros."""
        written = np.zeros((self.scans, len(self.channels)), bool)
        keys = self._store.files_of(self._path)
        for place in filter(None, map(self._files.place, keys)):
            pieces = zip(self._axes, place, self._files.file_shape, strict=True)
            spans = {axis: slice(at * n, (at + 1) * n) for axis, at, n in pieces}
            written[spans.get("t", 0), spans.get("c", 0)] = True
        return written

    def plane(self, scan: int, channel: int) -> ZarrPlane:
        return ZarrPlane(self._path, self._index(scan, channel), self._files)

    def _index(self, scan: int, channel: int) -> Index:
        at = {"t": scan, "c": channel}
        return tuple(at.get(axis, slice(None)) for axis in self._axes)


def read_ome_zarr(path: Path) -> Plate | None:
    """Open a plate, or a single image as well A01."""
    if not any((path / name).is_file() for name in ("zarr.json", ".zattrs")):
        return None
    with reading(f"the OME-Zarr metadata in {path}"):
        store = StorePaths(path)
        root = _attributes(path)
        ours = root.get("wellpilot", {})
        check_format(ours, path)
        images = _images(store, root)
        scans = list(_scans(images, ours.get("hours", ())))
        plate = root.get("plate", {})
        plate_format = len(plate.get("rows", ())) * len(plate.get("columns", ()))
    channels = next((image.channels for image in images.values()), [])
    return assemble(
        "ome-zarr", path, scans, channels=channels, plate_format=plate_format
    )


def _attributes(path: Path) -> dict[str, Any]:
    group = zarr.open_group(path, mode="r", use_consolidated=False)
    attributes: dict[str, Any] = dict(group.attrs)
    return attributes | attributes.get("ome", {})


def _images(store: StorePaths, root: dict[str, Any]) -> dict[tuple[Well, int], _Image]:
    """By well and field. The plate's size is checked as soon as it shows."""
    if "plate" not in root:
        if "multiscales" not in root:
            raise ValueError("it describes neither a plate nor an image")
        return {(Well(0, 0), 0): _Image(store, store.root)}
    wells = _well_folders(store, root["plate"]["wells"])
    images = {}
    fields, scans, channels = 0, 0, set[str]()
    for well, folder in wells.items():
        listed = _attributes(folder)["well"]["images"]
        check_number(folder, len(listed), "fields in a well")
        fields = max(fields, len(listed))
        names = sorted((image["path"] for image in listed), key=natural_order)
        for field, name in enumerate(names):
            if (field_folder := store.below(folder, name)).is_dir():
                images[well, field] = image = _Image(store, field_folder)
                scans = max(scans, image.scans)
                channels.update(image.channels)
                check_slots(store.root, len(wells), fields, scans, len(channels))
    return images


def _well_folders(store: StorePaths, listed: list[dict[str, Any]]) -> dict[Well, Path]:
    check_number(store.root, len(listed), "wells")
    folders: dict[Well, Path] = {}
    for entry in listed:
        if not (folder := store.below(store.root, entry["path"])).is_dir():
            continue
        well = find_well(entry["path"]) or Well(entry["rowIndex"], entry["columnIndex"])
        if min(well) < 0:
            raise ValueError(f"'{entry['path']}' has a negative row or column")
        if folders.setdefault(well, folder) != folder:
            raise ValueError(f"it gives two folders for well {well}")
    return folders


def _scans(
    images: dict[tuple[Well, int], _Image], real_hours: Sequence[float]
) -> Iterator[Scan]:
    """The scans with any plane. Those with the same planes share one listing."""
    hours = list(real_hours)
    slots: list[tuple[Slot, list[tuple[_Image, int]]]] = []
    written = np.zeros(
        (
            max((image.scans for image in images.values()), default=0),
            sum(len(image.channels) for image in images.values()),
        ),
        bool,
    )
    for (well, field), image in images.items():
        columns = slice(len(slots), len(slots) + len(image.channels))
        written[: image.scans, columns] = image.written()
        for channel, name in enumerate(image.channels):
            slots.append((Slot(well, field, name), [(image, channel)]))
        if (step := image.step_hours) is not None:
            # Scans beyond the recorded times follow the last, however late that was.
            late = real_hours[-1] - (len(real_hours) - 1) * step if real_hours else 0
            hours += [late + scan * step for scan in range(len(hours), image.scans)]
    listings: dict[bytes, dict[Slot, Any]] = {}
    for scan in np.flatnonzero(written.any(1)).tolist():
        if (pattern := np.packbits(written[scan]).tobytes()) not in listings:
            listings[pattern] = dict(slots[n] for n in np.flatnonzero(written[scan]))
        time = hours[scan] if scan < len(hours) else None
        yield Scan(time, listings[pattern], partial(_plane, scan))


def _plane(scan: int, channel_of_image: tuple[_Image, int]) -> ZarrPlane:
    image, channel = channel_of_image
    return image.plane(scan, channel)
