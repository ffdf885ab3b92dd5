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
from wellpilot.export.tables import labelled
from wellpilot.live.journal.file import is_run
from wellpilot.measure.nuclei.corrections import suiting, tallies
from wellpilot.project import steps
from wellpilot.project.project import RESULTS, Project, ResultName
from wellpilot.project.results import analysed_looks
from wellpilot.project.sources import Counts

if TYPE_CHECKING:
    from wellpilot.export.page import Analysed, Findings, Page

Tables = dict[str, tuple[pd.DataFrame, Origin]]
"""By file name."""

REPORT, MOVIE, FIGURES = "report.html", "replay.mp4", "figures"
_ANY_EXPORT = (
    *(REPORT, MOVIE, f"{FIGURES}/*", "counts.csv"),
    *(file for kind in RESULTS.values() for file in kind.tables),
)


def findings_of(project: Project) -> Findings:
    """Only results that the present settings would give again."""
    from wellpilot.export.page import Findings  # loads matplotlib

    if project.current("replay") is None:
        raise WellpilotError(
            "There is no replay with the present settings. Press Replay first."
            if not project.is_stale("measurement")
            else "Settings have changed since the plate was measured. Measure it again."
        )
    plan, recipe = project.current("plan"), project.recipe
    return Findings(
        replay=project.current("replay"),
        settings=project.origin("replay").settings,
        treatments=project.treatments,
        review=project.review,
        plate=project.plate,
        measurement=project.current("measurement"),
        record=project.record,
        recipe=recipe,
        stay_on_best=project.current("stay_on_best"),
        comparison=project.current("comparison"),
        plan=plan.to_frame() if plan else None,
        analysed=analysed_of(project) if project.current("analysis") else None,
        corrections=suiting(project.corrections, recipe) if recipe else {},
        count_errors=project.count_errors(),
    )


def analysed_of(project: Project) -> Analysed:
    """The project's analysis, and what it rests on."""
    from wellpilot.export.page import Analysed

    assert project.analysis
    return Analysed(
        project.analysis,
        analysed_looks(project),
        project.chosen_by or project.history,
        project.record,
        project.recipe,
        project.count_errors(),
    )


def with_analysis(project: Project, progress: Progress) -> Project:
    """Analysed, if a plate map names treatments."""
    if not project.treatments.labels or project.current("analysis"):
        return project
    return steps.after_steps(project, [steps.analyse], progress)


def tables_of(project: Project, name: ResultName) -> Tables:
    """One result's tables; none unless it is up to date."""
    if (made := project.current(name)) is None:
        return {}
    frames = {file: table_of(made) for file, table_of in RESULTS[name].tables.items()}
    return {
        file: (labelled(frame, project.treatments), project.origin(name))
        for file, frame in frames.items()
        if frame is not None
    }


def result_tables(project: Project) -> Tables:
    """The counts that were made here, and every result that is up to date."""
    tables = Tables()
    if (images := _counted_images(project)) is not None:
        origin = project.counts().origin
        tables["counts.csv"] = labelled(images, project.treatments), origin
    for name in RESULTS:
        tables |= tables_of(project, name)
    return tables


def _counted_images(project: Project) -> pd.DataFrame | None:
    if measurement := project.current("measurement"):
        return measurement.to_frame()
    if not (project.table and project.recipe):
        return None
    if project.record is None:  # a run's workspace of version 2, without its folder
        return None if project.measurement else project.table.to_frame()
    from wellpilot.live.journal.results import counts_frame  # loads numba

    corrected = tallies(project.corrections, project.recipe)
    return counts_frame(project.record, project.review, corrected)


def without_taken_names(tables: Tables, folder: Path) -> Tables:
    """The user's own wells.csv is left alone, and does not stop a replay's report."""
    free = dict(tables)
    for name in tables.keys() & RESULTS["analysis"].tables.keys():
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
            return export_analysis(project, tables, folder, progress)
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
    project: Project, tables: Tables, folder: Path, progress: Progress
) -> Path:
    """The report of an analysis alone, with its figures and these tables."""
    from wellpilot.export.analysis_report import analysis_report  # loads matplotlib

    page = analysis_report(analysed_of(project), progress)
    write_export(folder, tables, page, project.origin("analysis"), progress)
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
