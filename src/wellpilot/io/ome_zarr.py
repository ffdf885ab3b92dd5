"""OME-Zarr plates, versions 0.4 and 0.5."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from wellpilot.base.arrays import Array
from wellpilot.base.durations import HOURS_PER_UNIT
from wellpilot.base.names import distinct_names, natural_order
from wellpilot.base.output import check_format
from wellpilot.io.assemble import Slot, assemble, group_scans
from wellpilot.io.sources import as_grey, file_fingerprint, reading
from wellpilot.plate.timelapse import Plate
from wellpilot.plate.wells import Well, find_well


@dataclass(frozen=True)
class ZarrPlane:
    """One (t, c) plane of an image array; z is projected."""

    path: Path
    index: tuple[int | slice, ...]
    first_chunk: str

    def read(self) -> Array:
        with reading(self):
            array = zarr.open_array(self.path, mode="r")
            pixels = np.asarray(array[self.index])
            return as_grey(pixels.max(0) if pixels.ndim == 3 else pixels)

    def fingerprint(self) -> str:
        return f"{file_fingerprint(self.path / self.first_chunk)} {self.index}"

    def __str__(self) -> str:
        return str(self.path / self.first_chunk)


def read_ome_zarr(path: Path) -> Plate | None:
    """Open a plate, or a single image as well A01."""
    if not any((path / name).is_file() for name in ("zarr.json", ".zattrs")):
        return None
    with reading(f"the OME-Zarr metadata in {path}"):
        root = _attributes(path)
        ours = root.get("wellpilot", {})
        images = list(_images(path, root))
        hours: dict[int, float] = {}
        channels: list[str] = []
        found = []
        for well, field, folder in images:
            image = _Image(folder)
            channels = channels or image.channels
            hours = image.hours | hours
            found += [
                (scan, Slot(well, field, channel), plane)
                for scan, channel, plane in image.planes()
            ]
    check_format(ours, path)
    hours |= dict(enumerate(ours.get("hours", ())))
    plate = root.get("plate", {})
    return assemble(
        "ome-zarr",
        path,
        group_scans(found, lambda scan, _: hours.get(scan)),
        channels=channels,
        plate_format=len(plate.get("rows", ())) * len(plate.get("columns", ())),
    )


def _attributes(path: Path) -> dict[str, Any]:
    attributes: dict[str, Any] = dict(zarr.open_group(path, mode="r").attrs)
    return attributes | attributes.get("ome", {})


def _images(path: Path, root: dict[str, Any]) -> Iterator[tuple[Well, int, Path]]:
    if "plate" not in root:
        if "multiscales" not in root:
            raise ValueError("it describes neither a plate nor an image")
        yield Well(0, 0), 0, path
        return
    for entry in root["plate"]["wells"]:
        folder = path / entry["path"]
        if not folder.is_dir():
            continue
        well = find_well(entry["path"]) or Well(entry["rowIndex"], entry["columnIndex"])
        names = [image["path"] for image in _attributes(folder)["well"]["images"]]
        for field, name in enumerate(sorted(names, key=natural_order)):
            if (folder / name).is_dir():
                yield well, field, folder / name


class _Image:
    """The full-size array of one field."""

    def __init__(self, folder: Path) -> None:
        attributes = _attributes(folder)
        multiscale = attributes["multiscales"][0]
        dataset = multiscale["datasets"][0]
        self.path = folder / dataset["path"]
        self.array = zarr.open_array(self.path, mode="r")
        self.axes = [
            {"time": "t", "channel": "c"}.get(axis.get("type"), axis["name"].lower())
            for axis in multiscale["axes"]
        ]
        self.sizes = dict(zip(self.axes, self.array.shape, strict=True))
        labels = [
            c.get("label") for c in attributes.get("omero", {}).get("channels", ())
        ]
        given = dict(enumerate(labels))
        names = {c: given.get(c) or f"C:{c}" for c in range(self.sizes.get("c", 1))}
        self.channels = list(distinct_names(names).values())
        self.hours: dict[int, float] = {}
        if "t" in self.axes:
            axis = self.axes.index("t")
            step = HOURS_PER_UNIT.get(multiscale["axes"][axis].get("unit"), np.nan)
            for owner in (dataset, multiscale):
                for transform in owner.get("coordinateTransformations", ()):
                    step *= transform["scale"][axis] if "scale" in transform else 1
            self.hours = {scan: scan * step for scan in range(self.sizes["t"])}

    def planes(self) -> Iterator[tuple[int, str, ZarrPlane]]:
        """The planes that were written. The others would read as zeros."""
        files = (file for file in self.path.rglob("*") if file.is_file())
        written = {file.relative_to(self.path).as_posix() for file in files}
        chunks = self.array.shards or self.array.chunks
        encode = self.array.metadata.encode_chunk_key
        separator = "/" if "/" in encode((0, 0)) else "."
        leading = sum(axis in "tc" for axis in self.axes)

        def stem(key: str) -> str:
            return key.rsplit(separator, len(self.axes) - leading)[0] if leading else ""

        first_chunks = {stem(key): key for key in sorted(written, reverse=True)}
        for scan in range(self.sizes.get("t", 1)):
            for channel, name in enumerate(self.channels):
                at = {"t": scan, "c": channel}
                chunk = [
                    at.get(a, 0) // n for a, n in zip(self.axes, chunks, strict=True)
                ]
                if key := first_chunks.get(stem(encode(tuple(chunk)))):
                    index = tuple(at.get(axis, slice(None)) for axis in self.axes)
                    yield scan, name, ZarrPlane(self.path, index, key)
