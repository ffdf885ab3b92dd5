"""A whole workspace in one file: a zip of `workspace.json` and plain arrays.

Results are stored, not made again on opening, so a later release shows the same ones.
Images are not stored; without them, the counts and results still open.
"""

import json
import os
import zipfile
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.api.inputs import is_table
from wellpilot.api.opening import read_project
from wellpilot.api.project import RESULTS, SETTINGS, Project
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import (
    WORKSPACE_SUFFIX,
    atomic,
    check_format,
    check_outside,
    stamp,
)
from wellpilot.base.settings import Settings
from wellpilot.measure.measurement import Measurement
from wellpilot.model.chains.fit import Fit
from wellpilot.plate.counts import CountTable
from wellpilot.plate.treatments import Treatments
from wellpilot.plate.wells import Well, parse_well
from wellpilot.policy.base import Scores
from wellpilot.run.compare import Comparison
from wellpilot.run.loop import Choice, Round
from wellpilot.run.replay import Replay

_INDEX = "workspace.json"
_MOST_MEGABYTES = 8000
_KEPT = (*SETTINGS, *RESULTS, "stay_on_best", "read_table", "table", "treatments")
# The names of these classes and of their fields are part of the format.
_KINDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *SETTINGS.values(),
        Measurement,
        Fit,
        CountTable,
        Replay,
        Round,
        Choice,
        Scores,
        Comparison,
    )
}


class _Packer:
    """Values to JSON. Arrays of one type go end to end, since there are thousands."""

    def __init__(self) -> None:
        self.arrays: dict[str, list[Any]] = {}
        self._used: dict[str, int] = {}
        self._tables: dict[int, int] = {}

    def pack(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, Well):
            return {"Well": str(value)}
        if isinstance(value, Treatments):
            return {"Treatments": value.stored()}
        if isinstance(value, pd.DataFrame):
            return {"frame": value.to_dict("list")}
        if isinstance(value, Settings):
            return {type(value).__name__: value.stored()}
        if is_dataclass(value):
            return self._record(value)
        if isinstance(value, dict):
            return {"dict": {key: self.pack(item) for key, item in value.items()}}
        if isinstance(value, list | tuple):
            return {type(value).__name__: [self.pack(item) for item in value]}
        return value.item() if isinstance(value, np.generic) else value

    def _record(self, value: Any) -> Any:
        if isinstance(value, CountTable):
            if id(value) in self._tables:
                return {"table": self._tables[id(value)]}
            self._tables[id(value)] = len(self._tables)
        parts = {
            field.name: self.pack(getattr(value, field.name)) for field in fields(value)
        }
        return {type(value).__name__: parts}

    def _array(self, array: Any) -> Any:
        if array.dtype.kind in "OU":
            return {"texts": array.tolist()}
        kind, start = array.dtype.name, self._used.get(array.dtype.name, 0)
        self.arrays.setdefault(kind, []).append(array.ravel())
        self._used[kind] = start + array.size
        return {"array": [kind, start, array.shape]}


class _Unpacker:
    def __init__(self, arrays: dict[str, Any]) -> None:
        self._arrays = arrays
        self._tables: list[CountTable] = []

    def unpack(self, packed: Any) -> Any:
        if not isinstance(packed, dict):
            return packed
        [(kind, content)] = packed.items()
        if kind in _KINDS:
            return self._record(_KINDS[kind], content)
        readers: dict[str, Any] = {
            "Well": parse_well,
            "Treatments": Treatments.from_stored,
            "frame": pd.DataFrame,
            "texts": lambda texts: np.array(texts, object),
            "array": lambda place: self._array(*place),
            "table": self._tables.__getitem__,
            "dict": lambda items: {k: self.unpack(v) for k, v in items.items()},
            "list": lambda items: list(map(self.unpack, items)),
            "tuple": lambda items: tuple(map(self.unpack, items)),
        }
        return readers[kind](content)

    def _record(self, kind: Any, content: dict[str, Any]) -> Any:
        if issubclass(kind, Settings):
            return kind.parse(content)
        value = kind(**{name: self.unpack(part) for name, part in content.items()})
        if kind is CountTable:
            self._tables.append(value)
        return value

    def _array(self, kind: str, start: int, shape: list[int]) -> Any:
        return self._arrays[kind][start : start + int(np.prod(shape))].reshape(shape)


def save_workspace(project: Project, path: Path) -> Path:
    """Input, settings, exclusions and results. Returns the file's path."""
    if project.source is None:
        raise WellpilotError(
            "There is nothing to save yet. Open a plate or a table first."
        )
    if path.suffix.lower() != WORKSPACE_SUFFIX:
        path = path.with_name(path.name + WORKSPACE_SUFFIX)
    check_outside(path, *project.inputs)
    packer, places = _Packer(), []
    if project.path:
        places.append(str(project.path.absolute()))
        with suppress(ValueError):  # on Windows there is no way from drive to drive
            places.insert(
                0, Path(os.path.relpath(project.path, path.parent)).as_posix()
            )
    index = {
        **stamp(),
        "input": places,
        "stale": [name for name in RESULTS if project.is_stale(name)],
        "project": {name: packer.pack(getattr(project, name)) for name in _KEPT},
    }
    with (
        atomic(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as file,
    ):
        file.writestr(_INDEX, json.dumps(index))
        for kind, parts in packer.arrays.items():
            with file.open(f"{kind}.npy", "w", force_zip64=True) as entry:
                np.save(entry, np.concatenate(parts), allow_pickle=False)
    return path


def open_workspace(path: Path) -> Project:
    """The project as it was saved."""
    try:
        with zipfile.ZipFile(path) as file:
            if sum(entry.file_size for entry in file.filelist) > _MOST_MEGABYTES * 1e6:
                raise ValueError(f"it unpacks to over {_MOST_MEGABYTES} MB")
            index = json.loads(file.read(_INDEX))
            check_format(index, path)
            names = [name for name in file.namelist() if name.endswith(".npy")]
            unpacker = _Unpacker({n[:-4]: np.load(file.open(n)) for n in names})
        project = Project(
            **{k: unpacker.unpack(v) for k, v in index["project"].items()}
        )
        fresh = [name for name in RESULTS if name not in index["stale"]]
        places = [
            Path(os.path.normpath(path.absolute().parent / p)) for p in index["input"]
        ]
    except WellpilotError:
        raise
    except (OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
        raise WellpilotError(
            f"Cannot open the workspace {path} ({error}). Check the path, or use a "
            "copy."
        ) from error
    origins = {name: project.origin(name) for name in fresh}
    return _with_input(replace(project, origins=origins), places)


def _with_input(project: Project, places: list[Path]) -> Project:
    """The input is sought beside the workspace first, since both may have moved."""
    source = next((p for p in places if p.exists()), places[-1] if places else None)
    project = replace(project, path=source)
    if project.read_table is not None and (source is None or is_table(source)):
        return project
    try:
        opened = read_project(source, project.image_input, project.table_input)
    except WellpilotError as error:
        if project.table is None:
            raise
        return replace(project, notice=f"Opened without its images: {error}")
    table, plate = project.table, opened.plate
    if table and plate and (plate.wells, plate.scans) != (table.wells, table.scans):
        return replace(
            project, notice=f"Opened without its images: {source} has changed since."
        )
    return replace(project, plate=plate, record=opened.record)
