"""Replays of one recording side by side: every policy, or every size of round."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.plugins import PluginError
from wellpilot.base.progress import Progress, silent
from wellpilot.base.results import Origin, TabularResult
from wellpilot.data.counts import CountTable
from wellpilot.model.settings import FitSettings
from wellpilot.policy.selector import WHOLE_PLATE, ImpossibleScans
from wellpilot.policy.settings import POLICY_PLUGINS, PolicySettings
from wellpilot.run.replay import Replay, replay_table

Judge = Callable[[Replay], dict[str, float]]
"""Scores, by name, of how well a replay's looks give the recording's own answers."""


def rank_policies(replays: Mapping[str, Replay]) -> pd.DataFrame:
    """A row a policy, best first. `gain` is the share seen beyond round robin."""
    rows = [
        (
            name,
            replay.regret[-1],
            replay.relative_regret,
            replay.seen.sum(),
            replay.gain,
        )
        for name, replay in replays.items()
    ]
    frame = pd.DataFrame(
        rows, columns=["policy", "regret", "relative_regret", "seen", "gain"]
    )
    if next(iter(replays.values())).goal.judged_by_curves:
        frame["curve_error"] = [replay.curve_check[0] for replay in replays.values()]
        return frame.sort_values("curve_error", kind="stable", ignore_index=True)
    return frame.sort_values("regret", kind="stable", ignore_index=True)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(TabularResult):
    """Every policy's replay of one recording.

    Attributes
    ----------
    replays : dict
        A `Replay` by the name of its policy.
    fingerprint : str
        Changes exactly when the inputs or settings that it used do.
    settings_used : dict
        The settings that acted on it.

    Methods
    -------
    to_frame()
        A row a policy, best first, and how well it gives the recording's answers.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> list(wellpilot.compare(counts).to_frame())[:5]
    ['policy', 'regret', 'relative_regret', 'seen', 'gain']
    """

    settings: PolicySettings
    replays: dict[str, Replay]
    answers: dict[str, dict[str, float]] = field(default_factory=dict)
    """What a `Judge` says of each."""
    origin: Origin = field(default_factory=Origin)

    def to_frame(self) -> pd.DataFrame:
        frame = rank_policies(self.replays)
        if not self.answers:
            return frame
        frame = frame.join(pd.DataFrame(self.answers).T, on="policy")
        is_relative = "curve_error" in frame and "relative_curve_error" in frame
        if not is_relative:
            return frame
        return frame.sort_values(
            "relative_curve_error", kind="stable", ignore_index=True
        )

    def _facts(self) -> dict[str, object]:
        return {"policies": len(self.replays), "best": self.to_frame()["policy"][0]}


def compare_policies(
    table: CountTable,
    fit: FitSettings,
    settings: PolicySettings,
    progress: Progress = silent,
    judge: Judge | None = None,
) -> Comparison:
    """Replay every policy, installed ones too, with the same settings."""
    settings.check_installed()
    replays: dict[str, Replay] = {}
    for name in POLICY_PLUGINS.names():
        try:
            replays[name] = replay_table(
                table, fit, settings.replace(policy=name), progress
            )
        except ImpossibleScans:
            if name == settings.policy:
                raise
        except PluginError as error:
            if name == settings.policy:
                raise
            warn(f"'{name}' is left out of the comparison. {error}")
    answers: dict[str, dict[str, float]] = {}
    if judge:
        for name, replay in replays.items():
            progress("Checking the answers", len(answers), len(replays))
            answers[name] = judge(replay)
    return Comparison(settings, replays, answers)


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
    if played.goal.is_films:
        row["films"] = played.useful.sum(1).max()
    if played.goal.judged_by_curves:
        row["curve_error"] = played.curve_check[0]
    return row
