"""From a script's or a command's arguments to a project that holds counts."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from wellpilot.api import steps
from wellpilot.api.inputs import Counts
from wellpilot.api.opening import read_project
from wellpilot.api.project import SETTINGS, Project
from wellpilot.api.reading import READING
from wellpilot.api.saving import open_workspace
from wellpilot.base.errors import warn
from wellpilot.base.output import WORKSPACE_SUFFIX
from wellpilot.base.progress import Progress
from wellpilot.base.settings import Settings, split_settings
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.settings import MeasureSettings, WorkSettings
from wellpilot.model.settings import FitSettings
from wellpilot.plate.counts import CountTable
from wellpilot.plate.review import Review
from wellpilot.plate.timelapse import Plate
from wellpilot.policy.settings import PolicySettings

Given = dict[type[Settings], Settings]
Reasons = dict[type[Settings], str]
"""Why each of some groups of settings cannot act."""

_ADJUSTABLE = (MeasureSettings, WorkSettings, Review, FitSettings, PolicySettings)


def counted_project(
    source: Counts,
    settings: Mapping[str, Any],
    progress: Progress,
    *groups: type[Settings],
    keep_history: bool = False,
) -> Project:
    """With the settings for reading and of these groups, and measured if need be.

    A setting that cannot act on this input is named in a warning, and dropped. With
    `keep_history`, so are those that would rehearse on the few looks of a live run.
    """
    groups = (*READING, *groups)
    given = dict(zip(groups, split_settings(settings, *groups), strict=True))
    project, idle = _open(source, given)
    if project.table is not None:
        idle |= dict.fromkeys((MeasureSettings, WorkSettings), "it is counted already")
    if keep_history and project.history and project.history.table.is_patchy:
        reason = "a run's decisions are history ('replay' rehearses others)"
        idle |= dict.fromkeys((FitSettings, PolicySettings), reason)
        project = project.changed(
            {
                "policy_settings": project.history.settings,
                "fit_settings": FitSettings(calibration_scans=project.history.start),
            }
        )
    adjusted = {
        name: getattr(project, name).replace(**_stated(given[group]))
        for name, group in SETTINGS.items()
        if group in _ADJUSTABLE and group in given and group not in idle
    }
    project = project.changed(adjusted)
    if (plate_map := given.get(MapInput)) and plate_map.plate_map:
        project = steps.after_steps(project, [steps.read_map(plate_map)], progress)
    else:
        idle[MapInput] = "no plate map is named"
    warn_of_idle(project, given, idle)
    if project.table is not None:
        return project
    if project.record:
        from wellpilot.live.results import check_counted

        check_counted(project.record)
    return steps.after_steps(project, [steps.measure], progress)


def _open(source: Counts, given: dict[Any, Any]) -> tuple[Project, Reasons]:
    is_read: Reasons = dict.fromkeys((ImageInput, TableInput), "it is read already")
    if isinstance(source, Plate):
        return Project(source.path, source), is_read
    if isinstance(source, Measurement):
        project = Project(source.origin.source, review=source.review)
        asked = MeasureSettings.parse(source.asked or {})
        return project.changed(
            {"measurement": source, "measure_settings": asked}
        ), is_read
    if isinstance(source, CountTable):
        project = Project(source.origin.source, treatments=source.treatments)
        return project.changed({"read_table": source}), is_read
    if (path := Path(source)).suffix.lower() == WORKSPACE_SUFFIX:
        return _open_saved(path), is_read
    project = read_project(path, given[ImageInput], given[TableInput])
    if project.record:
        return project, is_read
    if project.plate:
        return project, {TableInput: "it holds images, and is no table"}
    return project, {ImageInput: "a table has no images"}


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


def warn_of_idle(project: Project, given: Given, idle_groups: Reasons) -> None:
    """Name each setting that was stated, and that none of its groups can act on."""
    idle: dict[str, str] = {}
    acting: set[str] = set()
    for group, values in given.items():
        within = _idle_within(project, group)
        for name in _stated(values, without_none=True):
            if reason := idle_groups.get(group) or within.get(name):
                idle[name] = reason
            else:
                acting.add(name)
    for name, reason in idle.items():
        if name not in acting:
            warn(f"The setting '{name}' is not used on this input: {reason}.")


def _idle_within(project: Project, group: type[Settings]) -> dict[str, str]:
    if group is MeasureSettings:
        return project.measure_settings.idle()
    if group is FitSettings and (project.plate or project.counts().tiles is not None):
        return {"tiles": "it has its own number of tiles"}
    return {}


def _stated(values: Settings, without_none: bool = False) -> dict[str, Any]:
    return values.model_dump(exclude_unset=True, exclude_none=without_none)
