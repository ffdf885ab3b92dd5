"""Rehearsing a policy on a recording in which every well was imaged."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Bools, Floats, mean_of_known
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress, silent
from wellpilot.base.results import Origin, TabularResult
from wellpilot.data.counts import CountTable, typical_step, unit_fact
from wellpilot.data.quantities import COUNTED
from wellpilot.data.signals import Signal
from wellpilot.data.wells import parse_wells
from wellpilot.model.chains.fit import calibration_part
from wellpilot.model.settings import FitSettings
from wellpilot.policy.base import PolicyContext
from wellpilot.policy.goals import Goal, goal_of
from wellpilot.policy.registry import selector_for
from wellpilot.policy.rules import Rules
from wellpilot.policy.selector import WHOLE_PLATE, Selector
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.loop import (
    Choice,
    Foresight,
    Round,
    Scan,
    calibrated_context,
    run_loop,
    scans_of,
)

if TYPE_CHECKING:
    from wellpilot.model.learning.curves import Curves

CALIBRATION_SCANS = 3
DECISION_COLUMNS = ["round", "hours", "well", "count", "index", "reason"]


@dataclass(frozen=True, eq=False, repr=False)
class Replay(TabularResult):
    """A policy's rounds, and the table that they were played on.

    Attributes
    ----------
    regret : array
        What a clairvoyant would have seen more, up to each round.
    relative_regret : float
        0 is a clairvoyant, and 1 is round robin.
    gain : float
        The share by which more was seen than by round robin.
    live : bool
        A live run did not image the other wells, so its three scores are NaN.
    curves : Curves
    fingerprint : str
        Changes exactly when the inputs or settings that it used do.
    settings_used : dict
        The settings that acted on it.

    Methods
    -------
    to_frame()
        A row a look.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> wellpilot.replay(counts, policy="myopic")
    <Replay policy='myopic', rounds=2, live=False, relative_regret=0.0>
    """

    table: CountTable
    first: int
    """The first calibration scan."""
    start: int
    """The scan of round 0."""
    settings: PolicySettings
    rounds: list[Round]
    live: bool = False
    """In a live run the other wells were not imaged, so there is no regret."""
    origin: Origin = field(default_factory=Origin)

    @property
    def goal(self) -> Goal:
        return goal_of(self.settings)

    @cached_property
    def worth(self) -> Floats:
        """(round, well): what each look would have been worth to the goal."""
        calibration = slice(self.first, self.start)
        worth = self.goal.worth(self.table, self.settings.chased, calibration)
        worth = worth[self.start :][: len(self.rounds)]
        return worth * np.nan if self.live else worth

    @cached_property
    def _worth_seen(self) -> Floats:
        return np.where(
            self.visited[self.start :][: len(self.rounds)], self.worth, np.nan
        )

    @cached_property
    def useful(self) -> Bools:
        """(round, well): the looks that serve the goal."""
        return self.goal.useful(
            self.visited[self.start :][: len(self.rounds)], self.hours
        )

    @cached_property
    def seen(self) -> Floats:
        """The worth of each round's looks, added up."""
        return np.nansum(self._worth_seen, 1, where=self.useful) * (
            np.nan if self.live else 1
        )

    @cached_property
    def _looks(self) -> Floats:
        """A look that is missing in the recording is scored for nobody."""
        looks = np.isfinite(self._worth_seen).sum(1)
        if self.settings.policy == WHOLE_PLATE:  # the others spend its light evenly
            return np.full(len(looks), looks.mean())
        return looks

    @cached_property
    def _best(self) -> Floats:
        ranked = np.nan_to_num(-np.sort(-self.worth))
        taken = (self._looks[:, None] - np.arange(ranked.shape[1])).clip(0, 1)
        return (ranked * taken).sum(1)

    @cached_property
    def seen_by_round_robin(self) -> Floats:
        """With as many looks, averaged over every well that it could start from."""
        return np.nan_to_num(mean_of_known(self.worth, axis=1)) * self._looks

    @cached_property
    def hours(self) -> Floats:
        return np.array([played.choice.hours for played in self.rounds])

    @property
    def gain(self) -> float:
        """The share by which more was seen than by round robin."""
        if self.live:
            return np.nan
        reference = self.seen_by_round_robin.sum()
        return float(self.seen.sum() / reference - 1) if reference else 0.0

    @cached_property
    def regret(self) -> Floats:
        """What a clairvoyant would have seen more, up to each round."""
        return (self._best - self.seen).cumsum()

    @cached_property
    def round_robin_regret(self) -> Floats:
        return (self._best - self.seen_by_round_robin).cumsum()

    @property
    def relative_regret(self) -> float:
        """Regret over round robin's: 0 is a clairvoyant, 1 is today's practice."""
        if self.live:
            return np.nan
        reference = self.round_robin_regret[-1]
        return float(self.regret[-1] / reference) if reference > 1e-6 else 1.0

    @cached_property
    def visited(self) -> Bools:
        """(scan, well): where light was spent, calibration included."""
        visited = np.zeros(self.table.counts.shape, bool)
        never = parse_wells(self.settings.never or "")
        visited[self.first : self.start] = [w not in never for w in self.table.wells]
        for scan, played in enumerate(self.rounds, self.start):
            visited[scan, played.choice.wells] = True
        return visited

    @property
    def whole_scans(self) -> int:
        """The rounds in which every well that is imaged at all was."""
        return int(self.visited[self.start :, self.visited.any(0)].all(1).sum())

    @cached_property
    def looks(self) -> CountTable:
        """The table as far as it was seen, from the first calibration scan on."""
        return self.table.without(~self.visited.T[:, None]).during(self.first, None)

    @cached_property
    def curves(self) -> Curves:
        """Every well's estimated curve of the signal, from the looks alone."""
        from wellpilot.model.learning.curves import estimate_curves  # loads scipy

        curves = estimate_curves(self.looks, self.settings.chased)
        return replace(curves, origin=self.origin)

    @cached_property
    def recorded(self) -> Floats:
        """(scan, well) as in `curves`: the signal, seen or not."""
        return self.settings.chased.of(self.table.by_well)[self.first :]

    @cached_property
    def curve_check(self) -> tuple[float, float]:
        """On the counts not seen: the curves' RMS error, and their intervals' cover."""
        curves, truth = self.curves, self.recorded
        unseen = np.isfinite(truth - curves.estimate) & ~curves.measured
        if not unseen.any():
            return np.nan, np.nan
        error = np.sqrt(np.mean((truth - curves.estimate)[unseen] ** 2))
        covered = (curves.low <= truth) & (truth <= curves.high)
        return float(error), float(covered[unseen].mean())

    @cached_property
    def relative_curve_error(self) -> float:
        """RMS on the log scale over all rounds, so that a small well counts in full."""
        from wellpilot.model.learning.curves import RelativeScale  # loads scipy

        scale = RelativeScale.of(self.settings.chased, self.recorded)
        misses = scale.forward(self.curves.estimate) - scale.forward(self.recorded)
        cells = ~self.table.treatments.design(self.table.wells).blank
        squares = misses[self.start - self.first :, cells].ravel() ** 2
        return float(np.sqrt(mean_of_known(squares)))

    def to_frame(self) -> pd.DataFrame:
        """A row a look: round, hours, well, count, index, reason, and the signal."""
        names, signal = self.table.names, self.settings.chased
        rows = [
            (choice.number, choice.hours, names[w], count, choice.scores.index[w], why)
            for choice, counts in ((r.choice, r.counts) for r in self.rounds)
            for w, count, why in zip(choice.wells, counts, choice.reasons, strict=True)
        ]
        frame = pd.DataFrame(rows, columns=DECISION_COLUMNS)
        if signal.column not in frame:
            frame[signal.column] = [
                value
                for played in self.rounds
                for value in signal.of(played.quantities)
            ]
        return frame.assign(**{COUNTED: self.table.unit}) if self.table.unit else frame

    def _facts(self) -> dict[str, object]:
        facts: dict[str, object] = {
            "policy": self.settings.policy,
            "rounds": len(self.rounds),
            "live": self.live,
        }
        if self.rounds and not self.live:
            facts["relative_regret"] = round(self.relative_regret, 3)
        return facts | unit_fact(self.table.unit)


