"""The slow steps of a project.

Each returns changes and not a new project, since the user may change settings while
it runs. Its result is then stale, and nothing that they typed is lost.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.data.wells import format_wells, parse_wells
from wellpilot.io.maps.reader import read_plate_map
from wellpilot.io.settings import MapInput
from wellpilot.model.chains.fit import calibration_part, fit_table
from wellpilot.policy.settings import PolicySettings
from wellpilot.project.judging import judge_by_answers
from wellpilot.project.origins import deciding_settings
from wellpilot.project.project import Changes, Project
from wellpilot.run.compare import Judge, compare_policies, plan_budget
from wellpilot.run.replay import Replay, replay_table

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


def measure(project: Project, progress: Progress) -> Changes:
    """Count every image."""
    from wellpilot.measure import plate  # loads numba

    if project.plate is None:
        raise WellpilotError("There are no images. Open a plate in the Plate tab.")
    settings, scheduler = project.measure_settings, project.work.scheduler
    return {"measurement": plate.measure(project.plate, settings, progress, scheduler)}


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


def fit(project: Project, progress: Progress) -> Changes:
    """Fit α and β."""
    progress("Fitting", 0, 0)
    part = calibration_part(project.counts(), project.fit_settings)
    fitted = fit_table(part, project.fit_settings.tiles)
    return {"fit": replace(fitted, origin=project.origin("fit"))}


def replay(project: Project, progress: Progress) -> Changes:
    """A run with its own settings gives its history; anything else is rehearsed."""
    table, origin = project.counts(), project.origin("replay")
    if project.history and _has_settings_of_run(project):
        played = replace(project.history, table=table, origin=origin)
    else:
        played = replay_table(table, project.fit_settings, _policy(project), progress)
        played = replace(played, origin=origin)
    return {"replay": played, "stay_on_best": None}


def judge_replay(project: Project, progress: Progress) -> Changes:
    """What is shown beside a replay: its curves, and staying on the best wells."""
    assert project.replay
    staying = None
    if not project.replay.live:
        policy = _policy(project).replace(policy="stay-on-best")
        staying = replay_table(project.counts(), project.fit_settings, policy, progress)
    progress("Estimating curves", 0, 0)
    _ = project.replay.curve_check  # cached here, so that no dock has to wait for it
    return {"stay_on_best": staying}


REPLAY_AND_JUDGE = (replay, judge_replay)


def rehearse_paper(project: Project, progress: Progress) -> Replay:
    """The paper's Whittle policy, with the project's goal and limits."""
    policy = _policy(project).replace(policy="whittle")
    played = replay_table(project.counts(), project.fit_settings, policy, progress)
    _ = played.curve_check
    return played


def compare(project: Project, progress: Progress) -> Changes:
    """Replay every policy."""
    table, policy = project.counts(), _policy(project)
    comparison = compare_policies(
        table, project.fit_settings, policy, progress, _judge(project)
    )
    return {"comparison": replace(comparison, origin=project.origin("comparison"))}


def plan(project: Project, progress: Progress) -> Changes:
    """Replay with other budgets."""
    table, policy = project.counts(), _policy(project)
    budgets = plan_budget(
        table, project.fit_settings, policy, progress, _judge(project)
    )
    return {"plan": replace(budgets, origin=project.origin("plan"))}


def _judge(project: Project) -> Judge | None:
    """Wells that are never imaged are not scored."""
    table, never = project.counts(), parse_wells(project.policy_settings.never or "")
    recording = table.without(np.array([[[well in never]] for well in table.wells]))
    return judge_by_answers(recording, project.fit_settings.first_scan)


def analyse(project: Project, progress: Progress) -> Changes:
    """What the treatments did, from all that was recorded."""
    from wellpilot.analysis.plate.analyse import analyse_table  # loads scipy

    analysis = analyse_table(project.counts(), progress, project.zero_hour())
    return {"analysis": replace(analysis, origin=project.origin("analysis"))}


def _has_settings_of_run(project: Project) -> bool:
    assert project.history
    asked = deciding_settings(project, project.policy_settings)
    then = deciding_settings(project, project.history.settings)
    return asked == then | {"first_scan": 0, "calibration_scans": project.history.start}


def _policy(project: Project) -> PolicySettings:
    """In a rehearsal, a well that is left out altogether is not chosen either."""
    table, policy = project.counts(), project.policy_settings
    excluded = project.review.excluded(table.wells, table.fields, table.scans)
    wells = [w for w, images in zip(table.wells, excluded, strict=True) if images.all()]
    if not wells:
        return policy
    return policy.replace(
        never=", ".join(filter(None, [policy.never, format_wells(wells)]))
    )
