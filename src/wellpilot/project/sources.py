"""From each kind of input that a script may hold to a project."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.output import WORKSPACE_SUFFIX
from wellpilot.base.results import Origin
from wellpilot.base.settings import Settings
from wellpilot.data.counts import CountTable
from wellpilot.data.timelapse import Plate
from wellpilot.io.arrays.axes import ArrayInput, ImageArrayInput, is_array, is_xarray
from wellpilot.io.arrays.counts import table_of_array, table_of_xarray
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.io.tables.counts import read_count_frame
from wellpilot.live.journal.file import is_run
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.settings import MeasureSettings
from wellpilot.model.settings import FitSettings
from wellpilot.project.opening import analysis_settings_of, read_project
from wellpilot.project.project import Project
from wellpilot.project.saving import open_workspace
from wellpilot.project.settings import warn_of_unused
from wellpilot.run.compare import Comparison
from wellpilot.run.replay import Replay

if TYPE_CHECKING:
    import dask.array
    import xarray as xr


PathLike = str | os.PathLike[str]
Images: TypeAlias = (
    "PathLike | Plate | xr.DataArray | xr.Dataset | Array | dask.array.Array"
)
Counts: TypeAlias = (
    "Images | pd.DataFrame | CountTable | Measurement | Replay | Comparison"
)
"""Wherever a table is asked for, a plate, a run or a workspace serves too."""
Reasons = dict[type[Settings], str]
"""Why each of some groups of settings cannot act."""

_NO_TABLE: Reasons = {TableInput: "it holds images, and is no table"}
_NO_IMAGES: Reasons = {ImageInput: "a table has no images"}
_IS_READ: Reasons = dict.fromkeys((ImageInput, TableInput), "it is read already")


def open_source(
    source: Any, images: ImageInput, columns: TableInput, labels: ArrayInput
) -> tuple[Project, Reasons]:
    """The project, and the groups of settings for reading that did not act."""
    if is_xarray(source) and {"y", "x"} <= {str(d).casefold() for d in source.dims}:
        return plate_project(source, images, labels), _NO_TABLE
    if is_xarray(source) or is_array(source):
        warn_of_unused(images, _NO_IMAGES[ImageInput], but=["interval"])
        read = table_of_xarray if is_xarray(source) else table_of_array
        table = read(source, labels, images.interval)
        used = images.model_dump(mode="json", include={"interval"}, exclude_none=True)
        project = _table_project(replace(table, origin=Origin(settings=used)))
        return project, {TableInput: "an array has no columns"}
    refuse_array_settings(labels)
    if isinstance(source, pd.DataFrame):
        table = read_count_frame(source, columns)
        project = Project(treatments=table.treatments, table_input=columns)
        return project.changed({"read_table": table}), _NO_IMAGES
    if not isinstance(source, str | os.PathLike):
        return _result_project(source), _IS_READ
    if (path := Path(source)).suffix.lower() == WORKSPACE_SUFFIX:
        return _open_saved(path), _IS_READ
    project = read_project(path, images, columns)
    if project.record:
        return project, _IS_READ
    return project, (_NO_TABLE if project.plate else _NO_IMAGES)


def plate_project(source: Any, images: ImageInput, labels: ArrayInput) -> Project:
    """For jobs that need the images themselves."""
    plate, used = read_images(source, images, labels)
    path = Path(source) if isinstance(source, str | os.PathLike) else plate.path
    return Project(path, plate, treatments=plate.treatments, image_input=used)


def _result_project(result: object) -> Project:
    if isinstance(result, Plate):
        return Project(result.path, result, treatments=result.treatments)
    if isinstance(result, Measurement):
        project = Project(
            result.origin.source,
            treatments=result.treatments,
            review=result.review,
            corrections=result.corrections,
        )
        asked = MeasureSettings.parse(result.asked or {})
        return project.changed({"measurement": result, "measure_settings": asked})
    if isinstance(result, CountTable):
        return _table_project(result)
    if isinstance(result, Comparison):
        result = next(iter(result.replays.values()))
    if isinstance(result, Replay):
        return _replay_project(result)
    raise WellpilotError(
        f"A {type(result).__name__} holds no counts. Pass a path, a DataFrame, an "
        "xarray object, a numpy array, or a Plate, Measurement, CountTable, Replay, "
        "Comparison or Outcome."
    )


def _table_project(table: CountTable) -> Project:
    project = Project(table.origin.source, treatments=table.treatments)
    return project.changed({"read_table": table})


def _replay_project(played: Replay) -> Project:
    """A live run's rounds stay history, as when its folder is opened."""
    project = _table_project(played.table)
    if not played.live:
        if never := played.settings.never:
            warn(f"This result has no counts of {never}, which it was never to image.")
        return project
    if (folder := played.origin.source) and is_run(folder):
        from wellpilot.live.journal.record import Record

        noted = analysis_settings_of(Record.open(folder))
        project = replace(project, analysis_settings=noted)
    return replace(
        project,
        history=played,
        policy_settings=played.settings,
        fit_settings=FitSettings(calibration_scans=played.start),
    )


def _open_saved(path: Path) -> Project:
    """Its counts serve as they are, with the recipe that made them."""
    project = open_workspace(path)
    if project.notice:
        warn(project.notice)
    if project.measurement and project.is_stale("measurement"):
        warn(
            f"The counts in {path} are older than its settings for counting. They are "
            "used as they are; measure the plate again to apply the settings."
        )
        recipe = project.measurement.settings
        measurement = replace(project.measurement, asked=recipe.acting())
        return project.changed({"measurement": measurement, "measure_settings": recipe})
    return project


def read_images(
    source: Any, images: ImageInput, labels: ArrayInput
) -> tuple[Plate, ImageInput]:
    """The plate, and the settings that acted on it. The others are warned of."""
    if is_xarray(source) or is_array(source):
        from wellpilot.io.arrays.images import plate_of_array

        warn_of_unused(images, "an array has no files", but=["interval"])
        labels = ImageArrayInput.parse(labels.stored())
        plate = plate_of_array(source, labels, images.interval)
        return plate, ImageInput.parse(images.model_dump(include={"interval"}))
    if not isinstance(source, str | os.PathLike | Plate):
        raise WellpilotError(
            f"A {type(source).__name__} holds no images. Pass a path, a Plate, an "
            "xarray object or an array."
        )
    refuse_array_settings(labels)
    if isinstance(source, Plate):
        plate = source
    elif is_run(Path(source)):
        from wellpilot.live.journal.record import Record
        from wellpilot.live.journal.results import stored_plate

        plate = stored_plate(Record.open(Path(source)))
    else:
        from wellpilot.io.readers import read_plate

        return read_plate(Path(source), images), images
    warn_of_unused(images, "it is read already")
    return plate, ImageInput()


def refuse_array_settings(labels: ArrayInput) -> None:
    """A warning would be too little: `wells` looks as if it chose some wells."""
    for name in labels.stored():
        raise WellpilotError(
            f"{name} describes an array, and this input describes itself. Remove it; "
            "to leave out wells or scans, use exclude."
        )
