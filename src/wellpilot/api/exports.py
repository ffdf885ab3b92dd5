"""Writing a project's results, each with the settings that made it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from wellpilot.api.export_folder import PART_OF_EXPORT, check_replaceable, set_aside
from wellpilot.api.project import Project
from wellpilot.base.errors import WellpilotError
from wellpilot.base.origin import Origin
from wellpilot.base.output import check_outside, write_table
from wellpilot.base.progress import Progress
from wellpilot.live.journal import is_run
from wellpilot.plate.treatments import Treatments
from wellpilot.plate.wells import parse_well

if TYPE_CHECKING:
    from wellpilot.report.findings import Findings
    from wellpilot.report.page import Page

REPORT, MOVIE, FIGURES = "report.html", "replay.mp4", "figures"
_ANY_EXPORT = (
    REPORT, MOVIE, f"{FIGURES}/*", "counts.csv", "fit.csv", "decisions.csv",
    "curves.csv", "summary.csv", "plan.csv",
)  # fmt: skip


def labelled(frame: pd.DataFrame, treatments: Treatments) -> pd.DataFrame:
    """With each well's treatment, if there is a plate map."""
    if not treatments:
        return frame
    wells = {name: parse_well(name) for name in frame.well.unique()}
    return frame.assign(
        treatment=frame.well.map(
            {n: treatments.labels.get(w, "") for n, w in wells.items()}
        ),
        control=frame.well.map({n: w in treatments.controls for n, w in wells.items()}),
    )


def findings_of(project: Project) -> Findings:
    """Only results that the present settings would give again."""
    from wellpilot.report.findings import Findings  # loads matplotlib

    if project.current("replay") is None:
        raise WellpilotError(
            "There is no replay with the present settings. Press Replay first."
            if not project.is_stale("measurement")
            else "Settings have changed since the plate was measured. Measure it again."
        )
    plan = project.current("plan")
    return Findings(
        replay=project.current("replay"),
        settings=project.origin("replay").settings,
        treatments=project.treatments,
        review=project.review,
        plate=project.plate,
        measurement=project.current("measurement"),
        record=project.record,
        stay_on_best=project.stay_on_best,
        comparison=project.current("comparison"),
        plan=plan.to_frame() if plan else None,
    )


def result_tables(project: Project) -> dict[str, tuple[pd.DataFrame, Origin]]:
    """The results that are up to date, by file name."""
    tables = {}

    def add(name: str, frame: pd.DataFrame, origin: Origin) -> None:
        by_well = "well" in frame
        tables[name] = labelled(frame, project.treatments) if by_well else frame, origin

    if measurement := project.current("measurement"):
        add("counts.csv", measurement.to_frame(), project.counts().origin)
    elif project.record and project.table:
        from wellpilot.live.results import counts_frame  # loads numba

        frame = counts_frame(project.record, project.review)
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
    return tables


def export_results(
    project: Project, folder: Path, progress: Progress, movie: bool = False
) -> Path:
    """Tables, and after a replay the report and its figures as PNG and SVG."""
    from wellpilot.report.document import build_report  # loads matplotlib

    progress("Writing results", 0, 0)
    if not (tables := result_tables(project)):
        raise WellpilotError(
            "There is no up-to-date result to export. Measure or replay first."
        )
    if "decisions.csv" not in tables:
        write_export(folder, tables, None, project.counts().origin, progress)
        return folder
    page = build_report(findings_of(project), progress)
    later = [MOVIE] if movie else []
    write_export(folder, tables, page, project.counts().origin, progress, later)
    if movie:
        export_movie(project, folder / MOVIE, progress)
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
    from wellpilot.report.movie import write_movie

    check_outside(path, *project.inputs)
    write_movie(findings_of(project), path, progress)
    return path
