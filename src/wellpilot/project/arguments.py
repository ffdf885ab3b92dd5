"""From a script's or a command's arguments to a project that holds counts."""

from collections.abc import Mapping
from typing import Any

from wellpilot.analysis.settings import AnalysisSettings, TrackSettings
from wellpilot.base.progress import Progress
from wellpilot.base.settings import Settings, split_settings
from wellpilot.data.review import Review
from wellpilot.io.arrays.axes import ArrayInput
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.measure.settings import GATES, MeasureSettings, WorkSettings
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.project import steps
from wellpilot.project.channels import for_following, warn_of_guessed_channel
from wellpilot.project.project import Project
from wellpilot.project.settings import READING, SETTINGS, warn_not_used
from wellpilot.project.sources import Counts, Reasons, open_source

Given = dict[type[Settings], Any]

_ADJUSTABLE = (
    MeasureSettings,
    WorkSettings,
    Review,
    FitSettings,
    PolicySettings,
    AnalysisSettings,
    TrackSettings,
)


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
    given = deal_settings(settings, *READING, ArrayInput, *groups)
    project, unread = open_source(
        source, given[ImageInput], given[TableInput], given[ArrayInput]
    )
    idle = dict(unread)
    if TrackSettings in groups:
        project = for_following(project, given[MeasureSettings])
    if gated := _with_moved_gates(project, given[MeasureSettings], progress):
        project = gated
        idle[WorkSettings] = "it is counted already"
    elif project.table is not None:
        idle |= dict.fromkeys((MeasureSettings, WorkSettings), "it is counted already")
    if TrackSettings in groups:  # the linking too may be sent to a cluster
        idle.pop(WorkSettings, None)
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
        from wellpilot.live.journal.results import check_counted

        check_counted(project.record)
    warn_of_guessed_channel(project)
    return steps.after_steps(project, [steps.measure], progress)


def _with_moved_gates(
    project: Project, given: MeasureSettings, progress: Progress
) -> Project | None:
    """Gates act on nuclei that are counted already; other settings do not."""
    stated, measured = _stated(given), project.measurement
    if not (measured and measured.settings.uses_gates and stated):
        return None
    if not stated.keys() <= set(GATES):
        return None
    wishes = project.measure_settings.replace(**stated)
    project = project.changed({"measure_settings": wishes})
    if not project.is_stale("measurement"):
        return project
    if gated := project.with_moved_gates():
        return project.changed({"measurement": gated})
    if project.plate is None:
        return None
    return steps.after_steps(project, [steps.measure], progress)


def deal_settings(values: Mapping[str, Any], *groups: type[Settings]) -> Given:
    """Each group's settings. Where groups share a name, None suits only some."""
    optional = {n for g in groups for n, spec in g.specs().items() if spec.optional}
    nones = {name for name in optional if values.get(name, "") is None}
    others = {name: value for name, value in values.items() if name not in nones}
    given: Given = {}
    for group, parsed in zip(groups, split_settings(others, *groups), strict=True):
        cleared = {
            n: None for n, s in group.specs().items() if n in nones and s.optional
        }
        given[group] = group.parse(_stated(parsed) | cleared) if cleared else parsed
    return given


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
            warn_not_used(name, reason)


def _idle_within(project: Project, group: type[Settings]) -> dict[str, str]:
    if group is MeasureSettings:
        return project.measure_settings.idle()
    if group is FitSettings and (project.plate or project.counts().tiles is not None):
        return {"tiles": "it has its own number of tiles"}
    return {}


def _stated(values: Settings, without_none: bool = False) -> dict[str, Any]:
    return values.model_dump(exclude_unset=True, exclude_none=without_none)
