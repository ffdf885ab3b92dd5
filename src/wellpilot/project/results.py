"""For each result, what it uses and how it is made. `Project` declares them."""

from __future__ import annotations

import math
import zlib
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import key
from wellpilot.base.progress import Progress
from wellpilot.base.results import Origin, fingerprint_of
from wellpilot.data.counts import CountTable
from wellpilot.data.wells import format_wells, parse_wells
from wellpilot.measure.measurement import Measurement
from wellpilot.model.chains.fit import Fit, calibration_part, fit_table
from wellpilot.policy.base import OPTIONS
from wellpilot.policy.goals import goal_of
from wellpilot.policy.registry import POLICIES
from wellpilot.policy.settings import PolicySettings
from wellpilot.project.inputs import Inputs
from wellpilot.run.compare import (
    BudgetPlan,
    Comparison,
    Judge,
    compare_policies,
    plan_budget,
)
from wellpilot.run.replay import CALIBRATION_SCANS, Replay, replay_table

if TYPE_CHECKING:
    from wellpilot.analysis.lineage.result import Lineages
    from wellpilot.analysis.plate.result import Analysis
    from wellpilot.measure.tracks.plate import Tracks

Values = dict[str, Any]


def measure(inputs: Inputs, progress: Progress) -> Measurement:
    """Count every image. If only gates have moved, the nuclei are not found again."""
    from wellpilot.measure.batch import plate  # loads numba

    if measured := inputs.with_moved_gates():
        return measured
    if inputs.plate is None:
        raise WellpilotError("There are no images. Open a plate in the Plate tab.")
    settings, scheduler = inputs.measure_settings, inputs.work.scheduler
    return plate.measure(inputs.plate, settings, progress, scheduler)


def fit_origin(inputs: Inputs) -> Origin:
    """The counts, and the scans that are fitted on."""
    left = inputs.counts().scans - inputs.fit_settings.first_scan
    return _on_table(inputs, _calibration(inputs, left))


def fit(inputs: Inputs, progress: Progress) -> Fit:
    """Fit α and β."""
    progress("Fitting", 0, 0)
    part = calibration_part(inputs.counts(), inputs.fit_settings)
    return fit_table(part, inputs.fit_settings.tiles)


def replay_origin(inputs: Inputs) -> Origin:
    """Blanks shape the curves; controls and doses, the choices of some goals."""
    design = _design(inputs)
    compares = goal_of(inputs.policy_settings).uses_controls
    own = _deciding_settings(inputs, inputs.policy_settings)
    return _on_table(inputs, own, design if compares else design["blank"])


def replay(inputs: Inputs, progress: Progress) -> Replay:
    """A run with its own settings gives its history; anything else is rehearsed."""
    if history := _own_history(inputs):
        return replace(history, table=inputs.counts())
    return rehearse(inputs, inputs.policy_settings.policy, progress)


def stay_on_best(inputs: Inputs, progress: Progress) -> Replay | None:
    """The baseline beside a rehearsal. A run's history has none."""
    return None if _own_history(inputs) else rehearse(inputs, "stay-on-best", progress)


def rehearse(inputs: Inputs, policy: str, progress: Progress) -> Replay:
    """A replay of the policy, with the goal and the limits of the settings."""
    settings = _policy(inputs).replace(policy=policy)
    return replay_table(inputs.counts(), inputs.fit_settings, settings, progress)


def comparison_origin(inputs: Inputs) -> Origin:
    """Every policy's options act."""
    own = _calibration(inputs, CALIBRATION_SCANS) | inputs.policy_settings.stored()
    return _on_table(inputs, own, _design(inputs))


def compare(inputs: Inputs, progress: Progress) -> Comparison:
    """Replay every policy."""
    table, policy, judge = inputs.counts(), _policy(inputs), _judge(inputs)
    return compare_policies(table, inputs.fit_settings, policy, progress, judge)


