"""Single images in Zarr arrays."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, Self

import numpy as np
import zarr

from wellpilot.base.arrays import Array
from wellpilot.data.timelapse import UnreadableImage
from wellpilot.io.limits import check_block, check_image, check_number
from wellpilot.io.sources import as_grey, file_fingerprint, file_state, reading
from wellpilot.io.zarr_paths import ARRAY_METADATA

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
            check_array(self.path, array, self.index)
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


def check_array(path: Path, array: zarr.Array[Any], index: Index) -> None:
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
