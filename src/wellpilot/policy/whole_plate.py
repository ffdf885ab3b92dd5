"""The baseline that chooses nothing: the same light, in fewer scans of all wells."""

from collections.abc import Callable

import numpy as np

from wellpilot.base.arrays import Floats, Ints
from wellpilot.base.durations import format_at_least
from wellpilot.base.errors import WellpilotError
from wellpilot.policy.base import Belief, Policy, Scores
from wellpilot.policy.route import serpentine
from wellpilot.policy.rules import Rules
from wellpilot.policy.selector import BY_ALWAYS, BY_SURVEY, BY_USER, Selector

WHOLE_PLATE = "whole-plate"


class ImpossibleScans(WellpilotError):
    """The limits, or so little light, leave no room for scans of the whole plate."""


class WholePlate(Policy):
    """All wells are alike to it. `WholePlateSelector` says in which rounds."""

    options = ()

    def score(self, belief: Belief, hours: float) -> Scores:
        return Scores(np.zeros(self.briefing.shape))


def scan_rounds(rules: Rules) -> Ints:
    """Evenly spaced, the last at the end of the run; or else why there can be none."""
    wells = int(rules.free.sum())
    scans = rules.slots * rules.rounds // wells if wells else rules.rounds
    if not scans:
        raise ImpossibleScans(
            f"{rules.rounds} rounds of {rules.slots} looks do not pay for one scan of "
            f"{wells} wells. Raise wells_per_round, or choose another policy."
        )
    rounds = np.arange(1, scans + 1) * rules.rounds // scans - 1
    gaps, settings = np.diff(rounds, prepend=-1), rules.settings
    taken = rules.longest_round(int((~rules.never).sum()))
    for is_broken, limit in (
        (gaps.max() > rules.longest_gap, "max_gap"),
        (gaps[1:].min(initial=rules.shortest_gap) < rules.shortest_gap, "min_gap"),
        (rules.calibration_scans + scans > rules.budget, "the light budget"),
        (
            taken > (settings.round_time or np.inf),
            f"round_time, as one takes up to {format_at_least(taken)}",
        ),
    ):
        if is_broken:
            raise ImpossibleScans(
                f"{scans} scans of the whole plate in {rules.rounds} rounds would "
                f"break {limit}. Relax it, or choose another policy."
            )
    return rounds


class WholePlateSelector(Selector):
    """Between its scans it takes only wells that are always imaged, or asked for."""

    def __init__(self, rules: Rules, spent: Callable[[], Floats] | None = None) -> None:
        super().__init__(rules, spent)
        self._scans = set(scan_rounds(rules).tolist())

    def choose(self, index: Floats, number: int) -> tuple[Ints, tuple[str, ...]]:
        rules = self._rules
        self._settle_account()
        rested = (self._last < 0) | (number - self._last >= rules.shortest_gap)
        wanted = (self._asked | (number in self._scans)) & rested & (self._left >= 1)
        wells = serpentine(
            rules.places, np.flatnonzero(rules.always | rules.free & wanted)
        )
        reasons = np.where(self._asked[wells], BY_USER, BY_SURVEY)
        return wells, tuple(np.where(rules.always[wells], BY_ALWAYS, reasons).tolist())
