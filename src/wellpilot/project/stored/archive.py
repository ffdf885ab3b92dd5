"""A document of plain values and arrays, as a zip of JSON and .npy files."""

from __future__ import annotations

import json
import math
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import WORKSPACE_SUFFIX, atomic
from wellpilot.data.nuclei import Field, FieldFiles

INDEX, SCREEN_INDEX = "workspace.json", "screen.json"
MOST_MEGABYTES, MOST_INDEX_MEGABYTES = 1000, 64
"""Unpacked, and without the nuclei, which are never all in memory."""
_NUCLEI = "nuclei"
_FIELD_FILE = re.compile(rf"{_NUCLEI}/(\d{{1,6}})-(\d{{1,6}})\.npz")

Document = dict[str, Any]


def write_archive(document: Document, path: Path) -> None:
    """Each array goes into a file of its own, and {"npy": name} takes its place."""
    arrays: dict[str, Array] = {}
    nuclei: list[FieldFiles] = []

    def set_apart(value: Any) -> Any:
        if isinstance(value, FieldFiles):
            nuclei.append(value)
            return {"npy": _NUCLEI}
        if isinstance(value, np.generic):
            return value.item()
        arrays[name := f"{len(arrays)}.npy"] = value
        return {"npy": name}

    index = json.dumps(document, default=set_apart).encode()
    _check_sizes(path, len(index), sum(array.nbytes for array in arrays.values()))
    with (
        atomic(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as file,
    ):
        file.writestr(INDEX, index)
        for name, array in arrays.items():
            with file.open(name, "w", force_zip64=True) as entry:
                np.save(entry, array, allow_pickle=False)
        for (well, field), packed in nuclei[0].items() if nuclei else ():
            file.writestr(f"{_NUCLEI}/{well}-{field}.npz", packed, zipfile.ZIP_STORED)


def is_screen_file(path: Path) -> bool:
    """Whether this workspace holds several plates."""
    if path.suffix.lower() == WORKSPACE_SUFFIX:
        with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as file:
            return SCREEN_INDEX in file.namelist()
    return False


def read_index(file: zipfile.ZipFile, path: Path) -> Document:
    """The JSON, once the sizes are found within the limits."""
    unpacked = sum(entry.file_size for entry in file.infolist() if not _field_of(entry))
    _check_sizes(path, size := file.getinfo(INDEX).file_size, unpacked - size)
    with file.open(INDEX) as entry:
        return json.loads(entry.read(size))  # no further, whatever it unpacks to


def read_arrays(file: zipfile.ZipFile) -> dict[str, Any]:
    """By file name. The nuclei are copied, since the file may move or be saved over."""
    arrays: dict[str, Any] = {_NUCLEI: FieldFiles()}
    for member in file.infolist():
        if field := _field_of(member):
            arrays[_NUCLEI].put(field, file.read(member))
        elif member.filename.endswith(".npy"):
            with file.open(member) as entry:
                _check_header(entry, member.file_size)
                entry.seek(0)
                arrays[member.filename] = np.load(entry, allow_pickle=False)
    return arrays


def with_arrays(value: Any, arrays: dict[str, Array]) -> Any:
    """The document as it was given to `write_archive`."""
    if isinstance(value, list):
        return [with_arrays(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {"npy"} and isinstance(value["npy"], str):
        return arrays[value["npy"]]
    return {key: with_arrays(item, arrays) for key, item in value.items()}


def _field_of(member: zipfile.ZipInfo) -> Field | None:
    """If it holds nuclei. Those are not deflated, so they cannot unpack to more."""
    named = _FIELD_FILE.fullmatch(member.filename)
    if named is None or member.compress_type != zipfile.ZIP_STORED:
        return None
    return int(named[1]), int(named[2])


def _check_header(entry: IO[bytes], size: int) -> None:
    """Numpy would allocate whatever the header claims."""
    if np.lib.format.read_magic(entry) != (1, 0):
        raise ValueError("an array is in an unknown format")
    shape, _, dtype = np.lib.format.read_array_header_1_0(entry)
    if max(math.prod(shape) * max(dtype.itemsize, 1), *shape, 0) > size and all(shape):
        raise ValueError("an array claims more than its file holds")


def _check_sizes(path: Path, index_bytes: int, array_bytes: int) -> None:
    for what, size, most in (
        ("its description takes", index_bytes, MOST_INDEX_MEGABYTES),
        ("its arrays take", array_bytes, MOST_MEGABYTES),
    ):
        if size > most * 1e6:
            raise WellpilotError(
                f"{path} is too large for a workspace: {what} {size / 1e6:,.0f} MB, "
                f"and the limit is {most:,} MB. Work from exported tables instead."
            )


def write_texts(texts: Any) -> Document:
    """An array of few distinct texts, as their list and places in it."""
    texts = np.array(texts, object)
    codes, distinct = pd.factorize(texts.ravel())
    return {"texts": distinct.tolist(), "codes": codes.reshape(texts.shape)}


def read_texts(stored: Document, shape: tuple[int, ...]) -> Array:
    """The inverse of `write_texts`."""
    texts = np.array(list(map(str, stored["texts"])), object)
    return texts[checked_array(stored["codes"], shape, np.intp)]


def checked_array(value: Any, shape: tuple[int, ...], dtype: Any = float) -> Array:
    """Numbers of this shape, or a ValueError."""
    if value.shape != shape or value.dtype.kind not in "biuf":
        raise ValueError(f"an array is {value.dtype} {value.shape}, and not {shape}")
    return value.astype(dtype, copy=False)


def optional_array(
    value: Any, shape: tuple[int, ...], dtype: Any = float
) -> Array | None:
    """As `checked_array`, where the format allows none."""
    return None if value is None else checked_array(value, shape, dtype)
