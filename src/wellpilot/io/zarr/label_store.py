"""Writing a plate's nuclear labels as an OME-Zarr 0.5 plate of their own.

The format's `labels` group must lie inside its image, which would mean changing the
input or copying it. So each field is itself a label image, with the axes (t, y, x).
"""

import re
import shutil
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import atomic, check_format, check_outside, patiently, stamp
from wellpilot.data.counts import typical_step
from wellpilot.data.timelapse import Plate
from wellpilot.io.zarr.metadata import attributes_in, pixel_size
from wellpilot.io.zarr.store import ome, plate_metadata, well_path

_CONTENT = "nuclear labels"
_CHUNK_SIDE = 4096
# What this module writes, and what file browsers leave in any folder that they show.
_OWN_FILE = re.compile(
    r"([A-Z]+/(\d+/){0,3})?zarr\.json|[A-Z]+/\d+/\d+/0/c/\d+/\d+/\d+"
    r"|(.*/)?(\.DS_Store|Thumbs\.db|desktop\.ini)"
)


class LabelWriter:
    """Takes label images in any order, from any thread."""

    def __init__(self, plate: Plate, folder: Path) -> None:
        self._plate, self._folder = plate, folder
        self._written = np.zeros(plate.present.shape[:3], bool)
        self._arrays: dict[tuple[int, int], zarr.Array[Any]] = {}
        self._state = threading.Condition()
        self._writing, self._is_open = 0, True

    def write(self, well: int, field: int, scan: int, labels: Array) -> None:
        """Store one image's labels, by its positions along the plate's axes."""
        place = well, field, scan
        self._check(place, labels)
        with self._state:
            if not self._is_open:
                raise RuntimeError("The label store is closed.")
            array = self._array(well, field)
            self._writing += 1
        try:
            patiently(lambda: array.__setitem__(scan, labels.astype(np.uint32)))
            self._written[place] = True
        finally:
            with self._state:
                self._writing -= 1
                self._state.notify_all()

    def _check(self, place: tuple[int, int, int], labels: Array) -> None:
        """Zarr would broadcast, round and wrap around without a word."""
        if min(place) < 0 or np.greater_equal(place, self._written.shape).any():
            raise IndexError(f"The plate has no (well, field, scan) {place}.")
        if (
            labels.shape != self._plate.shape
            or labels.dtype.kind not in "iu"
            or not 0 <= int(labels.min()) <= int(labels.max()) < 2**32
        ):
            raise ValueError(
                f"Labels must be whole numbers from 0 up, of the images' size "
                f"{self._plate.shape}; these are {labels.dtype} of size {labels.shape}."
            )

    def _array(self, well: int, field: int) -> zarr.Array[Any]:
        if (well, field) not in self._arrays:
            plate = self._plate
            self._arrays[well, field] = zarr.create_array(
                self._folder / well_path(plate.wells[well]) / str(field) / "0",
                shape=(plate.scans, *plate.shape),
                chunks=(1, *(min(side, _CHUNK_SIDE) for side in plate.shape)),
                dtype=np.uint32,
                dimension_names=["t", "y", "x"],
                compressors=BloscCodec(cname="zstd", clevel=3, shuffle="noshuffle"),
                # An image without nuclei must not pass for one that was never counted.
                config={"write_empty_chunks": True},
            )
        return self._arrays[well, field]

    def close(self) -> None:
        """Wait for the writes under way, so that none lands after the folder moved."""
        with self._state:
            self._is_open = False
            self._state.wait_for(lambda: not self._writing)

    def describe(self, made_by: Mapping[str, Any]) -> None:
        """Write the groups, now that it is known which scans each field has."""
        plate, image = self._plate, _label_metadata(self._plate)
        layout = plate_metadata(plate.plate_format, plate.wells, plate.fields)
        record = {**made_by, **stamp(), "content": _CONTENT}
        if plate.timed:
            record["hours"] = plate.hours.tolist()
        root = zarr.create_group(
            self._folder, attributes=layout | {"wellpilot": record}
        )
        images = [{"path": str(field)} for field in range(plate.fields)]
        for index, well in enumerate(plate.wells):
            group = root.create_group(
                well_path(well), attributes=ome(well={"images": images})
            )
            for field in range(plate.fields):
                self._array(index, field)
                scans = np.flatnonzero(self._written[index, field]).tolist()
                ours = {"wellpilot": {"labelled_scans": scans}}
                group.create_group(str(field), attributes=image | ours)


def _label_metadata(plate: Plate) -> dict[str, Any]:
    """An axis has a unit only where its scale is known."""
    axes = [{"name": "t", "type": "time"}]
    axes += [{"name": name, "type": "space"} for name in "yx"]
    scale = [1.0, 1.0, 1.0]
    if plate.timed and plate.scans > 1:
        scale[0], axes[0]["unit"] = typical_step(plate.hours), "hour"
    if plate.format == "ome-zarr" and plate.path:
        for axis, (size, unit) in enumerate(pixel_size(plate.path), start=1):
            scale[axis], axes[axis]["unit"] = size, unit
    elif plate.pixel_um:
        for axis in (1, 2):
            scale[axis], axes[axis]["unit"] = plate.pixel_um, "micrometer"
    transform = {"type": "scale", "scale": scale}
    dataset = {"path": "0", "coordinateTransformations": [transform]}
    multiscale = {"name": "nuclei", "axes": axes, "datasets": [dataset]}
    return ome(multiscales=[multiscale], **{"image-label": {"version": "0.5"}})


def check_label_folder(folder: Path, *inputs: Path | None) -> None:
    """Refuse a place unless it is free, or holds earlier labels and nothing else."""
    check_outside(folder, *inputs)
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    record = attributes_in(folder).get("wellpilot")
    if not isinstance(record, dict) or record.get("content") != _CONTENT:
        raise WellpilotError(
            f"{folder} is there already, and is not a folder of labels that Wellpilot "
            "wrote. Choose a new name for the labels."
        )
    check_format(record, folder)
    place = folder.resolve()
    kept = [path for path in inputs if path and path.resolve().is_relative_to(place)]
    kept += (
        path
        for path in folder.rglob("*")
        if not (
            path.is_dir() or _OWN_FILE.fullmatch(path.relative_to(folder).as_posix())
        )
    )
    if kept:
        raise WellpilotError(
            f"Replacing the labels in {folder} would delete your {kept[0]}. Move that "
            "elsewhere, or choose a new name for the labels."
        )


@contextmanager
def writing_labels(
    plate: Plate,
    folder: Path,
    *other_inputs: Path | None,
    made_by: Mapping[str, Any] | None = None,
) -> Iterator[LabelWriter]:
    """A writer whose labels become `folder` if the block succeeds.

    Earlier labels there stay until then. `made_by` goes on record, and must be JSON.
    """
    inputs = plate.path, *other_inputs
    check_label_folder(folder, *inputs)
    place, earlier = folder.resolve(), None
    try:
        with atomic(place) as scratch:
            scratch.mkdir()  # a place that cannot be written shows before the work
            writer = LabelWriter(plate, scratch)
            try:
                yield writer
            finally:
                writer.close()
            writer.describe(made_by or {})
            check_label_folder(folder, *inputs)  # hours may have passed
            if place.exists():
                aside = scratch.with_name(f"{scratch.name}.earlier")
                earlier = patiently(lambda: place.rename(aside))
    finally:
        if earlier and place.exists():
            shutil.rmtree(earlier, ignore_errors=True)
        elif earlier:
            earlier.rename(place)
