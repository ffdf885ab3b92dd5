"""Jobs on counts. Settings are keywords, named as in the reference."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from wellpilot.api import steps
from wellpilot.api.export_folder import check_replaceable
from wellpilot.api.exports import REPORT, export_results
from wellpilot.api.inputs import Counts, PathLike
from wellpilot.api.scripting import counted_project
from wellpilot.base.output import check_outside
from wellpilot.base.progress import Progress, silent
from wellpilot.io.settings import MapInput
from wellpilot.model.chains.fit import Fit
from wellpilot.model.settings import FitSettings
from wellpilot.plate.counts import CountTable
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.compare import Comparison
from wellpilot.run.replay import Replay

_REPLAYING = (FitSettings, PolicySettings, MapInput)


def read_counts(
    counts: Counts, *, progress: Progress = silent, **settings: Any
) -> CountTable:
    """A count table from a file or a run, or by measuring a plate."""
    return counted_project(counts, settings, progress).counts()


def fit(counts: Counts, *, progress: Progress = silent, **settings: Any) -> Fit:
    """Fit α and β for every well."""
    project = counted_project(counts, settings, progress, FitSettings)
    return steps.fit(project, progress)["fit"]


def replay(counts: Counts, *, progress: Progress = silent, **settings: Any) -> Replay:
    """Step a policy through a recording, and score what it saw."""
    project = counted_project(counts, settings, progress, *_REPLAYING)
    return steps.replay(project, progress)["replay"]


def plan(
    counts: Counts, *, progress: Progress = silent, **settings: Any
) -> pd.DataFrame:
    """Activity seen and light spent, for more and fewer wells a round."""
    project = counted_project(counts, settings, progress, *_REPLAYING)
    return steps.plan(project, progress)["plan"].to_frame()


def compare(
    counts: Counts,
    out: PathLike | None = None,
    *,
    progress: Progress = silent,
    **settings: Any,
) -> Comparison:
    """Replay every policy; into `out` go `report.html`, its figures and tables."""
    if out is not None:
        _check_destination(counts, Path(out))
    project = counted_project(counts, settings, progress, *_REPLAYING)
    project = steps.after_steps(project, [steps.compare], progress)
    if out is not None:
        project = steps.after_steps(project, steps.REPLAY_AND_JUDGE, progress)
        if not project.counts().is_patchy:
            project = steps.after_steps(project, [steps.plan], progress)
        export_results(project, Path(out), progress)
    assert project.comparison
    return project.comparison


def write_report(
    counts: Counts,
    out: PathLike,
    *,
    movie: bool = False,
    progress: Progress = silent,
    **settings: Any,
) -> Path:
    """Write `report.html`, its figures and its tables for a replay or a live run."""
    _check_destination(counts, Path(out))
    project = counted_project(
        counts, settings, progress, *_REPLAYING, keep_history=True
    )
    if project.current("replay") is None:
        project = steps.after_steps(project, steps.REPLAY_AND_JUDGE, progress)
    return export_results(project, Path(out), progress, movie)


def _check_destination(counts: Counts, out: Path) -> None:
    """Now, and not after hours of measuring."""
    if isinstance(counts, str | os.PathLike):
        check_outside(out / REPORT, Path(counts))
    check_replaceable(out, [REPORT])
