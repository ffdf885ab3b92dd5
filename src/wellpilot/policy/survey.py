"""The looks that no index decides: an even pass over all wells, and the controls'."""

from math import ceil

import numpy as np

from wellpilot.base.arrays import Bools, Floats, Ints
from wellpilot.policy.goals import goal_of
from wellpilot.policy.rules import Rules

USUAL_SHARE, LARGEST_USUAL_SHARE = 1 / 3, 0.75
_FINAL_SHARE = 0.6
"""Of each of the last rounds, until every well has had a late look."""
_CONTROL_LOOKS = 25
"""In a run, on a small plate. A large one gives them a sixteenth of its looks."""


class Rota:
    """How many places of each round are set aside. It follows from the rules alone."""

    def __init__(self, rules: Rules, controls: Bools) -> None:
        settings, wells = rules.settings, int(rules.free.sum())
        compares = goal_of(settings).uses_controls and settings.policy == "adaptive"
        looks, share = rules.slots * rules.rounds, settings.survey
        if share is None:
            one_pass = min(wells / max(looks, 1), LARGEST_USUAL_SHARE)
            share = max(USUAL_SHARE, one_pass) if compares else 0
        self.survey, self.last_pass = _survey_places(
            share, rules.slots, rules.rounds, wells
        )
        self.controls = controls & rules.free & compares
        # Over many rounds the controls change little from one to the next.
        regular = min(max(_CONTROL_LOOKS / rules.rounds, 0.25), 1, rules.slots / 7)
        rate = min(max(regular, rules.slots / 16), self.controls.sum())
        if (controls & rules.always).any():
            rate = 0
        self.control = _whole_places(np.full(rules.rounds, rate))

    def __bool__(self) -> bool:
        return bool(self.survey.any() or self.control.any())

    def choose(
        self, number: int, rank: Floats, last: Ints, open_to: Bools, places: int
    ) -> tuple[Ints, Ints]:
        """The round's controls, and surveyed wells that the index would not take.

        `places` are left for the wells in `open_to`, and `last` is the round of each
        well's last look.
        """
        by_rank = np.flatnonzero(open_to)[np.argsort(-rank[open_to], kind="stable")]
        by_wait = by_rank[np.argsort(last[by_rank], kind="stable")]
        surveyed = min(self.survey[number], places)
        controls = by_wait[self.controls[by_wait]]
        controls = controls[: min(self.control[number], places - surveyed)]
        others = by_rank[~np.isin(by_rank, controls)]
        taken = np.concatenate([controls, others[: places - surveyed - len(controls)]])
        return controls, by_wait[~np.isin(by_wait, taken)][:surveyed]


def _survey_places(
    share: float, slots: int, rounds: int, wells: int
) -> tuple[Ints, int]:
    """For each round; and the round at which the last pass begins."""
    looks, late_rate = share * slots * rounds, max(share, _FINAL_SHARE) * slots
    if not looks:
        return np.zeros(rounds, np.intp), rounds
    # The wells that the index takes meanwhile need no survey.
    needed = min(looks, wells - int(slots - late_rate))
    late = min(rounds, ceil(needed / late_rate))
    late_rate = min(late_rate, looks / late)
    early_rate = (looks - late * late_rate) / max(1, rounds - late)
    rates = np.repeat([early_rate, late_rate], [rounds - late, late])
    return _whole_places(rates[::-1])[::-1], rounds - late


def _whole_places(rates: Floats) -> Ints:
    """Fractions carry over, and the first round is served first."""
    return np.diff(np.ceil(rates.cumsum() - 1e-9), prepend=0).astype(np.intp)
