"""The tables that single commands write, and that a live run leaves in its folder."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from wellpilot.base.output import check_outside, write_table
from wellpilot.base.progress import silent
from wellpilot.base.results import Origin, fingerprint_of
from wellpilot.export.tables import labelled
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.results import counts_frame
from wellpilot.measure.measurement import Measurement
from wellpilot.project.exporting import (
    REPORT,
    Tables,
    findings_of,
    result_tables,
    tables_of,
    with_analysis,
    without_taken_names,
)
from wellpilot.project.opening import run_project
from wellpilot.project.project import Project
from wellpilot.run.replay import DECISION_COLUMNS, Replay


def write_measurements(results: Mapping[str, Measurement], out: Path) -> None:
    """Several plates share a CSV file, or have one each in a folder."""
    if len(results) > 1 and out.suffix.lower() == ".csv":
        frames = {name: result.to_frame() for name, result in results.items()}
        records = {name: result.origin.record() for name, result in results.items()}
        together = pd.concat(frames, names=["plate"]).reset_index(0)
        write_table(out, together, {"plates": records})
        return
    for name, result in results.items():
        path = out / f"{name}.csv" if len(results) > 1 else out
        write_table(path, result.to_frame(), result.origin.record())


def write_replay(
    result: Replay, out: Path, curves: Path | None, settings_file: Path | None
) -> list[Path]:
    """The decisions; and the curves, if they are asked for or are the goal."""
    tables = {out: result.to_frame()}
    if curves or result.goal.gives_curves:
        curves = curves or out.with_suffix(".curves.csv")
        check_outside(curves, settings_file, out)
        tables[curves] = result.curves.to_frame()
    for path in tables:
        check_outside(path, *result.origin.files)
    for path, frame in tables.items():
        with_treatments = labelled(frame, result.table.treatments)
        write_table(path, with_treatments, result.origin.record())
    return list(tables)


def write_run_results(record: Record) -> tuple[str, Origin]:
    """Returns the run's summary, and its origin."""
    from wellpilot.export.page import Page
    from wellpilot.export.replay_report import build_report  # loads matplotlib
    from wellpilot.export.words import summarise_run

    summary = summarise_run(record)
    if not record.recipe:
        settings = record.experiment.flat()
        origin = Origin(fingerprint_of(settings), settings, record.folder)
        decisions = pd.DataFrame(columns=DECISION_COLUMNS)
        _write_tables(
            record,
            {
                "counts.csv": (counts_frame(record), origin),
                "decisions.csv": (decisions, origin),
            },
        )
        Page("Live run", summary, settings).write(record.folder / REPORT)
        return summary, origin
    project = run_project(record)
    _write_tables(record, result_tables(project))
    try:
        _write_analysed(record, with_analysis(project, silent))
    except Exception as error:  # whatever it is, it must not cost a night's report
        if not project.treatments.labels:
            raise
        page = build_report(findings_of(project), silent)
        failure = (
            f"The treatments could not be analysed ({error}). Try 'wellpilot analyse' "
            "on the run's folder."
        )
        page.answer = summary = f"{summary} {failure}"
        page.write(record.folder / REPORT)
    return summary, project.origin("replay")


def _write_analysed(record: Record, project: Project) -> None:
    from wellpilot.export.replay_report import build_report

    # The run's folder is the input, and yet these belong in it.
    own = tables_of(project, "analysis")
    own = {name: (rows, replace(made, files=())) for name, (rows, made) in own.items()}
    _write_tables(record, without_taken_names(own, record.folder))
    build_report(findings_of(project), silent).write(record.folder / REPORT)


def _write_tables(record: Record, tables: Tables) -> None:
    for name, (table, origin) in tables.items():
        # A run's folder is its own input, wherever it is moved to.
        write_table(record.folder / name, table, origin.record() | {"input": "."})
