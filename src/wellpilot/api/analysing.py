"""What the treatments did: from a recording, a replay or a live run."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from wellpilot.analysis.lineage.result import Lineages
from wellpilot.analysis.plate.result import Analysis
from wellpilot.analysis.screen.result import Screen
from wellpilot.analysis.settings import AnalysisSettings, TrackSettings
from wellpilot.api.keywords import takes_settings
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.output import WORKSPACE_SUFFIX
from wellpilot.base.progress import Progress, silent
from wellpilot.io.arrays.axes import ArrayInput
from wellpilot.project import steps
from wellpilot.project.arguments import counted_project
from wellpilot.project.decision_files import behind_decisions, lists_decisions
from wellpilot.project.exporting import (
    check_destination,
    export_analysis,
    export_lineages,
    export_screen,
    tables_of,
)
from wellpilot.project.screen import ScreenProject, save_screen, with_plates
from wellpilot.project.settings import ANALYSING, READING, REPLAYING, warn_not_used
from wellpilot.project.sources import Counts, PathLike
from wellpilot.project.stored.archive import is_screen_file
from wellpilot.run.replay import Replay

_ASK_FOR_REPLAY = {
    "policy", "goal", "survey", "wells_per_round", "max_gap", "min_gap", "max_looks",
    "max_exposure", "always", "never", "round_time",
}  # fmt: skip
"""These say that not every well is seen. Others, such as a seed, only tune a replay."""


@takes_settings(*ANALYSING, *READING, ArrayInput, unlisted=REPLAYING)
def analyse(
    counts: Counts,
    out: PathLike | None = None,
    *,
    progress: Progress = silent,
    **settings: Any,
) -> Analysis:
    """Which treatments arrest or kill cells, when, and from what dose.

    A recording or a live run is analysed from all that was recorded, and a Replay
    from its looks alone. A policy, a goal or a limit, as `replay` takes them, is
    short for analysing that replay.

    Parameters
    ----------
    counts : path, DataFrame, xarray object, array or result
        As for `read_counts`. A live run may be under way.
    out : path, optional
        A folder for `report.html`, its figures and tables. Only earlier results of
        Wellpilot are replaced in it.
    progress : callable, optional
        Called with (task, done, total).
    settings : optional
        Those of `replay`.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": [0, 12, 24, 36, 48]})
    >>> counts["B2"] = 1000 * 2 ** (counts.hours / 20)
    >>> wellpilot.analyse(counts).wells["growth_rate"].round(3).tolist()
    [0.05]
    """
    if out is not None:
        check_destination(counts, Path(out))
    if lists_decisions(counts):
        counts = behind_decisions(counts, progress)
    if isinstance(counts, Replay) and not counts.live:
        own = _without_replaying(settings, "a replay's looks are chosen already")
        project = counted_project(counts.table, own, progress, *ANALYSING)
        project = replace(project, chosen_by=counts)
    elif any(settings.get(name) is not None for name in _ASK_FOR_REPLAY):
        groups = (*REPLAYING, AnalysisSettings)
        project = counted_project(
            counts, settings, progress, *groups, keep_history=True
        )
        if not (played := steps.replay(project, progress)["replay"]).live:
            project = replace(project, chosen_by=played)
    else:
        own = _without_replaying(settings, "no policy is named, so nothing is replayed")
        project = counted_project(counts, own, progress, *ANALYSING)
    project = steps.after_steps(project, [steps.analyse], progress)
    if out is not None:
        export_analysis(project, Path(out), progress)
    assert project.analysis
    return project.analysis


@takes_settings(*ANALYSING, TrackSettings, *READING, ArrayInput)
def lineages(
    nuclei: Counts,
    out: PathLike | None = None,
    *,
    progress: Progress = silent,
    **settings: Any,
) -> Lineages:
    """Follow single cells: how long they stay in each phase, divide or die.

    A plate is measured first, counting nuclei in the colours that its channels' names
    suggest. Where cells cannot be followed, the findings say what interval would do.

    Parameters
    ----------
    nuclei : path, DataFrame, xarray object, array or result
        A plate, a workspace, a live run (also one under way), or a table of nuclei
        with the columns hours, y and x. It may also have well, field, area, phase and
        channel means; with cell and parent, those tracks are taken as they are.
    out : path, optional
        A folder for `report.html`, its figures and tables, and the tracks as GEFF.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Lineages

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> rows = [(hours, 50, 50 + hours) for hours in range(8)]
    >>> nuclei = pd.DataFrame(rows, columns=["hours", "y", "x"])
    >>> wellpilot.lineages(nuclei, nucleus=20).cells["fate"].tolist()
    ['film ended']
    """
    if out is not None:
        check_destination(nuclei, Path(out))
    project = counted_project(nuclei, settings, progress, *ANALYSING, TrackSettings)
    project = steps.after_steps(project, [steps.follow], progress)
    if out is not None:
        export_lineages(project, tables_of(project, "lineages"), Path(out), progress)
    assert project.lineages
    return project.lineages


@takes_settings(*ANALYSING, *READING)
def screen(
    plates: "Counts | Sequence[Counts]",
    out: PathLike | None = None,
    *,
    progress: Progress = silent,
    **settings: Any,
) -> Screen:
    """One answer from several plates: a row for each drug and cell line.

    Each plate is set against its own controls. One that cannot be read is named in the
    notes and left out.

    Parameters
    ----------
    plates : path, DataFrame or result, or a list of them
        Tables, plates, workspaces and runs; a table with the column 'plate'; a saved
        screen; or a folder of them. NAME.map.csv is the map of NAME.csv or of the
        folder NAME, and `plate_map` that of the others.
    out : path, optional
        A folder for `report.html`, its figures and tables, and `screen.wellpilot`.
        Given that file and further plates, only those are measured.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Screen

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> rows = [("B2", "DMSO", 0, 100), ("B2", "DMSO", 48, 400)]
    >>> rows += [("B3", "x", 0, 100), ("B3", "x", 48, 100)]
    >>> plate = pd.DataFrame(rows, columns=["well", "treatment", "hours", "count"])
    >>> wellpilot.screen([plate, plate]).drugs["plates"].tolist()
    [2]
    """
    given = list(plates) if isinstance(plates, list | tuple | Iterator) else [plates]
    sources = [Path(s) if isinstance(s, str | os.PathLike) else s for s in given]
    for source in sources if out is not None else ():
        check_destination(source, Path(out or ""))
    project = with_plates(ScreenProject(), sources, settings, progress).analysed(
        progress
    )
    assert project.result
    for name, why in project.failures.items():
        warn(f"{name} is left out. {why}")
    if out is not None:
        saved = Path(out) / f"screen{WORKSPACE_SUFFIX}"
        if saved.exists() and not is_screen_file(saved):
            raise WellpilotError(f"{saved} exists, and is no screen. Move it.")
        export_screen(project, Path(out), progress)
        save_screen(project, saved, progress)
    return project.result


def _without_replaying(settings: Mapping[str, Any], reason: str) -> dict[str, Any]:
    known = {
        name for group in (*ANALYSING, *READING, ArrayInput) for name in group.specs()
    }
    for name, value in settings.items():
        if name not in known and value is not None:
            warn_not_used(name, reason)
    return {name: value for name, value in settings.items() if name in known}
