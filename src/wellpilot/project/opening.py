"""From whatever the user points at to a project.

What only images and runs need is imported late: a table needs neither numba nor zarr.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from wellpilot.analysis.settings import AnalysisSettings
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import silent
from wellpilot.io.settings import ImageInput, TableInput, is_table
from wellpilot.io.tables.counts import read_count_table
from wellpilot.live.journal.file import JOURNAL, is_run
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.project import steps
from wellpilot.project.project import Project
from wellpilot.run.replay import CALIBRATION_SCANS

if TYPE_CHECKING:
    from wellpilot.live.journal.record import Record


def read_project(path: Path | None, images: ImageInput, columns: TableInput) -> Project:
    """A plate, a count table or a run; without a path, the sample plate."""
    if path is None:
        from wellpilot.simulate.plate import SAMPLE_RECIPE, simulated_sample

        plate = simulated_sample()[0]
        return Project(
            plate=plate, treatments=plate.treatments, measure_settings=SAMPLE_RECIPE
        )
    if is_run(folder := path.parent if path.name == JOURNAL else path):
        from wellpilot.live.journal.record import Record

        return run_project(Record.open(folder))
    if is_table(path):
        if images.interval:
            raise WellpilotError(
                "interval is for images. A table has its own times; remove it."
            )
        table = read_count_table(path, columns)
        project = Project(path, treatments=table.treatments, table_input=columns)
        return project.changed({"read_table": table})
    from wellpilot.io.readers import read_plate

    return Project(path, read_plate(path, images), image_input=images)


def open_project(path: Path | None, images: ImageInput, columns: TableInput) -> Project:
    """For the window: counting nuclei, with settings that suit the input's size."""
    project = suited_to_window(read_project(path, images, columns))
    if path is not None:
        return project
    policy = project.policy_settings.replace(goal="response", signal="total")
    return replace(project, policy_settings=policy)  # the sample is a drug plate


def suited_to_window(project: Project) -> Project:
    """A run keeps its own settings."""
    if project.record or (source := project.source) is None:
        return project
    policy = PolicySettings(wells_per_round=min(4, max(1, len(source.wells) // 4)))
    if project.plate:
        recipe = project.measure_settings.replace(count="nuclei")
        project = replace(project, measure_settings=recipe)
    return replace(
        project,
        fit_settings=FitSettings(
            calibration_scans=max(1, min(CALIBRATION_SCANS, source.scans - 1))
        ),
        policy_settings=policy,
    )


def analysis_settings_of(record: Record) -> AnalysisSettings:
    """With the time zero that the run noted, if it did."""
    if record.time_zero is None or not record.scans:
        return AnalysisSettings()
    after = max(record.time_zero - record.scans[0].hours, 0)
    return AnalysisSettings.parse({"time_zero": f"{after:.9f} h"})


def run_project(record: Record) -> Project:
    """A live run with its own settings and rounds, finished or not."""
    from wellpilot.live.journal.results import replay_of, stored_plate

    project = Project(
        record.folder,
        stored_plate(record),
        record=record,
        treatments=record.treatments,
        measure_settings=record.recipe or record.setup.recipe,
        fit_settings=record.fit_settings,
        policy_settings=record.policy_settings,
        analysis_settings=analysis_settings_of(record),
    )
    if record.recipe is None:
        return project
    history = replay_of(record)
    project = project.changed({"read_table": history.table, "history": history})
    return steps.after_steps(project, [steps.replay], silent)