def plan_origin(inputs: Inputs) -> Origin:
    """As a replay's, but the whole map acts, since answers are scored."""
    own = _deciding_settings(inputs, inputs.policy_settings)
    return _on_table(inputs, own, _design(inputs))


def plan(inputs: Inputs, progress: Progress) -> BudgetPlan:
    """Replay with other budgets."""
    table, policy, judge = inputs.counts(), _policy(inputs), _judge(inputs)
    return plan_budget(table, inputs.fit_settings, policy, progress, judge)


def analysed_looks(inputs: Inputs) -> CountTable:
    """All that was recorded, or what a replay saw of it, from the first scan on."""
    table, first = inputs.counts(), inputs.analysis_settings.first_scan
    if first >= table.scans:
        raise WellpilotError(
            key("first_scan")
            + f" is {first}, but the scans are 0 to {table.scans - 1}. Lower it."
        )
    if played := inputs.chosen_by:
        table = table.without(~played.visited.T[:, None])
        first = max(first, played.first)
    return table.during(first, None) if first else table


def analysis_origin(inputs: Inputs) -> Origin:
    """The looks, the map and time zero."""
    table, played = inputs.counts(), inputs.chosen_by
    own = inputs.analysis_settings.model_dump(mode="json", exclude_defaults=True)
    looks = analysed_looks(inputs) if played else table
    fingerprint = fingerprint_of(looks.fingerprint, inputs.treatments.stored())
    if own:
        fingerprint = fingerprint_of(fingerprint, own, table.hours[:1])
    chosen = played.origin if played else Origin()
    settings = chosen.settings | table.origin.settings | own
    origin = inputs.origin_of(fingerprint, settings)
    return replace(origin, files=(*origin.files, *chosen.files))


def analyse(inputs: Inputs, progress: Progress) -> Analysis:
    """What the treatments did."""
    from wellpilot.analysis.plate.analyse import analyse_table  # loads scipy

    published = inputs.analysis_settings.growth_window == "published"
    analysis = analyse_table(
        analysed_looks(inputs), progress, inputs.zero_hour(), published
    )
    analysis = replace(analysis, findings=_so_far(inputs) + analysis.findings)
    if not (played := inputs.chosen_by):
        return analysis
    note = (
        f"Only the looks of a replay of the policy '{played.settings.policy}' are "
        "used. For the best answer, analyse the recording with no setting of a policy."
    )
    return replace(analysis, notes=[note, *analysis.notes])


def tracks_origin(inputs: Inputs) -> Origin:
    """The nuclei, from the first scan and time zero on."""
    given = inputs.read_table and inputs.read_table.nuclei
    marked = [(at, zlib.crc32(c.packed)) for at, c in inputs.corrections.items()]
    own = inputs.analysis_settings.model_dump(mode="json", exclude_defaults=True)
    own.pop("growth_window", None)
    of_nuclei = (
        given and given.files and given.files.checksum,
        inputs.measurement and inputs.measurement.fingerprint,
        sorted(marked),
    )
    return _on_table(inputs, own | inputs.track_settings.stored(), of_nuclei)


def tracks(inputs: Inputs, progress: Progress) -> Tracks:
    """Link the nuclei into cells."""
    from wellpilot.measure.tracks.plate import track_plate  # loads numba

    nuclei, start = inputs.nuclei(), analysed_looks(inputs).hours[0]
    if (zero := inputs.zero_hour()) is not None:
        start = max(start, zero)
    first, width = int((nuclei.hours < start).sum()), inputs.track_settings.nucleus
    return track_plate(nuclei, width, first, progress, inputs.work.scheduler)


def lineages_origin(inputs: Inputs) -> Origin:
    """The tracks, their corrections and the map."""
    linked, edits = tracks_origin(inputs), inputs.track_edits
    fingerprint = fingerprint_of(linked.fingerprint, edits, inputs.treatments.stored())
    corrected = {"corrected_links": len(edits)} if edits else {}
    return inputs.origin_of(fingerprint, linked.settings | corrected)


