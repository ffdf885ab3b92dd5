"""What more or fewer wells a round would buy, on a pilot recording."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wellpilot.base.errors import WellpilotError
from wellpilot.base.origin import Origin
from wellpilot.base.progress import Progress, silent
from wellpilot.data.counts import CountTable
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.policy.whole_plate import WHOLE_PLATE, ImpossibleScans
from wellpilot.run.compare import Judge
from wellpilot.run.replay import Replay, replay_table

BASELINE = "whole_plate_"
"""Begins the columns of the same light spent on fewer scans of all wells."""


@dataclass(frozen=True, eq=False)
class BudgetPlan:
    """A row for each size of round that the limits allow.

    `seen`, `round_robin` and `light` are shares of imaging every well in every round.
    """

    rows: pd.DataFrame
    origin: Origin = field(default_factory=Origin)

    def to_frame(self) -> pd.DataFrame:
        return self.rows.copy()


def plan_budget(
    table: CountTable,
    fit: FitSettings,
    settings: PolicySettings,
    progress: Progress = silent,
    judge: Judge | None = None,
) -> BudgetPlan:
    """Replay with more and fewer wells a round."""
    if table.is_patchy:
        raise WellpilotError(
            "Too many counts are missing to try other budgets. Use a pilot recording "
            "in which every well was imaged in every scan."
        )
    wells = len(table.wells)
    steps = {round(wells * share) for share in (1 / 4, 1 / 3, 1 / 2, 3 / 4, 1)}
    steps |= {2**n for n in range((wells // 5).bit_length())}
    sizes, rows = sorted(steps - {0} | {settings.wells_per_round}), []
    for done, size in enumerate(sizes):

        def report(task: str, _: int, __: int, done: int = done) -> None:
            progress("Trying budgets", done, len(sizes))

        try:
            played = replay_table(
                table, fit, settings.replace(wells_per_round=size), report
            )
        except WellpilotError:
            if size == settings.wells_per_round:
                raise
        else:
            rows.append(_row(played))
            if judge:
                rows[-1] |= judge(played) | _baseline(played, table, fit, judge)
    return BudgetPlan(pd.DataFrame(rows))


def _baseline(
    played: Replay, table: CountTable, fit: FitSettings, judge: Judge
) -> dict[str, float]:
    """The same light in scans of the whole plate, if the limits leave room for any."""
    try:
        scanned = replay_table(table, fit, played.settings.replace(policy=WHOLE_PLATE))
    except ImpossibleScans:
        return {}
    scores = {"scans": scanned.whole_scans, **judge(scanned)}
    return {BASELINE + name: score for name, score in scores.items()}


def _row(played: Replay) -> dict[str, float]:
    everything = np.nansum(played.worth) or 1
    used = played.visited.any(0)
    row = {
        "wells_per_round": played.settings.wells_per_round,
        "seen": played.seen.sum() / everything,
        "round_robin": played.seen_by_round_robin.sum() / everything,
        "light": played.visited[played.start :, used].mean(),
        "mean_looks": played.visited[:, used].sum(0).mean(),
        "most_looks": played.visited.sum(0).max(),
    }
    if played.goal.judged_by_curves:
        row["curve_error"] = played.curve_check[0]
    return row
