"""Writing results whole or not at all, and never into the input."""

from __future__ import annotations

import json
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from wellpilot.base.errors import WellpilotError
from wellpilot.base.text import printable

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSIONS = {"workspace": 3, "journal": 2, "screen": 1, "other": 1}
"""What this release writes. It reads these and all earlier ones."""
WORKSPACE_SUFFIX = ".wellpilot"
Result = TypeVar("Result")


def stamp(kind: str = "other") -> dict[str, Any]:
    """What every stored file says of the program that wrote it."""
    return {"format_version": FORMAT_VERSIONS[kind], "wellpilot": _release()}


@cache
def _release() -> str:
    return version("napari-wellpilot")


def check_format(stored: Mapping[str, Any], path: Path, kind: str = "other") -> int:
    """The file's version. One from a later release is refused rather than misread."""
    found, newest = stored.get("format_version", 1), FORMAT_VERSIONS[kind]
    if found not in range(1, newest + 1):
        raise WellpilotError(
            f"{path} has format version {found}, and this Wellpilot reads up to "
            f"version {newest}. Upgrade Wellpilot to open it."
        )
    return int(found)


def check_outside(out: Path, *inputs: Path | None) -> None:
    """Refuse a destination that is an input or lies within one."""
    for source in filter(None, inputs):
        if out.resolve().is_relative_to(source.resolve()) or (
            out.exists() and source.exists() and out.samefile(source)
        ):
            raise WellpilotError(
                f"Writing {out} would change your input {source}. "
                "Choose a place outside it."
            )


def patiently(write: Callable[[], Result]) -> Result:
    """On Windows a virus scanner or a backup may hold a file for a moment."""
    for seconds in (0.05, 0.2, 0.5, 2, 5):
        with suppress(PermissionError):
            return write()
        time.sleep(seconds)
    return write()


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, would survive a power cut."""
    if path.is_file():
        with patiently(lambda: path.open("rb+")) as written:
            os.fsync(written.fileno())
        return
    with suppress(OSError):  # Windows and some network drives cannot, and need not
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def _scratch_beside(path: Path, suffix: str = "") -> Iterator[Path]:
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}.part{suffix}")
    try:
        yield scratch
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch, ignore_errors=True)
        elif scratch.exists():
            scratch.unlink()


@contextmanager
def atomic(path: Path, *, over_folder: bool = False) -> Iterator[Path]:
    """A scratch path that becomes `path`, file or folder, if the block succeeds.

    A folder that holds anything is replaced only if `over_folder`.
    """
    path = path.resolve()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _scratch_beside(path, path.suffix) as scratch:
            yield scratch
            if scratch.is_file():
                sync(scratch)
            elif over_folder and path.is_dir():
                return _replace_folder(path, scratch)
            elif path.is_dir():
                path.rmdir()  # Windows does not replace even an empty folder
            patiently(lambda: scratch.replace(path))
    except OSError as error:
        raise WellpilotError(
            f"Cannot write {path}: {error.strerror}. Close it if another program "
            "has it open, or choose another place."
        ) from error


def _replace_folder(path: Path, new: Path) -> None:
    earlier = patiently(lambda: path.rename(new.with_name(f"{new.name}.earlier")))
    try:
        patiently(lambda: new.replace(path))
    finally:
        if path.exists():
            shutil.rmtree(earlier, ignore_errors=True)
        else:
            earlier.rename(path)


def replace_file(
    path: Path, content: bytes, mode: int = 0o666, *, durable: bool = False
) -> None:
    """`atomic` for a run's own small files: one try, and a failure stays an OSError.

    What is written again soon need not be `durable`, which waits for the disk.
    """
    with _scratch_beside(path) as scratch:
        with open(scratch, "xb", opener=lambda p, f: os.open(p, f, mode)) as file:
            file.write(content)
        if durable:
            sync(scratch)
        scratch.replace(path)
    if durable:
        sync(path.parent)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def record_beside(table: Path) -> Path:
    """Where the settings that made a table are kept."""
    return table.with_name(f"{table.name}.json")


def _printable_cell(value: object) -> object:
    return printable(value) if isinstance(value, str) else value


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """With no text that a spreadsheet would run as a formula, or could not hold."""
    safe = table.rename(columns=_printable_cell)
    for name in safe.columns:
        if safe[name].dtype.kind == "O":
            codes, distinct = safe[name].factorize(use_na_sentinel=False)
            texts = distinct.to_series().astype(object).map(_printable_cell)
            texts = texts.replace(r"^(\s*[=+\-@])", r"'\1", regex=True)
            safe[name] = texts.to_numpy()[codes]
    return safe


def write_record(beside: Path, made_by: Mapping[str, Any]) -> None:
    """The .json that says what made a table or a folder."""
    record = json.dumps({**stamp(), **made_by}, indent=2, default=str)
    write_text(record_beside(beside), record + "\n")


def write_table(path: Path, table: pd.DataFrame, made_by: Mapping[str, Any]) -> None:
    """Write CSV, TSV or xlsx, and beside it a .json with the settings that made it."""
    safe = as_text(table)
    if (suffix := path.suffix.lower()) == ".xlsx":
        with atomic(path) as scratch:
            safe.to_excel(scratch, index=False, engine="openpyxl")
    else:
        options = {"float_format": "%.12g", "lineterminator": "\n", "index": False}
        text = safe.to_csv(sep="\t" if suffix == ".tsv" else ",", **options)
        # Without the mark, Excel shows µ as two other letters.
        write_text(path, text if text.isascii() else f"\ufeff{text}")
    write_record(path, made_by)
