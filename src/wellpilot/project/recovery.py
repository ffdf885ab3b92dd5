"""Copies of unsaved work, in the user's own folder."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

import psutil

from wellpilot.base.output import WORKSPACE_SUFFIX
from wellpilot.live.remote.control_folder import home
from wellpilot.project.project import Project
from wellpilot.project.saving import write_workspace

_KEPT = 5


def new_file() -> Path:
    """A name that tells which process writes it."""
    name = f"{os.getpid()}-{_started(os.getpid())}-{uuid.uuid4().hex[:8]}"
    return _folder() / f"{name}{WORKSPACE_SUFFIX}"


def put_aside(project: Project, file: Path) -> None:
    """Only the newest few of those that were left behind are kept."""
    file.parent.mkdir(parents=True, exist_ok=True)
    write_workspace(project, file)
    for old in left_behind()[_KEPT:]:
        old.unlink(missing_ok=True)


def left_behind() -> list[Path]:
    """By processes that have ended, the newest first."""
    found = []
    for file in _folder().glob(f"*-*-*{WORKSPACE_SUFFIX}"):
        with suppress(OSError, ValueError):
            process, started, _ = file.name.split("-")
            if _started(int(process)) != int(started):
                found.append((file.stat().st_mtime, file))
    return [file for _, file in sorted(found, reverse=True)]


def _folder() -> Path:
    return home().with_name("recovery")


def _started(process: int) -> int | None:
    """Process numbers are used again."""
    with suppress(psutil.Error):
        return round(psutil.Process(process).create_time())
    return None
