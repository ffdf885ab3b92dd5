"""Jobs on counts. Settings are keywords, named as in the reference."""

from pathlib import Path
from typing import Any

import pandas as pd

from wellpilot.api.exports import export_results
from wellpilot.api.inputs import Counts, PathLike
from wellpilot.api.opening import counted_project
from wellpilot.api.project import Project
from wellpilot.base.output import check_outside
from wellpilot.base.progress import Progress, silent
from wellpilot.io.settings import MapInput
from wellpilot.model.chains.fit import Fit
from wellpilot.model.settings import FitSettings
from wellpilot.plate.counts import CountTable
from wellpilot.plate.timelapse import Plate
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.compare import Comparison
from wellpilot.run.replay import Replay


def read_counts(
    counts: Counts, *, progress: Progress = silent, **settings: Any
) -> CountTable:
    """A count table from a file or a run, or by measuring a plate."""
    return counted_project(counts, settings, progress).counts()


def fit(counts: Counts, *, progress: Progress = silent, **settings: Any) -> Fit:
    """Fit α and β for every well."""
    return counted_project(counts, settings, progress, FitSettings).fitting(progress)[
        "fit"
    ]


def replay(counts: Counts, *, progress: Progress = silent, **settings: Any) -> Replay:
    """Step a policy through a recording, and score what it saw."""
    return deciding(counts, settings, progress).replayed(progress)


def plan(
    counts: Counts, *, progress: Progress = silent, **settings: Any
) -> pd.DataFrame:
    """Activity seen and light spent, for more and fewer wells a round."""
    return deciding(counts, settings, progress).planning(progress)["plan"]


def compare(
    counts: Counts,
    out: PathLike | None = None,
    *,
    progress: Progress = silent,
    **settings: Any,
) -> Comparison:
    """Replay every policy; into `out` go `report.html`, its figures and tables."""
    project = deciding(counts, settings, progress, out)
    steps = ["comparing"]
    if out is not None:
        steps += ["replaying"] + ["planning"] * (not project.counts().is_patchy)
    project = project.changed(project.doing(steps, progress))
    if out is not None:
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
    project = deciding(counts, settings, progress, out)
    if project.replay is None or project.is_stale("replay"):
        project = project.changed(project.replaying(progress))
    return export_results(project, Path(out), progress, movie)


def deciding(
    counts: Counts,
    settings: dict[str, Any],
    progress: Progress,
    out: PathLike | None = None,
) -> Project:
    """A project that is ready to replay."""
    if out is not None and not isinstance(counts, CountTable | Plate):
        check_outside(
            Path(out, "report.html"), Path(counts)
        )  # now, not after measuring
    return counted_project(
        counts, settings, progress, FitSettings, PolicySettings, MapInput
    )
