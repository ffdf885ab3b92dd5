"""Which inputs and settings each result uses. Its record and its staleness follow."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from wellpilot.base.results import Origin, fingerprint_of
from wellpilot.measure.corrections import suiting, tallies
from wellpilot.policy.base import OPTIONS
from wellpilot.policy.goals import goal_of
from wellpilot.policy.registry import POLICIES
from wellpilot.run.replay import CALIBRATION_SCANS

if TYPE_CHECKING:
    from wellpilot.data.counts import CountTable
    from wellpilot.policy.settings import PolicySettings
    from wellpilot.project.project import Project

Values = dict[str, Any]


def of_table(project: Project, table: CountTable) -> Origin:
    """`table` is the project's, after the review."""
    if project.measurement is not None:
        settings = _of_measurement(project).settings
    elif project.record and project.record.recipe:
        settings = project.record.experiment.flat() | project.record.recipe.acting()
        if corrected := suiting(project.corrections, project.record.recipe):
            settings["corrected_images"] = len(corrected)
    else:
        settings = table.origin.settings | project.table_input.stored()
    review = project.review
    if (before := settings.get("exclude")) and before != review.exclude:
        review = review.excluding(before)  # it is gone from the table for good
    settings = settings | review.stored() | project.map_input.stored()
    return _origin(project, table.fingerprint, settings)


def _of_measurement(project: Project) -> Origin:
    measured = project.measurement
    assert measured is not None
    recipe = measured.settings.acting() | project.review.stored()
    images = measured.brightness if measured.checksums is None else measured.checksums
    # The counts too, since nothing else tells one function of the user's from another.
    fingerprint = fingerprint_of(images, measured.hours, recipe, measured.counts)
    if corrected := tallies(measured.corrections, measured.settings):
        fingerprint = fingerprint_of(fingerprint, repr(corrected))
        recipe["corrected_images"] = len(corrected)
    return _origin(project, fingerprint, project.image_input.stored() | recipe)


def _of_fit(project: Project) -> Origin:
    left = project.counts().scans - project.fit_settings.first_scan
    return _on_table(project, _calibration(project, left))


def _of_replay(project: Project) -> Origin:
    """Blanks shape the curves; controls and doses, the choices of some goals."""
    design = _design(project)
    compares = goal_of(project.policy_settings).uses_controls
    own = deciding_settings(project, project.policy_settings)
    return _on_table(project, own, design if compares else design["blank"])


def _of_plan(project: Project) -> Origin:
    own = deciding_settings(project, project.policy_settings)
    return _on_table(project, own, _design(project))


def _of_comparison(project: Project) -> Origin:
    calibration = _calibration(project, CALIBRATION_SCANS)
    return _on_table(
        project, calibration | project.policy_settings.stored(), _design(project)
    )


def _design(project: Project) -> Values:
    return vars(project.treatments.design(project.counts().wells))


def of_analysis(project: Project, looks: CountTable) -> Origin:
    """`looks` are the project's counts, or the part of them that was seen."""
    fingerprint = fingerprint_of(looks.fingerprint, project.treatments.stored())
    if own := project.analysis_settings.stored():
        fingerprint = fingerprint_of(fingerprint, own, project.counts().hours[:1])
    return _origin(project, fingerprint, project.counts().origin.settings | own)


def deciding_settings(project: Project, policy: PolicySettings) -> Values:
    """Those that this policy's choices follow from."""
    values = _calibration(project, CALIBRATION_SCANS) | policy.stored()
    used = POLICIES[policy.policy].options if policy.policy in POLICIES else OPTIONS
    return {k: value for k, value in values.items() if k in used or k not in OPTIONS}


def _calibration(project: Project, usual_scans: int) -> Values:
    values = project.fit_settings.stored()
    if project.counts().tiles is not None:
        values.pop("tiles", None)
    return {"calibration_scans": usual_scans} | values


def _on_table(project: Project, own: Values, of_map: Any = None) -> Origin:
    counted = project.counts().origin
    earlier = dict(counted.settings)
    # One name serves both, but left out it means 3 scans here and others there.
    scans = earlier.get("calibration_scans")
    if scans not in (None, own["calibration_scans"]):
        earlier["threshold_scans"] = scans
    fingerprint = fingerprint_of(counted.fingerprint, own, of_map)
    return _origin(project, fingerprint, earlier | own)


def _origin(project: Project, fingerprint: str, settings: Values) -> Origin:
    saved = [project.workspace] if project.workspace else []
    return Origin(fingerprint, settings, project.path, (*project.inputs, *saved))


OF_RESULT: dict[str, Callable[[Project], Origin]] = {
    "measurement": _of_measurement,
    "fit": _of_fit,
    "replay": _of_replay,
    "plan": _of_plan,
    "comparison": _of_comparison,
    "analysis": lambda project: of_analysis(project, project.counts()),
}
