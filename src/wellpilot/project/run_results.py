"""The tables and the report that a live run leaves in its folder."""

from dataclasses import replace

import pandas as pd

from wellpilot.base.output import write_table
from wellpilot.base.progress import silent
from wellpilot.base.results import Origin, fingerprint_of
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.results import counts_frame
from wellpilot.project import steps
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
from wellpilot.run.replay import DECISION_COLUMNS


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
        project = with_analysis(project, silent)
        if project.was_filmed:
            project = steps.after_steps(project, [steps.follow], silent)
        _write_analysed(record, project)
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
    if project.lineages:
        summary = "\n".join([summary, *project.lineages.findings])
    return summary, project.origin("replay")


def _write_analysed(record: Record, project: Project) -> None:
    from wellpilot.export.lineage_report import add_lineages
    from wellpilot.export.replay_report import build_report

    # The run's folder is the input, and yet these belong in it.
    own = tables_of(project, "analysis") | tables_of(project, "lineages")
    own = {name: (rows, replace(made, files=())) for name, (rows, made) in own.items()}
    _write_tables(record, without_taken_names(own, record.folder))
    page = build_report(findings_of(project), silent)
    if project.lineages:
        page = add_lineages(page, project.lineages)
    page.write(record.folder / REPORT)


def _write_tables(record: Record, tables: Tables) -> None:
    for name, (table, origin) in tables.items():
        # A run's folder is its own input, wherever it is moved to.
        write_table(record.folder / name, table, origin.record() | {"input": "."})
