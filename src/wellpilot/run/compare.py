"""Every policy on the same recording."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from wellpilot.base.errors import warn
from wellpilot.base.origin import Origin
from wellpilot.base.plugins import PluginError
from wellpilot.base.progress import Progress, silent
from wellpilot.base.results import TabularResult
from wellpilot.data.counts import CountTable
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import POLICY_PLUGINS, PolicySettings
from wellpilot.policy.whole_plate import ImpossibleScans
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
