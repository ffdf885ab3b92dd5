"""Until the window has moved to `RemoteRun`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wellpilot.live.journal.state import RunState
from wellpilot.live.remote.client import RemoteRun


def summary_of(folder: Path) -> RunState:
    """Use `RemoteRun`."""
    return RemoteRun(folder).state()


def check_not_elsewhere(folder: Path) -> None:
    """Use `RemoteRun`."""
    RemoteRun(folder).check_not_elsewhere()


def stop(folder: Path) -> str:
    """Use `RemoteRun`."""
    return RemoteRun(folder).stop(wait=True)


def note(folder: Path, text: str, time_zero: bool) -> str:
    """Use `RemoteRun`."""
    return RemoteRun(folder).note(text, time_zero)


def plate_out(folder: Path, text: str, time_zero: bool) -> str:
    """Use `RemoteRun`."""
    return RemoteRun(folder).plate_out(text, time_zero)


def change(folder: Path, changes: Mapping[str, Any]) -> str:
    """Use `RemoteRun`."""
    return RemoteRun(folder).change(changes)
