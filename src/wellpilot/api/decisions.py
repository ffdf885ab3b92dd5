"""Jobs on counts."""

from pathlib import Path
from typing import Any

import pandas as pd

from wellpilot.api.inputs import Counts, PathLike, load_counts, take
from wellpilot.base.output import write_table
from wellpilot.base.progress import Progress, silent
from wellpilot.model.fit import Fit, calibration_part, fit_table
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.compare import Comparison, compare_policies
from wellpilot.run.planning import plan_budget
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


def plan(
    counts: Counts, *, progress: Progress = silent, **settings: Any
) -> pd.DataFrame:
    """Activity seen and light spent, for more and fewer wells a round."""
    scans, policy = take(settings, FitSettings, PolicySettings)
    table = load_counts(counts, settings, scans.calibration_scans, progress)
    return plan_budget(table, scans, policy, progress)


def compare(
    counts: Counts,
    out: PathLike | None = None,
    *,
    progress: Progress = silent,
    **settings: Any,
) -> Comparison:
    """Replay every policy; into `out` go `summary.csv` and `report.html`."""
    scans, policy = take(settings, FitSettings, PolicySettings)
    table = load_counts(counts, settings, scans.calibration_scans, progress)
    result = compare_policies(table, scans, policy, progress)
    if out is not None:
        from wellpilot.report import figures, words
        from wellpilot.report.page import Page, Section

        used = settings | scans.stored() | policy.stored()
        write_table(Path(out, "summary.csv"), result.to_frame(), {"settings": used})
        plan = plan_budget(table, scans, policy, progress)
        write_table(Path(out, "plan.csv"), plan, {"settings": used})
        scores = Section(
            "Policies", "", result.to_frame(), figures.regret_figure(result.replays)
        )
        advice = words.summarise_plan(plan, policy.wells_per_round)
        budget = Section(
            "Budget", advice, words.plan_table(plan), figures.plan_figure(plan)
        )
        page = Page(
            "Comparison", words.summarise_comparison(result), used, [scores, budget]
        )
        page.write(Path(out, "report.html"))
    return result
