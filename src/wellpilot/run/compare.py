"""Every policy on the same recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from wellpilot.base.errors import warn
from wellpilot.base.origin import Origin
from wellpilot.base.plugins import PluginError
from wellpilot.base.progress import Progress, silent
from wellpilot.base.results import TabularResult
from wellpilot.model.settings import FitSettings
from wellpilot.plate.counts import CountTable
from wellpilot.policy.settings import POLICY_PLUGINS, PolicySettings
from wellpilot.policy.whole_plate import ImpossibleScans
from wellpilot.run.replay import Replay, replay_table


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
        A row a policy, best first.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> list(wellpilot.compare(counts).to_frame())
    ['policy', 'regret', 'relative_regret', 'seen', 'gain']
    """

    settings: PolicySettings
    replays: dict[str, Replay]
    origin: Origin = field(default_factory=Origin)

    def to_frame(self) -> pd.DataFrame:
        return rank_policies(self.replays)

    def _facts(self) -> dict[str, object]:
        return {"policies": len(self.replays), "best": self.to_frame()["policy"][0]}


def compare_policies(
    table: CountTable,
    fit: FitSettings,
    settings: PolicySettings,
    progress: Progress = silent,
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
    return Comparison(settings, replays)
