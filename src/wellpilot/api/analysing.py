"""What the treatments did: from a recording, a replay or a live run."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from wellpilot.analysis.plate.analyse import analyse_table
from wellpilot.analysis.plate.result import Analysis
from wellpilot.analysis.settings import AnalysisSettings
from wellpilot.api.keywords import takes_settings
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress, silent
from wellpilot.data.counts import CountTable
from wellpilot.export.tables import analysis_tables
from wellpilot.io.arrays.axes import ArrayInput
from wellpilot.io.settings import MapInput
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.project import origins, steps
from wellpilot.project.arguments import counted_project
from wellpilot.project.decision_files import behind_decisions, lists_decisions
from wellpilot.project.exporting import analysed_of, check_destination, export_analysis
from wellpilot.project.project import Project
from wellpilot.project.settings import ANALYSING, READING, warn_not_used
from wellpilot.project.sources import Counts, PathLike
from wellpilot.run.replay import Replay


@takes_settings(*ANALYSING, *READING, ArrayInput)
def analyse(
    counts: Counts,
    out: PathLike | None = None,
    *,
    progress: Progress = silent,
    **settings: Any,
) -> Analysis:
    """Which treatments arrest or kill cells, when, and from what dose.

    A recording or a live run is analysed from all that was recorded, and a Replay
    from its looks alone. Any setting of a policy replays the recording first.

    Parameters
    ----------
    counts : path, DataFrame, xarray object, array or result
        As for `read_counts`. A live run may be under way.
    out : path, optional
        A folder for `report.html`, its figures and tables. Only earlier results of
        Wellpilot are replaced in it.
    progress : callable, optional
        Called with (task, done, total).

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
    files: list[Path] = []
    played: Replay | None
    if lists_decisions(counts):
        behind = behind_decisions(counts, progress)
        if isinstance(counts, str | os.PathLike):
            files.append(Path(counts))
        counts = behind
    if isinstance(counts, Replay) and not counts.live:
        files += counts.origin.files
        project, played = _of_replay(counts, settings, progress), counts
    else:
        project, played = _of_recording(counts, settings, progress)
    first = played.first if played else project.fit_settings.first_scan
    looks = _seen(project.counts(), played).during(first, None)
    origin = origins.of_analysis(project, looks)
    if played or first:
        chosen = played.origin.settings if played else {"first_scan": first}
        origin = replace(origin, settings=chosen | origin.settings)
    origin = replace(origin, files=(*origin.files, *files))
    analysis = analyse_table(looks, progress, project.zero_hour())
    analysis = replace(analysis, origin=origin)
    if played:
        analysis = replace(analysis, notes=[_note_of(played), *analysis.notes])
    if out is not None:
        analysed = analysed_of(project.changed({"analysis": analysis}))
        analysed = replace(analysed, looks=looks, chosen_by=played or project.history)
        export_analysis(analysed, analysis_tables(analysis), Path(out), progress)
    return analysis


def _of_replay(
    played: Replay, settings: Mapping[str, Any], progress: Progress
) -> Project:
    """Its choices are made: only a map, exclusions and time zero can still act."""
    choosing = {*PolicySettings.specs(), *FitSettings.specs()}
    for name in choosing & settings.keys():
        warn_not_used(name, "a replay's looks are chosen already")
    others = {name: value for name, value in settings.items() if name not in choosing}
    return counted_project(played.table, others, progress, MapInput, AnalysisSettings)


def _of_recording(
    counts: Counts, settings: Mapping[str, Any], progress: Progress
) -> tuple[Project, Replay | None]:
    """With the replay that the settings ask for, if they do."""
    project = counted_project(counts, settings, progress, *ANALYSING, keep_history=True)
    stated = {name for name, value in settings.items() if value is not None}
    is_history = project.history is not None and project.history.table.is_patchy
    if stated & PolicySettings.specs().keys() and not is_history:
        played = steps.replay(project, progress)["replay"]
        return project, None if played.live else played
    if not is_history:
        idle = {"tiles"} if project.measurement else {"tiles", "calibration_scans"}
        for name in sorted(stated & idle):
            warn_not_used(name, "no policy is named, so nothing is replayed")
    # A workspace's own first scan is for its replays.
    first = project.fit_settings.first_scan if "first_scan" in stated else 0
    if first >= (scans := project.counts().scans):
        raise WellpilotError(
            f"first_scan is {first}, but the scans are 0 to {scans - 1}. Lower it."
        )
    return project.changed({"fit_settings": FitSettings(first_scan=first)}), None


def _note_of(played: Replay) -> str:
    return (
        f"Only the looks of a replay of the policy '{played.settings.policy}' are "
        "used. For the best answer, analyse the recording with no setting of a policy."
    )


def _seen(table: CountTable, played: Replay | None) -> CountTable:
    return table.without(~played.visited.T[:, None]) if played else table
