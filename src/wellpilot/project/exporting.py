"""Writing a project's results, each with the settings that made it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.output import check_outside, write_table
from wellpilot.base.progress import Progress
from wellpilot.base.results import Origin, Result
from wellpilot.export.folder import PART_OF_EXPORT, check_replaceable, set_aside
from wellpilot.export.tables import ANALYSIS_TABLES, analysis_tables, labelled
from wellpilot.live.journal.file import is_run
from wellpilot.measure.corrections import suiting, tallies
from wellpilot.project import steps
from wellpilot.project.project import Project
from wellpilot.project.sources import Counts

if TYPE_CHECKING:
    from wellpilot.export.page import Analysed, Findings, Page
    from wellpilot.measure.settings import MeasureSettings

Tables = dict[str, tuple[pd.DataFrame, Origin]]
"""By file name."""

REPORT, MOVIE, FIGURES = "report.html", "replay.mp4", "figures"
_ANY_EXPORT = (
    REPORT, MOVIE, f"{FIGURES}/*", "counts.csv", "fit.csv", "decisions.csv",
    "curves.csv", "summary.csv", "plan.csv", *ANALYSIS_TABLES,
)  # fmt: skip


def findings_of(project: Project) -> Findings:
    """Only results that the present settings would give again."""
    from wellpilot.export.page import Findings  # loads matplotlib

    if project.current("replay") is None:
        raise WellpilotError(
            "There is no replay with the present settings. Press Replay first."
            if not project.is_stale("measurement")
            else "Settings have changed since the plate was measured. Measure it again."
        )
    plan, recipe = project.current("plan"), _recipe(project)
    return Findings(
        replay=project.current("replay"),
        settings=project.origin("replay").settings,
        treatments=project.treatments,
        review=project.review,
        plate=project.plate,
        measurement=project.current("measurement"),
        record=project.record,
        recipe=recipe,
        stay_on_best=project.stay_on_best,
        comparison=project.current("comparison"),
        plan=plan.to_frame() if plan else None,
        analysed=analysed_of(project) if project.current("analysis") else None,
        corrections=suiting(project.corrections, recipe) if recipe else {},
        count_errors=project.count_errors(),
    )


def analysed_of(project: Project) -> Analysed:
    """The project's analysis, which rests on all its counts."""
    from wellpilot.export.page import Analysed

    assert project.analysis
    return Analysed(
        project.analysis,
        project.counts(),
        project.history,
        project.record,
        _recipe(project),
        project.count_errors(),
    )


def _recipe(project: Project) -> MeasureSettings | None:
    if measurement := project.current("measurement"):
        return measurement.settings
    return project.record.recipe if project.record else None


def with_analysis(project: Project, progress: Progress) -> Project:
    """Analysed, if a plate map names treatments."""
    if not project.treatments.labels or project.current("analysis"):
        return project
    return steps.after_steps(project, [steps.analyse], progress)


def result_tables(project: Project) -> Tables:
    """The results that are up to date, by file name."""
    tables = {}

    def add(name: str, frame: pd.DataFrame, origin: Origin) -> None:
        by_well = "well" in frame
        tables[name] = labelled(frame, project.treatments) if by_well else frame, origin

    if measurement := project.current("measurement"):
        add("counts.csv", measurement.to_frame(), project.counts().origin)
    elif project.record and project.table:
        from wellpilot.live.journal.results import counts_frame  # loads numba

        assert project.recipe
        corrected = tallies(project.corrections, project.recipe)
        frame = counts_frame(project.record, project.review, corrected)
        add("counts.csv", frame, project.table.origin)
    if fit := project.current("fit"):
        add("fit.csv", fit.to_frame(), project.origin("fit"))
    if replay := project.current("replay"):
        add("decisions.csv", replay.to_frame(), project.origin("replay"))
        add("curves.csv", replay.curves.to_frame(), project.origin("replay"))
    if comparison := project.current("comparison"):
        add("summary.csv", comparison.to_frame(), project.origin("comparison"))
    if plan := project.current("plan"):
        add("plan.csv", plan.to_frame(), project.origin("plan"))
    if analysis := project.current("analysis"):
        tables |= analysis_tables(analysis)
    return tables


def without_taken_names(tables: Tables, folder: Path) -> Tables:
    """The user's own wells.csv is left alone, and does not stop a replay's report."""
    free = dict(tables)
    for name in tables.keys() & ANALYSIS_TABLES:
        try:
            check_replaceable(folder, [name], *tables[name][1].files)
        except WellpilotError as error:
            warn(f"The table {name} is not written. {error}")
            del free[name]
    return free


def check_destination(counts: Counts, out: Path) -> None:
    """Now, and not after hours of measuring."""
    if isinstance(counts, str | os.PathLike):
        check_outside(out / REPORT, Path(counts))
    elif isinstance(counts, Result):
        check_outside(out / REPORT, *counts.origin.files)
    check_replaceable(out, [REPORT])


def export_results(
    project: Project, folder: Path, progress: Progress, movie: bool = False
) -> Path:
    """Tables; after a replay or an analysis also the report, and its figures."""
    from wellpilot.export.replay_report import build_report  # loads matplotlib

    if project.current("replay"):
        project = with_analysis(project, progress)
    progress("Writing results", 0, 0)
    if not (tables := result_tables(project)):
        raise WellpilotError(
            "There is no up-to-date result to export. Measure, replay or analyse first."
        )
    if "decisions.csv" not in tables:
        if project.current("analysis"):
            return export_analysis(analysed_of(project), tables, folder, progress)
        write_export(folder, tables, None, project.counts().origin, progress)
        return folder
    tables = without_taken_names(tables, folder)
    page = build_report(findings_of(project), progress)
    later = [MOVIE] if movie else []
    write_export(folder, tables, page, project.counts().origin, progress, later)
    if movie:
        export_movie(project, folder / MOVIE, progress)
    return folder / REPORT


def export_analysis(
    analysed: Analysed, tables: Tables, folder: Path, progress: Progress
) -> Path:
    """The report of an analysis alone, with its figures and these tables."""
    from wellpilot.export.analysis_report import analysis_report  # loads matplotlib

    page = analysis_report(analysed, progress)
    write_export(folder, tables, page, analysed.analysis.origin, progress)
    return folder / REPORT


def write_export(
    folder: Path,
    tables: Mapping[str, tuple[pd.DataFrame, Origin]],
    page: Page | None,
    origin: Origin,
    progress: Progress,
    later: Sequence[str] = (),
) -> None:
    """Nothing is written unless all may be. `later` are files that the caller adds."""
    if is_run(folder):
        raise WellpilotError(
            f"{folder} holds a run, which must not change. Choose another folder."
        )
    names = [*tables, *later]
    if page:
        drawn = [section.name for section in page.sections if section.figure]
        names.append(REPORT)
        names += [
            f"{FIGURES}/{n}{suffix}" for n in drawn for suffix in (".png", ".svg")
        ]
    check_replaceable(folder, names, *origin.files)
    set_aside(folder, _ANY_EXPORT, names, origin)
    for name, (table, made_from) in tables.items():
        write_table(folder / name, table, made_from.record() | {PART_OF_EXPORT: True})
    if page:
        page.write(folder / REPORT)
        page.save_figures(folder / FIGURES, progress)


def export_movie(project: Project, path: Path, progress: Progress) -> Path:
    """The replay, a frame a round, as MP4 or GIF."""
    from wellpilot.export.movie import write_movie

    check_outside(path, *project.inputs)
    write_movie(findings_of(project), path, progress)
    return path
