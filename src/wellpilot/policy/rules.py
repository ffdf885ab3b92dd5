"""Limits turned into rounds and looks, or refused with the arithmetic."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from wellpilot.base.arrays import Bools, Floats
from wellpilot.base.durations import format_at_least, format_duration
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import key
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
                key("max_exposure") + " needs the exposure of one look. Give exposure "
                "too, such as '400 ms', or use " + key("max_looks") + "."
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


def check_rules(rules: Rules) -> None:
    """Raise unless the loop can keep every limit from first round to last."""
    rules = rules.remaining
    checks = _wells, _round_time, _shortest_gap, _longest_gap, _budget
    for check in checks if rules.rounds else checks[:1]:
        if problem := check(rules):
            raise WellpilotError(problem)


def _wells(rules: Rules) -> str | None:
    per_round, usable = rules.settings.wells_per_round, int((~rules.never).sum())
    if (both := np.flatnonzero(rules.always & rules.never)).size:
        return (
            f"{rules.wells[both[0]]} is to be imaged always and never. "
            "Remove it from one of the two."
        )
    if not usable:
        return "never names every well. Leave at least one to image."
    if per_round > usable:
        return (
            key("wells_per_round") + f" must be in the range 1 to {usable}, the number "
            f"of wells that may be imaged, not {per_round}."
        )
    if rules.slots < 0:
        controls = rules.always.sum()
        return (
            f"{controls} wells are always imaged, but a round has {per_round} places. "
            "Raise " + key("wells_per_round") + f" above {controls}, or name fewer."
        )
    return None


def _round_time(rules: Rules) -> str | None:
    settings, per_round = rules.settings, rules.settings.wells_per_round
    if settings.round_time is None:
        return None
    if settings.look_time is None:
        return (
            key("round_time")
            + " needs the time that one look takes. Give "
            + key("look_time")
            + " too, such as '10 s'."
        )
    nearest = (per_round - 1) * PITCH_MM[rules.plate_format]
    least = rules.round_hours(per_round, nearest)
    if least <= settings.round_time and rules.sure_slots >= min(rules.slots, 1):
        return None
    return (
        f"{per_round} looks of {format_duration(settings.look_time)} and travel at "
        f"{settings.stage_speed:g} mm/s take from {format_duration(least)} to "
        f"{format_at_least(rules.longest_round(per_round))}, but a round may take "
        f"{format_duration(settings.round_time)}. Allow the longer time, or image "
        "fewer wells a round."
    )


def _shortest_gap(rules: Rules) -> str | None:
    gap, wells = rules.shortest_gap, int(rules.free.sum())
    if gap == 1:
        return None
    asked = format_duration(rules.settings.min_gap or 0)
    if rules.always.any():
        return (
            f"Controls are imaged every round, every {rules.interval}, but the "
            f"shortest gap is {asked}. Remove one of the two limits."
        )
    if wells >= rules.slots * gap:
        return None
    turn, times = wells // rules.slots, rules.times[1:]
    most = float((times[turn:] - times[:-turn]).min())
    fewer = f", or image {wells // gap} a round" if wells >= gap else ""
    return (
        f"{wells} wells, {rules.slots} a round, every {rules.interval}: the shortest "
        f"gap cannot be over {format_at_least(most, -1)}, and {asked} is asked. "
        f"Shorten it{fewer}."
    )


def _longest_gap(rules: Rules) -> str | None:
    gap, wells, slots = rules.longest_gap, int(rules.free.sum()), rules.sure_slots
    if gap >= rules.rounds:
        return None
    asked, controls = format_duration(rules.settings.max_gap or 0), rules.always.sum()
    if wells and not slots:
        return (
            f"The {controls} controls fill every round, so the other wells would go "
            f"unseen for over {asked}. Raise " + key("wells_per_round") + "."
        )
    if gap < (turn := max(1, ceil(wells / max(slots, 1)))):
        note = " besides the controls" if controls else ""
        if slots < rules.slots:
            note += " within the longest round"
        more = f", or image {ceil(wells / gap) + controls} a round" if gap else ""
        return (
            f"{wells} wells, {slots} a round{note}, every {rules.interval}: the "
            f"longest gap cannot be under {format_at_least(rules.span(turn))}, and "
            f"{asked} is asked. Lengthen it{more}."
        )
    if gap < rules.shortest_gap:
        return (
            f"With a round every {rules.interval} and a shortest gap of "
            f"{format_duration(rules.settings.min_gap or 0)}, the longest gap cannot "
            f"be under {format_at_least(rules.span(rules.shortest_gap))}, and {asked} "
            "is asked. Lengthen it."
        )
    return None


def _budget(rules: Rules) -> str | None:
    first, rounds, wells = rules.calibration_scans, rules.rounds, int(rules.free.sum())
    needs = {
        f"{rounds} rounds of {rules.slots} looks among {wells} wells": (
            first + ceil(rounds * rules.slots / max(wells, 1))
        ),
        f"a look in each of {rounds} rounds for the controls": (
            first + rounds if rules.always.any() else first
        ),
        f"a longest gap of {format_duration(rules.settings.max_gap or 0)}": (
            rules.least_budget(rules.longest_gap)
        ),
    }
    cause, looks = max(needs.items(), key=lambda need: need[1])
    if looks <= rules.budget:
        return None
    light = ""
    if rules.settings.max_exposure and rules.settings.exposure:
        light = f" ({format_at_least(looks * rules.settings.exposure)} of exposure)"
    return (
        f"The light budget allows {rules.budget:g} looks a well, but {first} "
        f"calibration scans and {cause} take {looks}{light}. Raise the budget to "
        "that, or ask for less."
    )
