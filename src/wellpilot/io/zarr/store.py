"""Writing an OME-Zarr 0.5 plate, a plane at a time."""

import json
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from wellpilot.base.arrays import Array, Bools
from wellpilot.base.output import atomic, patiently, replace_file, stamp, sync
from wellpilot.base.progress import Progress, silent
from wellpilot.data.counts import typical_step
from wellpilot.data.timelapse import Plate
from wellpilot.data.wells import FORMATS, Well, row_name
from wellpilot.io.zarr.image import ChunkFiles, ZarrPlane

_AXES = [
    {"name": "t", "type": "time", "unit": "hour"},
    {"name": "c", "type": "channel"},
    {"name": "y", "type": "space"},
    {"name": "x", "type": "space"},
]
# A plane is one chunk whatever its size, so these shapes name its file rightly.
_A_FILE_A_PLANE = ChunkFiles(shape=(1, 1, 1, 1), file_shape=(1, 1, 1, 1))
_METADATA = "zarr.json"
_GROWING = "growing_to"
"""Under `wellpilot` while time axes are lengthened, so that a kill shows."""
Node = dict[str, Any]
"""What the zarr.json of a group or an array holds."""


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
        "wells": _well_entries(wells),
        "field_count": fields,
    }
    return ome(plate=plate)


def _well_entries(wells: Sequence[Well]) -> list[dict[str, Any]]:
    return [
        {"path": well_path(w), "rowIndex": w.row, "columnIndex": w.column}
        for w in wells
    ]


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
        *,
        objective: str = "",
        pixel_um: float | None = None,
    ) -> None:
        """Lay out the plate for images like `example`, at the planned hours."""
        step = typical_step(np.array(hours))
        image = _group(_image_metadata(step, channels, example, pixel_um))
        array = _array((len(hours), len(channels)), example)
        for done, well in enumerate(wells):
            progress("Preparing the image store", done, len(wells))
            for folder, node in self._nodes(well, fields, image, array):
                _put(folder, node)
        ours = {**stamp(), "hours": [float(h) for h in hours]}
        if objective:
            ours["objective"] = objective
        plate = plate_metadata(plate_format, wells, fields)
        _put(self.path, _group(plate | {"wellpilot": ours}))

    def create_safely(
        self, *arguments: Any, objective: str = "", pixel_um: float | None = None
    ) -> None:
        """As `create`, but the store appears whole and on disk, or not at all."""
        for leftover in self.path.parent.glob(f".*.part{self.path.suffix}"):
            shutil.rmtree(leftover, ignore_errors=True)
        with atomic(self.path) as scratch:
            store = PlateStore(scratch)
            store.create(*arguments, objective=objective, pixel_um=pixel_um)
            for path in scratch.rglob("*"):
                sync(path)
        sync(self.path.parent)

    def fit(self, wells: Sequence[Well], scans: int) -> None:
        """Make room for these wells and at least so many scans. Nothing is removed.

        If this is cut short, the images stay readable and the next call ends the job.
        """
        root = _get(self.path)
        plate, ours = root["attributes"]["ome"]["plate"], _ours(root)
        listed = [Well(w["rowIndex"], w["columnIndex"]) for w in plate["wells"]]
        first, fields = self.path / well_path(listed[0]) / "0", plate["field_count"]
        array, new = _get(first / "0"), set(wells) - set(listed)
        length = max(scans, array["shape"][0], ours.get(_GROWING, 0))
        grows = length > array["shape"][0] or _GROWING in ours
        if not (grows or new):
            return
        array["shape"][0] = length
        if grows:
            ours[_GROWING] = length
            _put(self.path, root, durable=True)
            for well in listed:
                for field in range(fields):
                    _put(self._folder(well, field), array, durable=True)
            del ours[_GROWING]
        for well in sorted(new):
            for folder, node in self._nodes(well, fields, _get(first), array):
                _put(folder, node, durable=True)
        # Readers go by this list, so a well is on it only once it is whole.
        plate["wells"] = _well_entries(sorted({*listed, *new}))
        _put(self.path, root, durable=True)

    def _nodes(
        self, well: Well, fields: int, image: Node, array: Node
    ) -> Iterator[tuple[Path, Node]]:
        folder = self.path / well_path(well)
        images = [{"path": str(field)} for field in range(fields)]
        if not (folder.parent / _METADATA).exists():
            yield folder.parent, _group({})
        yield folder, _group(ome(well={"images": images}))
        for field in range(fields):
            yield folder / str(field), image
            yield self._folder(well, field), array

    def _folder(self, well: Well, field: int) -> Path:
        return self.path / well_path(well) / str(field) / "0"

    def plane(self, well: Well, field: int, scan: int, channel: int) -> ZarrPlane:
        index = (scan, channel, slice(None), slice(None))
        return ZarrPlane(self._folder(well, field), index, _A_FILE_A_PLANE)

    def without_lost(self, plate: Plate) -> Plate:
        """A plate of this store's planes, less those whose files are gone."""
        present: Bools = plate.present.copy()
        for well, field, scan, channel in np.argwhere(present).tolist():
            plane = self.plane(plate.wells[well], field, scan, channel)
            present[well, field, scan, channel] = plane.first_chunk.is_file()
        return replace(plate, present=present)

    def set_hours(self, hours: Sequence[float]) -> None:
        """Keep the scans' real times: the format's own time scale is uniform."""
        root = _get(self.path)
        _ours(root).update(stamp(), hours=[float(h) for h in hours])
        _put(self.path, root, durable=True)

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
        known = self._arrays.get((well, field))
        if known is None or scan >= known.shape[0]:  # it may have been lengthened
            array = patiently(lambda: zarr.open_array(plane.path, mode="r+"))
            # An all-dark image must not pass for one that was never taken.
            self._arrays[well, field] = array.with_config({"write_empty_chunks": True})
        patiently(lambda: self._arrays[well, field].__setitem__((scan, channel), image))
        if durable:
            chunk = plane.first_chunk
            for path in (chunk, *chunk.parents[:5]):
                sync(path)