def lineages(inputs: Inputs, progress: Progress) -> Lineages:
    """What each treatment's cells did."""
    from wellpilot.analysis.lineage.analyse import analyse_lineages  # loads numba

    assert inputs.tracks
    found = analyse_lineages(
        inputs.nuclei(), inputs.tracks, inputs.treatments, inputs.track_edits, progress
    )
    return replace(found, findings=_so_far(inputs) + found.findings)


def _so_far(inputs: Inputs) -> list[str]:
    """The first finding about a run that has not finished."""
    if (record := inputs.record) is None or record.ending == "finished":
        return []
    return [
        f"The run has not finished: these findings are of {record.rounds_begun} of its "
        f"{record.experiment.schedule.rounds} rounds, and may change."
    ]


def _judge(inputs: Inputs) -> Judge | None:
    """Holds a rehearsal's answers against the recording's, unless that has gaps."""
    from wellpilot.analysis.plate.analyse import analyse_table  # loads scipy
    from wellpilot.analysis.plate.result import recovery

    table, first = inputs.counts(), inputs.fit_settings.first_scan
    never = parse_wells(inputs.policy_settings.never or "")  # these are not scored
    recording = table.without(np.array([[[well in never]] for well in table.wells]))
    if recording.is_patchy or first >= recording.scans:
        return None
    recorded = analyse_table(recording.during(first, None))

    def judge(replay: Replay) -> dict[str, float]:
        scores = {"relative_curve_error": replay.relative_curve_error}
        scores |= recovery(recorded, analyse_table(replay.looks))
        return {name: score for name, score in scores.items() if math.isfinite(score)}

    return judge


def _own_history(inputs: Inputs) -> Replay | None:
    """A live run's rounds, while the settings are those that it had."""
    if (history := inputs.history) is None:
        return None
    then = _deciding_settings(inputs, history.settings)
    then |= {"first_scan": 0, "calibration_scans": history.start}
    return (
        history if _deciding_settings(inputs, inputs.policy_settings) == then else None
    )


def _policy(inputs: Inputs) -> PolicySettings:
    """In a rehearsal, a well that is left out altogether is not chosen either."""
    table, policy = inputs.counts(), inputs.policy_settings
    excluded = inputs.review.excluded(table.wells, table.fields, table.scans)
    wells = [w for w, images in zip(table.wells, excluded, strict=True) if images.all()]
    if not wells:
        return policy
    return policy.replace(
        never=", ".join(filter(None, [policy.never, format_wells(wells)]))
    )


def _design(inputs: Inputs) -> Values:
    return vars(inputs.treatments.design(inputs.counts().wells))


def _deciding_settings(inputs: Inputs, policy: PolicySettings) -> Values:
    """Those that this policy's choices follow from."""
    values = _calibration(inputs, CALIBRATION_SCANS) | policy.stored()
    used = POLICIES[policy.policy].options if policy.policy in POLICIES else OPTIONS
    return {k: value for k, value in values.items() if k in used or k not in OPTIONS}


def _calibration(inputs: Inputs, usual_scans: int) -> Values:
    values = inputs.fit_settings.stored()
    if inputs.counts().tiles is not None:
        values.pop("tiles", None)
    return {"calibration_scans": usual_scans} | values


def _on_table(inputs: Inputs, own: Values, of_map: Any = None) -> Origin:
    counted = inputs.counts().origin
    earlier = dict(counted.settings)
    # One name serves both, but left out it means 3 scans here and others there.
    scans = earlier.get("calibration_scans")
    if scans not in (None, own.get("calibration_scans", scans)):
        earlier["threshold_scans"] = scans
    fingerprint = fingerprint_of(counted.fingerprint, own, of_map)
    return inputs.origin_of(fingerprint, earlier | own)
