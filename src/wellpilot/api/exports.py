"""Writing a project's results, each with the settings that made it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from wellpilot.api.project import Project
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import check_outside, record_beside, write_table
from wellpilot.base.progress import Progress
from wellpilot.live.journal import is_run
from wellpilot.plate.treatments import Treatments
from wellpilot.plate.wells import parse_well

if TYPE_CHECKING:
    from wellpilot.report.findings import Findings

REPORT = "report.html"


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
    return Findings(
        settings=project.settings_used(),
        treatments=project.treatments,
        review=project.review,
        plate=project.plate,
        record=project.record,
        stay_on_best=project.stay_on_best,
        **{
            name: project.current(name)
            for name in ("replay", "measurement", "comparison", "plan")
        },
    )


def result_tables(project: Project) -> dict[str, pd.DataFrame]:
    """By file name."""
    tables = {}
    if (measurement := project.current("measurement")) is not None:
        tables["counts.csv"] = measurement.to_frame()
    elif project.record:
        from wellpilot.live.results import counts_frame  # loads numba

        tables["counts.csv"] = counts_frame(project.record)
    if (fit := project.current("fit")) is not None:
        tables["fit.csv"] = fit.to_frame()
    if (replay := project.current("replay")) is not None:
        tables["decisions.csv"] = replay.to_frame()
        tables["curves.csv"] = replay.curves.to_frame()
    tables = {
        name: labelled(table, project.treatments) for name, table in tables.items()
    }
    if (comparison := project.current("comparison")) is not None:
        tables["summary.csv"] = comparison.to_frame()
    if (plan := project.current("plan")) is not None:
        tables["plan.csv"] = plan
    return tables


def export_results(
    project: Project, folder: Path, progress: Progress, movie: bool = False
) -> Path:
    """Tables, and after a replay the report and its figures as PNG and SVG."""
    progress("Writing results", 0, 0)
    if is_run(folder):
        raise WellpilotError(
            f"{folder} holds a run, which must not change. Choose another folder."
        )
    if not (tables := result_tables(project)):
        raise WellpilotError(
            "There is no up-to-date result to export. Measure or replay first."
        )
    for name in (*tables, REPORT):
        check_outside(folder / name, *project.inputs)
    for path in (folder / name for name in tables):
        if path.exists() and not record_beside(path).exists():
            raise WellpilotError(
                f"{path} exists, and is not Wellpilot's. Choose another folder."
            )
    for name, table in tables.items():
        write_table(folder / name, table, project.made_by())
    if "decisions.csv" not in tables:
        return folder
    from wellpilot.report.document import build_report

    page = build_report(findings_of(project), progress)
    page.write(folder / REPORT)
    page.save_figures(folder / "figures", progress)
    if movie:
        export_movie(project, folder / "replay.mp4", progress)
    return folder / REPORT


def export_movie(project: Project, path: Path, progress: Progress) -> Path:
    """The replay, a frame a round, as MP4 or GIF."""
    from wellpilot.report.movie import write_movie

    check_outside(path, *project.inputs)
    write_movie(findings_of(project), path, progress)
    return path
