"""One OME-Zarr image, of version 0.1 to 0.5: its planes, and those as stacks."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, Self

import numpy as np
import zarr

from wellpilot.base.arrays import Array, Ints
from wellpilot.base.durations import HOURS_PER_UNIT
from wellpilot.base.errors import WellpilotError
from wellpilot.data.timelapse import UnreadableImage
from wellpilot.io.images.sources import as_grey, file_fingerprint, file_state, reading
from wellpilot.io.images.stacks.ome_xml import micrometres
from wellpilot.io.images.stacks.stack import (
    Axis,
    Stack,
    StackMetadata,
    axis_roles,
    stacks_along,
)
from wellpilot.io.limits import check_block, check_image, check_number, check_slots
from wellpilot.io.zarr.metadata import ARRAY_METADATA, StorePaths

Index = tuple[int | slice, ...]
"""A number for the axes t and c, and a whole slice for z, y and x."""

_SLAB_BYTES = 250_000_000


@dataclass(frozen=True)
class ChunkFiles:
    """How an array is cut into files, which are chunks or shards."""

    shape: tuple[int, ...]
    file_shape: tuple[int, ...]
    prefix: str = "c/"
    separator: str = "/"
    metadata: str = ARRAY_METADATA[3]

    @classmethod
    def of(cls, array: zarr.Array[Any]) -> Self:
        encode = array.metadata.encode_chunk_key
        return cls(
            array.shape,
            array.shards or array.chunks,
            prefix=encode((0,))[:-1],
            separator=encode((0, 0))[-2],
            metadata=ARRAY_METADATA[array.metadata.zarr_format],
        )

    def key(self, place: tuple[int, ...]) -> str:
        return self.prefix + self.separator.join(map(str, place))

    def place(self, key: str) -> tuple[int, ...] | None:
        """Which piece of the array a file is; None if it is none."""
        parts = key.removeprefix(self.prefix).split(self.separator)
        if len(parts) != len(self.shape) or not all(map(str.isdecimal, parts)):
            return None
        place = tuple(map(int, parts))
        sizes = zip(place, self.file_shape, self.shape, strict=True)
        is_inside = all(at * step < size for at, step, size in sizes)
        return place if is_inside and self.key(place) == key else None

    def keys(self, index: Index) -> Iterator[str]:
        """The files that hold a part of this image, written or not."""
        spans = [
            range(-(-size // step)) if isinstance(at, slice) else [at // step]
            for at, size, step in zip(index, self.shape, self.file_shape, strict=True)
        ]
        return map(self.key, product(*spans))


@dataclass(frozen=True)
class ZarrPlane:
    """One (t, c) plane of an image array; z is projected."""

    path: Path
    index: Index
    files: ChunkFiles

    @property
    def first_chunk(self) -> Path:
        return self.path / next(self.files.keys(self.index))

    def read(self) -> Array:
        with reading(self):
            array = zarr.open_array(self.path, mode="r")
            _check_array(self.path, array, self.index)
            image = as_grey(reduce(np.maximum, _projected_slabs(array, self.index)))
            # Zarr gives zeros for a file that is gone, which would count as no cells.
            keys = self.files.keys(self.index)
            if not any((self.path / key).is_file() for key in keys):
                raise UnreadableImage(
                    f"The image {self} is missing. Restore it from a backup."
                )
            return image

    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for key in self.files.keys(self.index):
            digest.update(f"{file_state(self.path / key)}|".encode())
        metadata = file_fingerprint(self.path / self.files.metadata)
        return f"{metadata} {self.index} {digest.hexdigest()[:32]}"

    def __str__(self) -> str:
        return str(self.first_chunk)


def _image_axes(index: Index) -> list[int]:
    return [axis for axis, at in enumerate(index) if isinstance(at, slice)]


def _check_array(path: Path, array: zarr.Array[Any], index: Index) -> None:
    """Refuse an array whose images are past a limit, or are no images."""
    axes = _image_axes(index)
    if len(axes) not in (2, 3) or array.dtype.kind not in "biuf":
        raise ValueError(f"{array.dtype} in the shape {array.shape} is no image")
    if array.metadata.zarr_format == 2:
        codecs: list[Any] = [*array.filters, *array.compressors]
        if any(codec.codec_id == "pickle" for codec in codecs):
            raise ValueError("its chunks are pickled, so reading them would run code")
    *depth, height, width = (array.shape[axis] for axis in axes)
    check_number(path, prod(depth), "z planes")
    check_image(path, height, width, array.dtype.itemsize)
    check_block(path, "a chunk", array.chunks, array.dtype.itemsize)
    chunks = prod(-(-array.shape[axis] // array.chunks[axis]) for axis in axes)
    check_number(path, chunks, "chunks for one image")
    if array.shards:
        in_shard = prod(array.shards) // prod(array.chunks)
        check_block(path, "a shard's index", (in_shard,), item_bytes=16)


def _projected_slabs(array: zarr.Array[Any], index: Index) -> Iterator[Array]:
    """A deep stack is read a few planes at a time, so depth costs no memory."""
    *depth, y, x = _image_axes(index)
    if not depth:
        yield np.asarray(array[index])
        return
    z = depth[0]
    plane_bytes = array.shape[y] * array.shape[x] * array.dtype.itemsize
    step = max(1, _SLAB_BYTES // plane_bytes)
    if step > array.chunks[z]:
        step -= step % array.chunks[z]
    for start in range(0, array.shape[z], step):
        slab = (*index[:z], slice(start, start + step), *index[z + 1 :])
        yield np.asarray(array[slab]).max(0)


def attributes_of(path: Path) -> dict[str, Any]:
    """Of a group or an array, alike for all versions."""
    try:
        node: Any = zarr.open_group(path, mode="r", use_consolidated=False)
    except zarr.errors.ContainsArrayError:
        node = zarr.open_array(path, mode="r")
    attributes: dict[str, Any] = dict(node.attrs)
    return attributes | attributes.get("ome", {})


class ZarrImage:
    """The full-size array of one image."""

    def __init__(self, store: StorePaths, folder: Path, given_axes: str | None) -> None:
        self._attributes = attributes_of(folder)
        self._multiscale = multiscale = self._attributes["multiscales"][0]
        if "coordinateSystems" in multiscale:
            raise WellpilotError(
                f"{folder} is OME-Zarr 0.6 or later, and Wellpilot reads up to 0.5. "
                "Export it as 0.5."
            )
        self._store, self._path = (
            store,
            store.below(folder, multiscale["datasets"][0]["path"]),
        )
        array = zarr.open_array(self._path, mode="r")
        # Before 0.4 an axis is only its name, and before 0.3 there are always five.
        self._axis_metadata = [
            {"name": axis} if isinstance(axis, str) else axis
            for axis in multiscale.get("axes", "tczyx")
        ]
        if [axis["name"].lower() for axis in self._axis_metadata[-2:]] != ["y", "x"]:
            raise WellpilotError(
                f"The last axes of {folder} are not y and x. Export it as tczyx."
            )
        sizes = zip(self._axis_metadata, array.shape, strict=True)
        found = [_axis(metadata, size) for metadata, size in sizes][:-2]
        roles, self._basis = axis_roles(self._path, found, given_axes)
        self._is_as_stated = all(
            r in (a.role, None) for a, r in zip(found, roles, strict=True)
        )
        self._axes = [
            a._replace(role=r or a.role) for a, r in zip(found, roles, strict=True)
        ]
        self._depth = [at for at, axis in enumerate(self._axes) if axis.role == "z"][:1]
        self.scans, self.channels = self._size("time"), self._size("channel")
        check_number(self._path, self.scans, "scans")
        check_number(self._path, self.channels, "channels")
        check_number(self._path, self._size("position"), "fields in a well")
        check_slots(self._path, 1, self._size("position"), self.scans, self.channels)
        _check_array(self._path, array, self._index([0] * len(found)))
        self._files = ChunkFiles.of(array)

    def stacks(self, facts: StackMetadata, start: float | None = None) -> list[Stack]:
        """Those with any plane. What `facts` hold already is kept."""
        written = self._written()
        if not len(written):
            return []
        labels = [
            c.get("label")
            for c in self._attributes.get("omero", {}).get("channels", ())
        ]
        stated = replace(
            facts,
            label=facts.label or str(self._multiscale.get("name") or ""),
            channels=(labels if any(labels) else facts.channels)[: self.channels],
            hours=facts.hours
            or self._hours(np.unique(written[:, self._at("time")]), start),
            pixel_um=micrometres(self._scale(-1), self._axis_metadata[-1].get("unit")),
        )
        if not self._is_as_stated:
            stated = replace(stated, hours={}, channels=())
        flat = [
            a._replace(size=1) if at in self._depth else a
            for at, a in enumerate(self._axes)
        ]
        stacks = stacks_along(
            self._path,
            stated,
            (self._files.shape[-2], self._files.shape[-1]),
            flat,
            lambda row: ZarrPlane(
                self._path, self._index(written[row].tolist()), self._files
            ),
            None,
            written,
        )
        return [replace(stack, axes=self._basis) for stack in stacks]

    @property
    def step_hours(self) -> float | None:
        for at in self._at("time"):
            if unit := HOURS_PER_UNIT.get(self._axis_metadata[at].get("unit", "")):
                return self._scale(at) * unit
        return None

    def _hours(self, scans: Ints, start: float | None) -> dict[int, float]:
        if self.scans == 1:
            return {} if start is None else {0: start}
        if (step := self.step_hours) is None:
            return {}
        return {scan: (start or 0) + scan * step for scan in scans.tolist()}

    def _at(self, role: str) -> list[int]:
        return [at for at, axis in enumerate(self._axes) if axis.role == role]

    def _size(self, role: str) -> int:
        return prod(self._axes[at].size for at in self._at(role))

    def _scale(self, axis: int) -> float:
        return prod(
            transform["scale"][axis]
            for owner in (self._multiscale["datasets"][0], self._multiscale)
            for transform in owner.get("coordinateTransformations", ())
            if "scale" in transform
        )

    def _index(self, place: list[int]) -> Index:
        whole = (*self._depth, len(place), len(place) + 1)
        return tuple(
            slice(None) if at in whole else n for at, n in enumerate([*place, 0, 0])
        )

    def _written(self) -> Ints:
        """A row for each plane that has a file. The others would read as zeros."""
        pieces = {
            tuple(0 if at in self._depth else n for at, n in enumerate(place[:-2]))
            for place in map(self._files.place, self._store.files_of(self._path))
            if place
        }
        steps = [
            1 if at in self._depth else n for at, n in enumerate(self._files.file_shape)
        ]
        planes = [
            plane
            for piece in sorted(pieces)
            for plane in product(
                *(
                    range(at * step, min((at + 1) * step, axis.size))
                    for at, step, axis in zip(piece, steps, self._axes, strict=False)
                )
            )
        ]
        return np.array(planes, int).reshape(len(planes), len(self._axes))


def _axis(metadata: dict[str, Any], size: int) -> Axis:
    kind = metadata.get("type")
    if kind in ("time", "channel"):
        return Axis(metadata["name"], size, kind)
    return Axis.called(metadata["name"], size)
