"""A table of decisions as an input.

It lacks the calibration scans, but its record leads back to all the looks.
"""

import os
import re
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from wellpilot.base.errors import WellpilotError, WellpilotWarning
from wellpilot.base.output import record_beside
from wellpilot.base.progress import Progress
from wellpilot.export.folder import record_of
from wellpilot.io.limits import COUNT_TABLE
from wellpilot.io.settings import is_table
from wellpilot.io.sheets.grid import read_grid
from wellpilot.live.journal.file import is_run
from wellpilot.measure.settings import WorkSettings
from wellpilot.project import steps
from wellpilot.project.arguments import counted_project
from wellpilot.project.settings import READING, REPLAYING
from wellpilot.run.replay import DECISION_COLUMNS, Replay

_REMEDY = (
    "Analyse the recording with the replay's settings, as in 'wellpilot analyse "
    "counts.csv --goal response --wells-per-round 8'; or, for a live run, its folder."
)


def lists_decisions(source: object) -> bool:
    """Whether this is what `replay` writes, as a file or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return set(DECISION_COLUMNS) <= set(source.columns)
    if not isinstance(source, str | os.PathLike) or not is_table(path := Path(source)):
        return False
    with suppress(OSError, WellpilotError):  # reading the counts will say what is wrong
        return set(DECISION_COLUMNS) <= set(_headings(path))
    return False


def _headings(path: Path) -> list[str]:
    """Of a text file only the start is read, since a recording may be large."""
    with path.open("rb") as file:
        line = file.readline(1000)
    if line.startswith(b"PK"):
        return read_grid(path, COUNT_TABLE).rows[0]
    return re.findall(r"\w+", line.replace(b"\0", b"").decode("ascii", "ignore"))


def behind_decisions(source: object, progress: Progress) -> Path | Replay:
    """The live run that made them, or their replay, played again."""
    if not isinstance(source, str | os.PathLike):
        raise WellpilotError(
            "These are a replay's decisions, which lack its calibration scans. Pass "
            "the Replay itself, and not its to_frame()."
        )
    path = Path(source)
    if is_run(path.parent):
        return path.parent
    try:
        return _played_again(path, progress)
    except WellpilotError as error:
        raise WellpilotError(
            f"{path} lists decisions, which lack the calibration scans, and "
            f"{record_beside(path).name} does not lead back to them. {_REMEDY}"
        ) from error


def _played_again(path: Path, progress: Progress) -> Replay:
    record = record_of(path)
    recording, settings = record.get("input"), record.get("settings")
    if not isinstance(recording, str) or not isinstance(settings, dict):
        raise WellpilotError("The record names no input.")
    known = {name for group in (*READING, *REPLAYING) for name in group.specs()}
    known -= set(WorkSettings.specs())  # a file must not say where work is sent
    with warnings.catch_warnings(action="ignore", category=WellpilotWarning):
        stated = {name: value for name, value in settings.items() if name in known}
        project = counted_project(recording, stated, progress, *REPLAYING)
        played: Replay = steps.replay(project, progress)["replay"]
    if played.fingerprint != record.get("fingerprint"):
        raise WellpilotError("The recording has changed since.")
    return replace(
        played, origin=replace(played.origin, files=(*played.origin.files, path))
    )
