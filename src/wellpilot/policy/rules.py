"""Limits turned into rounds and looks, or refused with the arithmetic."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from wellpilot.base.arrays import Bools, Floats
from wellpilot.base.durations import format_duration
from wellpilot.base.errors import WellpilotError
from wellpilot.data.counts import typical_step
from wellpilot.data.wells import PITCH_MM, RANGE_MARK, Well, parse_wells
from wellpilot.policy.settings import PolicySettings

TOLERANCE = 1e-9
"""Hours; for rounding errors only."""


class Past(NamedTuple):
    """How far a run had got when its plan changed."""

    rounds: int
    looks: int
    """What a well had had on average, calibration included."""


@dataclass(frozen=True, eq=False)
class Rules:
    """The limits as they apply to one plate and one schedule."""

    settings: PolicySettings
    wells: tuple[Well, ...]
    plate_format: int
    calibration_scans: int
    times: Floats
    """The hours of the last calibration scan, then of each round."""
    past: "Past | None" = None
    """If these limits came in during the run."""

    @property
    def rounds(self) -> int:
        return len(self.times) - 1

    @property
    def remaining(self) -> "Rules":
        """Those of the rounds to come, as if the run began there."""
        if self.past is None:
            return self
        times = self.times[self.past.rounds :]
        return replace(self, calibration_scans=self.past.looks, times=times, past=None)

    @cached_property
    def always(self) -> Bools:
        return self._named("always")

    @cached_property
    def never(self) -> Bools:
        return self._named("never")

    @cached_property
    def free(self) -> Bools:
        """The wells that the policy chooses among."""
        return ~(self.always | self.never)

    @cached_property
    def slots(self) -> int:
        """Places in a round that the controls leave."""
        return self.settings.wells_per_round - int(self.always.sum())

    @cached_property
    def places(self) -> Floats:
        return np.array(self.wells, float) * PITCH_MM[self.plate_format]

    @cached_property
    def longest_gap(self) -> int:
        """In rounds; with uneven times, what holds at every time of the run."""
        limit = self.settings.max_gap or np.inf
        ends = np.searchsorted(self.times, self.times + limit + TOLERANCE, "right")
        fitting = (ends - 1 - np.arange(len(ends)))[ends < len(ends)]
        return int(fitting.min(initial=self.rounds))

    @cached_property
    def shortest_gap(self) -> int:
        """In rounds, likewise."""
        times = self.times[1:]
        ends = np.searchsorted(times, times + (self.settings.min_gap or 0) - TOLERANCE)
        return int((ends - np.arange(len(ends))).max(initial=1))

    @cached_property
    def budget(self) -> float:
        """Looks for each well, calibration included."""
        looks, settings = self.settings.max_looks or np.inf, self.settings
        if settings.max_exposure is None:
            return looks
        if settings.exposure is None:
            raise WellpilotError(
                "max_exposure needs the exposure of one look. Give exposure too, such "
                "as '400 ms', or use max_looks."
            )
        return min(looks, floor(settings.max_exposure / settings.exposure + 1e-6))

    def looks_owed(self, last: int, gap: int) -> int:
        """The fewest looks that keep the longest gap after a look in this round."""
        return max(0, ceil((self.rounds - 1 - last) / gap) - 1)

    def round_hours(self, looks: int, travel: float) -> float:
        """With `travel` mm between its wells, and a first move from anywhere."""
        moving = (self._across + travel) / self.settings.stage_speed / 3600
        return looks * (self.settings.look_time or 0) + moving

    def longest_round(self, looks: int) -> float:
        """The hours that any so many wells can be visited in."""
        travel = min(max(looks - 1, 0) * self._across, self._whole_plate)
        return self.round_hours(looks, travel)

    @cached_property
    def sure_slots(self) -> int:
        """The slots that fit in a round's time however far apart the wells lie."""
        limit, looks = self.settings.round_time or np.inf, self.settings.wells_per_round
        while looks and self.longest_round(looks) > limit:
            looks -= 1
        return looks - int(self.always.sum())

    def least_budget(self, gap: int) -> int:
        """The looks that a well may need if none goes unseen for `gap` rounds."""
        if gap >= self.rounds or not self.free.any():
            return self.calibration_scans
        # The first sweep has to begin early enough to reach the last well in time.
        first = gap - ceil(self.free.sum() / self.sure_slots)
        return self.calibration_scans + 1 + self.looks_owed(first, gap)

    def can_keep(self, gap: int) -> bool:
        """Whether no well need go unseen for more than so many rounds."""
        return gap >= self.rounds or (
            gap >= self.shortest_gap
            and self.free.sum() <= self.sure_slots * gap
            and self.least_budget(gap) <= self.budget
        )

    def span(self, rounds: int) -> float:
        """The longest that so many rounds take."""
        rounds = min(max(rounds, 1), self.rounds)
        return float((self.times[rounds:] - self.times[:-rounds]).max())

    @property
    def interval(self) -> str:
        return format_duration(typical_step(self.times))

    @cached_property
    def _across(self) -> float:
        return float(np.linalg.norm(np.ptp(self.places, axis=0)))

    @cached_property
    def _whole_plate(self) -> float:
        """A serpentine crosses the plate at most twice for each row."""
        height, width = np.ptp(self.places, axis=0)
        return float(height + 2 * width * len({well.row for well in self.wells}))

    def _named(self, name: str) -> Bools:
        text = getattr(self.settings, name) or ""
        named = set(parse_wells(text))
        strangers = sorted(named - set(self.wells))
        # A rectangle may well cover wells that are not in use.
        if strangers and (not RANGE_MARK.search(text) or len(strangers) == len(named)):
            raise WellpilotError(
                f"{name} names {strangers[0]}, which is not among the wells, "
                f"{self.wells[0]} to {self.wells[-1]}. Remove it."
            )
        return np.array([well in named for well in self.wells])
