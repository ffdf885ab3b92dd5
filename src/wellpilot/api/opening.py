"""From whatever the user points at to a project.

What only images and runs need is imported late: a table needs neither numba nor zarr.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wellpilot.api.inputs import Counts, is_table
from wellpilot.api.project import SETTINGS, Project
from wellpilot.api.reading import READING
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.base.settings import Settings, split_settings
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.io.tables.counts import read_count_table
from wellpilot.live.journal import JOURNAL, is_run
from wellpilot.model.settings import FitSettings
from wellpilot.plate.counts import CountTable
from wellpilot.plate.timelapse import Plate
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.replay import CALIBRATION_SCANS
from wellpilot.simulate.settings import SAMPLE

if TYPE_CHECKING:
    from wellpilot.live.record import Record


def read_project(path: Path | None, images: ImageInput, columns: TableInput) -> Project:
    """A plate, a count table or a run; without a path, the sample plate."""
    blank = Project(path, image_input=images, table_input=columns)
    if path is None:
        from wellpilot.simulate.plate import simulated_plate

        return replace(blank, plate=simulated_plate(SAMPLE)[0])
    if is_run(folder := path.parent if path.name == JOURNAL else path):
        from wellpilot.live.record import Record

        return run_project(Record.open(folder))
    if is_table(path):
        if images.interval:
            raise WellpilotError(
                "interval is for images. A table has its own times; remove it."
            )
        return blank.changed({"read_table": read_count_table(path, columns)})
    from wellpilot.io.readers import read_plate

    return replace(blank, plate=read_plate(path, images))


def open_project(path: Path | None, images: ImageInput, columns: TableInput) -> Project:
    """For the docks: with settings that suit the input's size."""
    project = read_project(path, images, columns)
    if project.record or (source := project.source) is None:
        return project
    return replace(
        project,
        fit_settings=FitSettings(
            calibration_scans=max(1, min(CALIBRATION_SCANS, source.scans - 1))
        ),
        policy_settings=PolicySettings(
            wells_per_round=min(4, max(1, len(source.wells) // 4))
        ),
    )


def run_project(record: Record) -> Project:
    """A live run with its own settings and rounds, finished or not."""
    from wellpilot.live.results import plate_of, replay_of

    project = Project(
        record.folder,
        plate_of(record),
        record=record,
        treatments=record.treatments,
        measure_settings=record.recipe or record.setup.recipe,
        fit_settings=record.fit_settings,
        policy_settings=record.policy_settings,
    )
    if record.recipe is None:
        return project
    replay = replay_of(record)
    project = project.changed({"read_table": replay.table})
    return project.changed(project.made("replay", replay))


def counted_project(
    source: Counts,
    settings: dict[str, Any],
    progress: Progress,
    *groups: type[Settings],
) -> Project:
    """For scripts and commands: with these settings, and measured if need be."""
    groups = (*READING, *groups)
    given = dict(zip(groups, split_settings(settings, *groups), strict=True))
    if isinstance(source, Plate):
        project = Project(source.path, source)
    elif isinstance(source, CountTable):
        project = Project().changed({"read_table": source})
    else:
        project = read_project(Path(source), given[ImageInput], given[TableInput])
    changes = {
        name: getattr(project, name).replace(
            **given[group].model_dump(exclude_unset=True)
        )
        for name, group in SETTINGS.items()
        if group in given
    }
    project = project.changed(changes)
    if project.map_input.plate_map:
        project = project.changed(project.mapping(progress))
    if project.table is not None:
        return project
    if project.record:
        from wellpilot.live.results import check_counted

        check_counted(project.record)
    return project.changed(project.measuring(progress))
