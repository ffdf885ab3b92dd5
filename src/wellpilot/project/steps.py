"""The slow steps of a project.

Each returns changes and not a new project, since the user may change settings while
it runs. Its result is then stale, and nothing that they typed is lost.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.io.maps.reader import read_plate_map
from wellpilot.io.settings import MapInput
from wellpilot.project.inputs import Changes
from wellpilot.project.project import RESULTS, Project, ResultName
from wellpilot.project.results import rehearse
from wellpilot.run.replay import Replay

Step = Callable[[Project, Progress], Changes]


def run_steps(project: Project, steps: Sequence[Step], progress: Progress) -> Changes:
    """Each step sees the results of those before it."""
    changes = Changes()
    for step in steps:
        changes |= (latest := step(project, progress))
        project = project.changed(latest)
    return changes


def after_steps(project: Project, steps: Sequence[Step], progress: Progress) -> Project:
    """The project with the results of these steps."""
    for step in steps:
        project = project.changed(step(project, progress))
    return project


def making(name: ResultName) -> Step:
    """The step that makes a declared result, and notes what it was made from."""

    def step(project: Project, progress: Progress) -> Changes:
        made = RESULTS[name].make(project, progress)
        # A measurement's origin is known only with it, and `changed` adds that.
        if made is not None and name != "measurement":
            made = replace(made, origin=project.origin(name))
        return {name: made}

    return step


measure, fit, replay = making("measurement"), making("fit"), making("replay")
compare, plan, analyse = making("comparison"), making("plan"), making("analysis")


def follow(project: Project, progress: Progress) -> Changes:
    """The lineages. Nuclei are linked again only if they have changed."""
    linking = [] if project.current("tracks") else [making("tracks")]
    return run_steps(project, [*linking, making("lineages")], progress)


def read_map(settings: MapInput) -> Step:
    """The step that reads this plate map."""

    def step(project: Project, progress: Progress) -> Changes:
        progress("Reading the plate map", 0, 0)
        treatments = read_plate_map(settings)
        if settings.plate_map is None and project.read_table:
            treatments = project.read_table.treatments
        named = {*treatments.labels, *treatments.controls}
        if named and project.source and named.isdisjoint(project.source.wells):
            raise WellpilotError(
                f"{settings.plate_map} names none of this plate's wells. Check that it "
                "is the right map."
            )
        return {"treatments": treatments, "map_input": settings}

    return step


def _check_curves(project: Project, progress: Progress) -> Changes:
    assert project.replay
    progress("Estimating curves", 0, 0)
    _ = project.replay.curve_check  # cached here, so that no dock has to wait for it
    return {}


REPLAY_AND_JUDGE = (replay, making("stay_on_best"), _check_curves)


def rehearse_paper(project: Project, progress: Progress) -> Replay:
    """The paper's Whittle policy, with the project's goal and limits."""
    played = rehearse(project, "whittle", progress)
    _ = played.curve_check
    return played
