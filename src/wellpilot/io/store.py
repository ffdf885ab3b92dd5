"""Writing an OME-Zarr 0.5 plate, a plane at a time."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from wellpilot.base.arrays import Array
from wellpilot.base.output import atomic, patiently, stamp, sync
from wellpilot.base.progress import Progress, silent
from wellpilot.io.zarr_planes import ChunkFiles, ZarrPlane
from wellpilot.plate.counts import typical_step
from wellpilot.plate.timelapse import Plate
from wellpilot.plate.wells import FORMATS, Well, row_name

_AXES = [
    {"name": "t", "type": "time", "unit": "hour"},
    {"name": "c", "type": "channel"},
    {"name": "y", "type": "space"},
    {"name": "x", "type": "space"},
]
# A plane is one chunk whatever its size, so these shapes name its file rightly.
_A_FILE_A_PLANE = ChunkFiles(shape=(1, 1, 1, 1), file_shape=(1, 1, 1, 1))


def well_path(well: Well) -> str:
    """Where a well lies in a store."""
    return f"{row_name(well.row)}/{well.column + 1}"


def ome(**content: Any) -> dict[str, Any]:
    """A group's attributes."""
    return {"ome": {"version": "0.5", **content}}


def plate_metadata(
    plate_format: int, wells: Sequence[Well], fields: int
) -> dict[str, Any]:
    """The attributes of a store's root."""
    rows, columns = FORMATS[plate_format]
    plate = {
        "rows": [{"name": row_name(row)} for row in range(rows)],
        "columns": [{"name": str(column + 1)} for column in range(columns)],
        "wells": [
            {"path": well_path(w), "rowIndex": w.row, "columnIndex": w.column}
            for w in wells
        ],
        "field_count": fields,
    }
    return ome(plate=plate)


class PlateStore:
    """All wells share one time axis; a plane never written takes no disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._arrays: dict[tuple[Well, int], zarr.Array[Any]] = {}

    def create(
        self,
        plate_format: int,
        wells: Sequence[Well],
        fields: int,
        hours: Sequence[float],
        channels: Sequence[str],
        example: Array,
        progress: Progress = silent,
    ) -> None:
        """Lay out the plate for images like `example`, at the planned hours."""
        plate = plate_metadata(plate_format, wells, fields)
        root = zarr.create_group(self.path, attributes=plate)
        image = _image_metadata(typical_step(np.array(hours)), channels, example)
        for done, well in enumerate(wells):
            progress("Preparing the image store", done, len(wells))
            images = [{"path": str(field)} for field in range(fields)]
            group = root.create_group(
                well_path(well), attributes=ome(well={"images": images})
            )
            for field in range(fields):
                group.create_group(str(field), attributes=image).create_array(
                    "0",
                    shape=(len(hours), len(channels), *example.shape),
                    chunks=(1, 1, *example.shape),
                    dtype=example.dtype,
                    dimension_names=[axis["name"] for axis in _AXES],
                    compressors=BloscCodec(cname="lz4", shuffle="shuffle"),
                )
        self.set_hours(hours)

    def create_safely(self, *arguments: Any) -> None:
        """As `create`, but the store appears whole and on disk, or not at all."""
        for leftover in self.path.parent.glob(f".*.part{self.path.suffix}"):
            shutil.rmtree(leftover, ignore_errors=True)
        with atomic(self.path) as scratch:
            PlateStore(scratch).create(*arguments)
            for path in scratch.rglob("*"):
                sync(path)
        sync(self.path.parent)

    def plane(self, well: Well, field: int, scan: int, channel: int) -> ZarrPlane:
        folder = self.path / well_path(well) / str(field) / "0"
        index = (scan, channel, slice(None), slice(None))
        return ZarrPlane(folder, index, _A_FILE_A_PLANE)

    def set_hours(self, hours: Sequence[float]) -> None:
        """Keep the scans' real times: the format's own time scale is uniform."""
        root = zarr.open_group(self.path, mode="r+")
        root.attrs["wellpilot"] = {**stamp(), "hours": [float(h) for h in hours]}
        sync(self.path / "zarr.json")

    def write(
        self,
        well: Well,
        field: int,
        scan: int,
        channel: int,
        image: Array,
        durable: bool = False,
    ) -> None:
        """Store one plane; if `durable`, wait until it is on the disk itself."""
        plane = self.plane(well, field, scan, channel)
        if (well, field) not in self._arrays:
            array = zarr.open_array(plane.path, mode="r+")
            # An all-dark image must not pass for one that was never taken.
            self._arrays[well, field] = array.with_config({"write_empty_chunks": True})
        patiently(lambda: self._arrays[well, field].__setitem__((scan, channel), image))
        if durable:
            chunk = plane.first_chunk
            for path in (chunk, *chunk.parents[:5]):
                sync(path)


def _image_metadata(step: float, channels: Sequence[str], example: Array) -> Any:
    scale = {"type": "scale", "scale": [step, 1.0, 1.0, 1.0]}
    top = float(np.iinfo(example.dtype).max) if example.dtype.kind in "ui" else 1.0
    window = {"min": 0.0, "max": top, "start": 0.0, "end": float(example.max()) or top}
    return ome(
        multiscales=[
            {
                "axes": _AXES,
                "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
            }
        ],
        omero={
            "channels": [
                {"label": name, "color": "FFFFFF", "window": window, "active": True}
                for name in channels
            ]
        },
    )


def write_ome_zarr(plate: Plate, folder: Path, progress: Progress) -> None:
    """Save a whole plate."""
    store = PlateStore(folder)
    keys = np.argwhere(plate.present).tolist()
    for done, (well, field, scan, channel) in enumerate(keys):
        progress("Writing images", done, len(keys))
        image = plate.read(well, field, scan, channel)
        assert image is not None
        if done == 0:
            layout = plate.plate_format, plate.wells, plate.fields, list(plate.hours)
            store.create(*layout, plate.channels, image)
        store.write(plate.wells[well], field, scan, channel, image)
