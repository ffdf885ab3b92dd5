"""The one loop: choose wells, look, update beliefs, record."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wellpilot.base.arrays import Floats, Ints
from wellpilot.base.errors import WellpilotError
from wellpilot.model.index import top_wells
from wellpilot.policy.base import Belief, Briefing, Scores
from wellpilot.policy.registry import POLICIES

BY_INDEX = "index"
LONGEST_REST = 32
"""Rounds for which a well is passed over when its looks keep failing."""


@dataclass(frozen=True)
class Choice:
    """The wells picked for a round, and what was known of all wells then."""

    number: int
    hours: float
    wells: Ints
    reasons: tuple[str, ...]
    scores: Scores
    last_count: Floats
    last_hours: Floats


@dataclass(frozen=True)
class Round:
    """The record of a round: the choice, and its counts; NaN where a look failed."""

    choice: Choice
    counts: Floats


class World(Protocol):
    """Something to look at: a recording, a simulation or a microscope."""

    def calibration(self) -> Iterable[tuple[float, Floats]]:
        """The time and every well's count, for each calibration scan."""

    def briefing(self) -> Briefing:
        """What the policy is told. Asked for after the calibration."""

    def rounds(self) -> Iterable[float]:
        """The time of each round, as it comes."""

    def look(self, choice: Choice) -> Floats:
        """The counts of the chosen wells."""


def check_round_size(wells_per_round: int, wells: int) -> None:
    """Refuse a round larger than the plate."""
    if wells_per_round > wells:
        raise WellpilotError(
            f"wells_per_round must be in the range 1 to {wells}, the number of "
            f"wells, not {wells_per_round}."
        )


def run_loop(world: World, rested: bool = False) -> Iterator[Round]:
    """Let the briefed policy choose in this world, a round at a time."""
    scans = list(world.calibration())
    briefing = world.briefing()
    per_round = briefing.settings.wells_per_round
    check_round_size(per_round, briefing.shape[-1])
    policy = POLICIES[briefing.settings.policy](briefing)
    belief = Belief(briefing.shape, rested)
    for hours, counts in scans:
        belief.update(hours, counts)
        policy.observe(hours, counts)
    failures = _Failures(briefing.shape)
    for number, hours in enumerate(world.rounds()):
        scores = policy.score(belief, hours)
        wells = top_wells(failures.demote(scores.index, number), per_round)
        reasons = (BY_INDEX,) * per_round
        known = belief.count.copy(), belief.hours.copy()
        choice = Choice(number, hours, wells, reasons, scores, *known)
        counts = world.look(choice)
        seen = np.full(briefing.shape, np.nan)
        np.put_along_axis(seen, wells, counts, -1)
        belief.update(hours, seen)
        policy.observe(hours, seen)
        failures.note(wells, counts, number)
        yield Round(choice, counts)


class _Failures:
    """A failed look teaches nothing, so a policy would try the same well for ever."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._in_a_row = np.zeros(shape)
        self._resting_until = np.zeros(shape)
        self._any = False

    def note(self, wells: Ints, counts: Floats, number: int) -> None:
        failed = np.isnan(counts)
        self._any |= bool(failed.any())
        if self._any:
            streak = (np.take_along_axis(self._in_a_row, wells, -1) + 1) * failed
            rest = np.minimum(2 ** streak.clip(max=16) - 2, LONGEST_REST)
            np.put_along_axis(self._in_a_row, wells, streak, -1)
            np.put_along_axis(self._resting_until, wells, number + 1 + rest, -1)

    def demote(self, index: Floats, number: int) -> Floats:
        if not self._any:
            return index
        return np.where(self._resting_until > number, -np.finfo(float).max, index)
