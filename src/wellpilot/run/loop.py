"""The one loop: choose wells, look, update beliefs, record."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wellpilot.base.arrays import Floats, Ints
from wellpilot.model.index import top_wells
from wellpilot.policy.base import Belief, Briefing, Scores
from wellpilot.policy.registry import POLICIES
from wellpilot.policy.selector import BY_INDEX, Selector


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

    def selector(self) -> Selector | None:
        """What keeps the limits; None for many trials at once, which have none."""

    def calibration(self) -> Iterable[tuple[float, Floats]]:
        """The time and every well's count, for each calibration scan."""

    def briefing(self) -> Briefing:
        """What the policy is told. Asked for after the calibration."""

    def rounds(self) -> Iterable[float]:
        """The time of each round, as it comes."""

    def look(self, choice: Choice) -> Floats:
        """The counts of the chosen wells."""


def run_loop(world: World, rested: bool = False) -> Iterator[Round]:
    """Let the briefed policy choose in this world, a round at a time."""
    selector = world.selector()
    scans = list(world.calibration())
    briefing = world.briefing()
    policy = POLICIES[briefing.settings.policy](briefing)
    belief = Belief(briefing.shape, rested)
    for hours, counts in scans:
        belief.update(hours, counts)
        policy.observe(hours, counts)
    for number, hours in enumerate(world.rounds()):
        scores = policy.score(belief, hours)
        if selector:
            wells, reasons = selector.choose(scores.index, number)
        else:
            wells = top_wells(scores.index, briefing.settings.wells_per_round)
            reasons = (BY_INDEX,) * wells.shape[-1]
        known = belief.count.copy(), belief.hours.copy()
        choice = Choice(number, hours, wells, reasons, scores, *known)
        counts = world.look(choice)
        seen = np.full(briefing.shape, np.nan)
        np.put_along_axis(seen, wells, counts, -1)
        belief.update(hours, seen)
        policy.tried(wells)
        policy.observe(hours, seen)
        if selector:
            selector.note(wells, counts, number)
        yield Round(choice, counts)
