"""Jobs on counts."""

from typing import Any

from wellpilot.api.inputs import Counts, load_counts, take
from wellpilot.base.progress import Progress, silent
from wellpilot.model.fit import Fit, calibration_part, fit_table
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.replay import Replay, replay_table


def fit(counts: Counts, *, progress: Progress = silent, **settings: Any) -> Fit:
    """Fit α and β for every well."""
    [scans] = take(settings, FitSettings)
    table = load_counts(counts, settings, scans.calibration_scans, progress)
    return fit_table(calibration_part(table, scans), scans.tiles)


def replay(counts: Counts, *, progress: Progress = silent, **settings: Any) -> Replay:
    """Step a policy through a recording, and score what it saw."""
    scans, policy = take(settings, FitSettings, PolicySettings)
    table = load_counts(counts, settings, scans.calibration_scans, progress)
    return replay_table(table, scans, policy, progress)
