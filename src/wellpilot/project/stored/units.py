"""The unit of the tables in a workspace that does not state it, as in version 1."""

from dataclasses import replace

from wellpilot.project.project import Project
from wellpilot.run.replay import Replay


def with_units(project: Project) -> Project:
    """From the recipe. A stale result may be of other counts, so it gets none."""
    if project.recipe is None:
        return project
    unit = project.recipe.unit

    def told(replay: Replay) -> Replay:
        if replay.table.unit:
            return replay
        return replace(replay, table=replace(replay.table, unit=unit))

    if project.read_table and project.record and project.record.recipe:
        read = replace(project.read_table, unit=project.record.recipe.unit)
        project = project.changed({"read_table": read})
    if project.replay and not project.is_outdated("replay"):
        staying = project.stay_on_best and told(project.stay_on_best)
        project = replace(project, replay=told(project.replay), stay_on_best=staying)
    if (comparison := project.comparison) and not project.is_outdated("comparison"):
        replays = {name: told(replay) for name, replay in comparison.replays.items()}
        project = replace(project, comparison=replace(comparison, replays=replays))
    return project