def round_in(table: CountTable, start: int, choice: Choice) -> Round:
    """What the table holds for a choice; `start` is the scan of round 0."""
    looks = start + choice.number, choice.wells
    return Round(choice, {name: v[looks] for name, v in table.by_well.items()})


def check_signal(table: CountTable, signal: Signal) -> None:
    """Refuse one that the table lacks, or that has no relative scale."""
    signal.check(table.quantities)
    if (signal.of(table.by_well) < 0).any():
        raise WellpilotError(
            f"The signal '{signal.name}' has values below zero, and changes are judged "
            "in proportion. Choose one that has none."
        )


class _Recording:
    def __init__(
        self, table: CountTable, fit: FitSettings, settings: PolicySettings
    ) -> None:
        scans = fit.calibration_scans or CALIBRATION_SCANS
        self.start = fit.first_scan + scans
        if self.start >= table.scans:
            or_earlier = ", or an earlier first scan" if fit.first_scan else ""
            raise WellpilotError(
                f"There are {table.scans} scans, and calibration takes {self.start}, "
                f"so none is left to replay. Use fewer calibration scans{or_earlier}."
            )
        times = table.hours[self.start - 1 :]
        rules = Rules(settings, table.wells, table.plate_format, scans, times)
        check_signal(table, settings.chased)
        self._selector = selector_for(rules, table.treatments.design(table.wells))
        self.table = table.without(rules.never[:, None, None])
        self._tiles, self._settings = fit.tiles, settings
        self._calibration = calibration_part(
            self.table, fit.replace(calibration_scans=scans)
        )

    def selector(self) -> Selector:
        return self._selector

    def calibration(self) -> Iterable[Scan]:
        return scans_of(self._calibration)

    def context(self) -> PolicyContext:
        rounds, interval = (
            self.table.scans - self.start,
            typical_step(self.table.hours),
        )
        return calibrated_context(
            self._calibration, self._settings, rounds, interval, self._tiles
        )

    def rounds(self, foresee: Foresight) -> Iterable[float]:
        return self.table.hours[self.start :].tolist()

    def look(self, choice: Choice) -> Round:
        return round_in(self.table, self.start, choice)


def replay_table(
    table: CountTable,
    fit: FitSettings,
    settings: PolicySettings,
    progress: Progress = silent,
) -> Replay:
    """Calibrate on the first scans; each later scan is one round."""
    world = _Recording(table, fit, settings)
    rounds = []
    for played in run_loop(world):
        rounds.append(played)
        progress(f"Replaying {settings.policy}", len(rounds), table.scans - world.start)
    return Replay(world.table, fit.first_scan, world.start, settings, rounds)