def _group(attributes: dict[str, Any]) -> Node:
    return {"attributes": attributes, "zarr_format": 3, "node_type": "group"}


def _array(planes: tuple[int, int], example: Array) -> Node:
    files: dict[str, Any] = {}
    zarr.create_array(
        files,
        shape=(*planes, *example.shape),
        chunks=(1, 1, *example.shape),
        dtype=example.dtype,
        dimension_names=[axis["name"] for axis in _AXES],
        compressors=BloscCodec(cname="lz4", shuffle="shuffle"),
    )
    return dict(json.loads(files[_METADATA].to_bytes()))


def _ours(root: Node) -> dict[str, Any]:
    ours: dict[str, Any] = root["attributes"].setdefault("wellpilot", stamp())
    return ours


def _get(folder: Path) -> Node:
    return dict(json.loads(patiently((folder / _METADATA).read_bytes)))


def _put(folder: Path, node: Node, durable: bool = False) -> None:
    content = json.dumps(node, indent=2).encode()
    patiently(lambda: folder.mkdir(parents=True, exist_ok=True))
    patiently(lambda: replace_file(folder / _METADATA, content, durable=durable))
    if durable:
        sync(folder.parent)


def _image_metadata(
    step: float, channels: Sequence[str], example: Array, pixel_um: float | None
) -> dict[str, Any]:
    side = float(pixel_um or 1)
    scale = {"type": "scale", "scale": [step, 1.0, side, side]}
    unit = {"unit": "micrometer"} if pixel_um else {}
    axes = [axis | unit if axis["type"] == "space" else axis for axis in _AXES]
    top = float(np.iinfo(example.dtype).max) if example.dtype.kind in "ui" else 1.0
    window = {"min": 0.0, "max": top, "start": 0.0, "end": float(example.max()) or top}
    return ome(
        multiscales=[
            {
                "axes": axes,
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
