"""Writing a project's results, each with the settings that made it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from wellpilot.analysis.screen.result import TABLES as SCREEN_TABLES
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.output import atomic, check_outside, write_record, write_table
from wellpilot.base.progress import Progress
from wellpilot.base.results import Origin, Result
from wellpilot.export.folder import PART_OF_EXPORT, check_replaceable, set_aside
from wellpilot.export.tables import labelled, write_rows
from wellpilot.live.journal.file import is_run
from wellpilot.measure.nuclei.corrections import suiting, tallies
from wellpilot.project import steps
from wellpilot.project.project import RESULTS, Project, ResultName
from wellpilot.project.results import analysed_looks
from wellpilot.project.screen import ScreenProject
from wellpilot.project.sources import Counts

if TYPE_CHECKING:
    from wellpilot.export.page import Analysed, Findings, Page

Tables = dict[str, tuple[pd.DataFrame, Origin]]
"""By file name."""

REPORT, MOVIE, FIGURES = "report.html", "replay.mp4", "figures"
NUCLEI, TRACKS = "nuclei.csv", "tracks"
_ANY_EXPORT = (
    *(NUCLEI, TRACKS, *(f"{name}.csv" for name in SCREEN_TABLES)),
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
    for name in tables.keys() & {
        *RESULTS["analysis"].tables,
        *RESULTS["lineages"].tables,
    }:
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
    from wellpilot.export.analysis_report import analysis_report  # loads matplotlib
    from wellpilot.export.replay_report import build_report

    if project.current("replay"):
        project = with_analysis(project, progress)
    progress("Writing results", 0, 0)
    if not (tables := result_tables(project)):
        raise WellpilotError(
            "There is no up-to-date result to export. Measure, replay or analyse first."
        )
    page, origin = None, project.counts().origin
    if "decisions.csv" in tables:
        tables = without_taken_names(tables, folder)
        page = build_report(findings_of(project), progress)
    elif project.current("analysis"):
        page = analysis_report(analysed_of(project), progress)
    later = [MOVIE] if movie and project.current("replay") else []
    if project.current("lineages"):
        export_lineages(project, tables, folder, progress, page, later)
    else:
        write_export(folder, tables, page, origin, progress, later)
    if later:
        export_movie(project, folder / MOVIE, progress)
    return folder / REPORT if page or project.current("lineages") else folder


def export_analysis(project: Project, folder: Path, progress: Progress) -> None:
    """The report of an analysis alone, with its figures and tables."""
    from wellpilot.export.analysis_report import analysis_report  # loads matplotlib

    page, tables = (
        analysis_report(analysed_of(project), progress),
        tables_of(project, "analysis"),
    )
    write_export(folder, tables, page, project.origin("analysis"), progress)


def export_lineages(
    project: Project,
    tables: Tables,
    folder: Path,
    progress: Progress,
    page: Page | None = None,
    later: Sequence[str] = (),
) -> None:
    """These tables, the nuclei and the tracks; and a report, or a part of this one."""
    from wellpilot.export.lineage_report import TITLE, add_lineages  # loads matplotlib
    from wellpilot.export.methods import nucleus_methods
    from wellpilot.export.page import Page, Section
    from wellpilot.export.tracks import write_geff

    lineages, origin = project.lineages, project.origin("lineages")
    assert lineages
    progress("Drawing the report", 0, 0)
    if page is None:
        known = project.history, project.record, project.recipe, project.count_errors()
        methods = Section("Methods", nucleus_methods(project.counts(), *known))
        page = Page(TITLE, "", origin.settings, [methods])
    page, names = add_lineages(page, lineages), [NUCLEI, TRACKS, *later]
    write_export(folder, tables, page, origin, progress, names)
    fields = lineages.tracked[0].flags[..., 0].size
    made_by = origin.record() | {PART_OF_EXPORT: True}
    with atomic(folder / NUCLEI) as scratch:
        write_rows(scratch, lineages.nucleus_frames(), fields, progress)
    write_record(folder / NUCLEI, made_by)
    with atomic(folder / TRACKS, over_folder=True) as scratch:
        write_geff(lineages, scratch, progress)
    write_record(folder / TRACKS, made_by)


def export_screen(screen: ScreenProject, folder: Path, progress: Progress) -> Path:
    """The report, its figures and the tables that hold anything."""
    from wellpilot.export.screen_report import screen_report  # loads matplotlib

    found = screen.result
    assert found
    progress("Drawing the report", 0, 0)
    frames = {f"{name}.csv": getattr(found, name) for name in SCREEN_TABLES}
    tables = {
        n: (f, found.origin)
        for n, f in frames.items()
        if len(f) or n in ("drugs.csv", "doses.csv")
    }
    write_export(folder, tables, screen_report(found), found.origin, progress)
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
