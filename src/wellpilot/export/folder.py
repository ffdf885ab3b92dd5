"""A folder of results holds one export, and never loses anyone's file."""

import json
import re
import shutil
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import atomic, check_outside, record_beside
from wellpilot.base.results import Origin

EARLIER = "earlier"
"""The folder into which what is left of an earlier export is moved."""
PART_OF_EXPORT = "exported"
"""A key in the record of a table that was not written on its own."""

_TABLES = (".csv", ".tsv", ".xlsx", "")
"""These have a record beside them. A folder of tracks has no suffix."""
_SIGNATURE = re.compile(
    rb'name="generator" content="Wellpilot |Software\0Wellpilot |<dc:title>Wellpilot '
    rb'|\{"format_version": \d+, "wellpilot"'
)
_SEARCHED_BYTES = 1_000_000


def check_replaceable(folder: Path, names: Iterable[str], *inputs: Path) -> None:
    """Refuse to write these files over anything but earlier results of Wellpilot."""
    for path in (folder / name for name in names):
        check_outside(path, *inputs)
        beside = [record_beside(path)] if path.suffix in _TABLES else []
        for file in (path, *beside):
            if file.exists() and not _is_ours(path):
                raise WellpilotError(
                    f"{file} exists, and is not Wellpilot's. Move it, or choose "
                    "another folder."
                )


def set_aside(
    folder: Path, patterns: Iterable[str], kept: Collection[str], origin: Origin
) -> None:
    """Move our files that match, and that would pass for part of this export."""
    inputs = {file.resolve() for file in origin.files}
    for path in [path for pattern in patterns for path in folder.glob(pattern)]:
        name = path.relative_to(folder).as_posix()
        if name in kept or path.resolve() in inputs or not _is_ours(path):
            continue
        if path.suffix not in _TABLES:
            _move(path, folder / EARLIER / name)
        elif not _stands_alone(record_of(path), inputs):
            _move(path, folder / EARLIER / name)
            _move(record_beside(path), record_beside(folder / EARLIER / name))


def _stands_alone(record: dict[str, Any], inputs: set[Path]) -> bool:
    """Written by a command of its own, from the same input."""
    source = record.get("input")
    is_same = isinstance(source, str) and Path(source).resolve() in inputs
    return is_same and PART_OF_EXPORT not in record


def _move(path: Path, target: Path) -> None:
    with atomic(target, over_folder=True) as scratch:
        (Path.rename if path.is_dir() else shutil.copy2)(path, scratch)
    with suppress(OSError):  # it may be open in a spreadsheet
        path.unlink()
    if path.exists():
        raise WellpilotError(
            f"Cannot move {path}, which is left from an earlier export. Close it if "
            "another program has it open, or choose another folder."
        )


def record_of(table: Path) -> dict[str, Any]:
    """What lies beside a table; empty if there is nothing readable."""
    with suppress(OSError, ValueError), record_beside(table).open("rb") as file:
        if isinstance(record := json.loads(file.read(_SEARCHED_BYTES)), dict):
            return record
    return {}


def _is_ours(path: Path) -> bool:
    """By the record beside a table, or by the maker that a page or picture names."""
    if path.suffix in _TABLES:
        return "wellpilot" in record_of(path)
    with suppress(OSError), path.open("rb") as file:
        head = file.read(_SEARCHED_BYTES)
        # A movie has its comment at the end.
        file.seek(max(len(head), path.stat().st_size - _SEARCHED_BYTES))
        return bool(_SIGNATURE.search(head + file.read()))
    return False
