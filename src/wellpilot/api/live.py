"""Jobs at the microscope."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from wellpilot.api.exports import REPORT, findings_of, result_tables
from wellpilot.api.inputs import PathLike
from wellpilot.api.opening import run_project
from wellpilot.base.errors import WellpilotError
from wellpilot.base.origin import Origin
from wellpilot.base.output import write_table
from wellpilot.base.progress import Progress, silent
from wellpilot.io.settings import MapInput
from wellpilot.io.tables.plate_map import read_plate_map
from wellpilot.live.acquisition import Acquisition, rehearse
from wellpilot.live.control import RunControl
from wellpilot.live.experiment import Experiment
from wellpilot.live.record import Record
from wellpilot.live.results import counts_frame
from wellpilot.live.setup import load_packages
from wellpilot.microscope.protocol import Microscope
from wellpilot.run.replay import DECISION_COLUMNS

Plan = PathLike | Mapping[str, Any] | Experiment
"""An experiment file, or its sections as a dictionary."""


@dataclass(frozen=True)
class Outcome:
    """How a run ended: 'finished' or 'stopped'."""

    folder: Path
    ending: str
    summary: str


def _experiment(plan: Plan) -> Experiment:
    if isinstance(plan, Experiment):
        return plan
    return (
        Experiment.parse(plan)
        if isinstance(plan, Mapping)
        else Experiment.load(Path(plan))
    )


def dry_run(experiment: Plan, *, core: Any = None) -> str:
    """Check an experiment, and say its duration, light and disk. Nothing is touched."""
    plan = _experiment(experiment)
    read_plate_map(MapInput(plate_map=plan.plate.map))
    load_packages(plan, None)
    return "\n".join(rehearse(plan, core).estimate())


def acquire(
    experiment: Plan,
    out: PathLike,
    *,
    resume: bool = False,
    core: Any = None,
    control: RunControl | None = None,
    progress: Progress = silent,
) -> Outcome:
    """Run an experiment on its microscope, into the new folder `out`.

    `core` is a Micro-Manager core to use. If the run cannot go on, `WellpilotError`
    says why; the light is off, the results so far are written, and it can be resumed.
    """
    return run_experiment(
        _experiment(experiment),
        Path(out),
        resume,
        control or RunControl(),
        progress,
        core,
    )


def run_experiment(
    plan: Experiment,
    folder: Path,
    resume: bool,
    control: RunControl,
    progress: Progress,
    core: Any = None,
    device: Microscope | None = None,
) -> Outcome:
    """As `acquire`, perhaps on a microscope that is open already."""
    treatments = (
        None if resume else read_plate_map(MapInput(plate_map=plan.plate.map)).stored()
    )
    job = Acquisition(plan, folder, control, progress, core, device, treatments)
    with job.run(resume) as record:
        try:
            summary = _write_results(record)
        except WellpilotError:
            if not record.problem:  # else the run's own problem matters more
                raise
    if record.problem:
        raise WellpilotError(record.problem)
    return Outcome(folder, record.ending, summary)


def _write_results(record: Record) -> str:
    from wellpilot.report.document import build_report  # loads matplotlib
    from wellpilot.report.live_words import summarise_run
    from wellpilot.report.page import Page

    summary = summarise_run(record)
    if record.recipe:
        project = run_project(record)
        tables, page = (
            result_tables(project),
            build_report(findings_of(project), silent),
        )
    else:
        origin = Origin(settings=record.experiment.flat(), source=record.folder)
        tables = {
            "counts.csv": (counts_frame(record), origin),
            "decisions.csv": (pd.DataFrame(columns=DECISION_COLUMNS), origin),
        }
        page = Page("Live run", summary, origin.settings)
    for name, (table, origin) in tables.items():
        # A run's folder is its own input, wherever it is moved to.
        write_table(record.folder / name, table, origin.record() | {"input": "."})
    page.write(record.folder / REPORT)
    return summary
