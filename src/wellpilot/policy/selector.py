"""From a policy's ranking to a round's wells, within the limits."""

from collections.abc import Callable
from math import ceil

import numpy as np

from wellpilot.base.arrays import Bools, Floats, Ints
from wellpilot.base.durations import format_at_least
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import key
from wellpilot.policy.base import Belief, Policy, Scores
from wellpilot.policy.goals import goal_of
from wellpilot.policy.route import detours, path_length, serpentine, short_path
from wellpilot.policy.rules import TOLERANCE, Rules, check_rules

USUAL_SHARE, LARGEST_USUAL_SHARE = 1 / 3, 0.75
_FINAL_SHARE = 0.6
"""Of each of the last rounds, until every well has had a late look."""
_CONTROL_LOOKS = 25
"""In a run, on a small plate. A large one gives them a sixteenth of its looks."""


class ReservedPlaces:
    """The looks that no index decides: an even pass over all wells, and the controls'.

    How many places of each round they take follows from the rules alone.
    """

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


BY_INDEX, BY_ALWAYS, BY_GAP, BY_USER = "index", "always", "max-gap", "user"
BY_SURVEY, BY_CONTROL, BY_FILM = "survey", "control", "film"
LONGEST_REST = 32
"""Rounds for which a well is passed over when its looks keep failing."""


class Selector:
    """Takes the wells that the limits demand, then the best of those they allow.

    A look that is due in some round was made in one earlier round with the others
    due then, so they always fit together. Only the first sweep needs planning.
    """

    def __init__(
        self,
        rules: Rules,
        spent: Callable[[], Floats] | None = None,
        controls: Bools | None = None,
    ) -> None:
        """`spent` is a microscope's account of each well's light, in looks."""
        check_rules(rules)
        self._rules, self._spent, self._gap = rules, spent, rules.longest_gap
        if spent and 1 < self._gap < rules.rounds and rules.can_keep(self._gap - 1):
            self._gap -= 1  # a real look may fail or be late: keep a round in hand
        wells = len(rules.wells)
        self._last = np.full(wells, -1)
        self._left = np.full(wells, rules.budget - rules.calibration_scans, float)
        self._failures = np.zeros(wells)
        self._asked = np.zeros(wells, bool)
        self._paths: dict[int, Ints] = {}
        self._reserved = ReservedPlaces(
            rules, np.zeros(wells, bool) if controls is None else controls
        )

    def choose(self, index: Floats, number: int) -> tuple[Ints, tuple[str, ...]]:
        """The wells in the order of their visits, and the reason for each."""
        rules = self._rules
        self._settle_account()
        due = self._due(index, number)
        demanded = self._demanded_path(due | rules.always, number)
        allowed = rules.free & ~due & self._may_look(number)
        owed = (self._failures > 0) & (self._gap < rules.rounds)
        rest = np.minimum(2 ** self._failures.clip(max=16) - 2, LONGEST_REST)
        # A failed look teaches nothing, so a policy would try one well for ever.
        resting = (self._failures > 0) & (number <= self._last + rest)
        largest = np.finfo(float).max
        rank = np.where(resting, -largest, np.where(owed, largest, index))
        rank[self._asked] = np.inf
        first = allowed & (owed & ~resting | self._asked)
        places = max(0, rules.slots - int(due.sum() + first.sum()))
        reserved = self._reserve(
            number, index, rank, allowed & ~first & ~resting, places
        )
        for place, own in enumerate(reserved.values()):
            rank[own] = largest / (2 + place)
        wells = self._filled(demanded, self._best(rank, allowed, due, number))

        reasons = np.where((due | owed)[wells], BY_GAP, BY_INDEX)
        for reason, own in reserved.items():
            reasons = np.where(np.isin(wells, own), reason, reasons)
        reasons = np.where(self._asked[wells], BY_USER, reasons)
        return wells, tuple(np.where(rules.always[wells], BY_ALWAYS, reasons).tolist())

    def _reserve(
        self, number: int, index: Floats, rank: Floats, open_to: Bools, places: int
    ) -> dict[str, Ints]:
        """The wells that come before the index, by reason. It may lower `rank`."""
        if not self._reserved:
            return {}
        if number < self._reserved.last_pass < self._rules.rounds:
            # A well's last look of its budget is kept for the end of the run.
            sparing = open_to & (self._left < 2)
            rank[sparing], open_to = -np.finfo(float).max / 2, open_to & ~sparing
        chosen = self._reserved.choose(number, rank, self._last, open_to, places)
        return dict(zip((BY_CONTROL, BY_SURVEY), chosen, strict=True))

    def ask(self, wells: list[int]) -> None:
        """These come first among the wells that the limits allow, until seen."""
        self._asked[wells] = True

    def note(
        self, wells: Ints, reasons: tuple[str, ...], counts: Floats, number: int
    ) -> None:
        """A failed look spends its light all the same."""
        self._last[wells], self._asked[wells] = number, False
        self._left[wells] -= 1
        self._failures[wells] = (self._failures[wells] + 1) * np.isnan(counts)
        if self._gap < self._rules.rounds:
            self._paths[number] = wells

    def refusal(self, well: int, number: int) -> str | None:
        """Why a look at this well that the user asks for would break a limit."""
        if self._rules.never[well]:
            return "it is never imaged"
        if not self._may_look(number)[well]:
            return "its light budget or the shortest gap forbids it"
        return None

    def _settle_account(self) -> None:
        if self._spent:
            by_account = np.floor(self._rules.budget - self._spent() + 1e-6)
            self._left = np.minimum(self._left, by_account)

    def _rested(self, number: int) -> Bools:
        return (self._last < 0) | (number - self._last >= self._rules.shortest_gap)

    def _may_look(self, number: int) -> Bools:
        owed = self._rules.looks_owed(number, self._gap)
        return self._rested(number) & (self._left > owed)

    def _due(self, index: Floats, number: int) -> Bools:
        rules = self._rules
        deadline = self._last + self._gap
        pending = rules.free & (deadline < rules.rounds - 1)
        due = pending & (deadline <= number)
        unswept = np.flatnonzero(pending & (self._last < 0))
        overflow = len(unswept) - rules.sure_slots * (self._gap - 1 - number)
        if overflow > 0 and len(unswept):
            due[unswept[top_wells(index[unswept], min(overflow, len(unswept)))]] = True
        if rules.past:
            # Under a new plan more may be due than fit; the longest unseen go first.
            waiting = np.flatnonzero(due)
            waiting = waiting[np.argsort(self._last[waiting], kind="stable")]
            due[waiting[max(0, rules.sure_slots) :]] = False
        return due

    def _demanded_path(self, demanded: Bools, number: int) -> Ints:
        """In the order that fitted in a round's time before, if there is one."""
        before = self._paths.pop(number - self._gap, None)
        if before is not None and demanded[before].sum() == demanded.sum():
            return before[demanded[before]]
        return np.flatnonzero(demanded)

    def _best(self, rank: Floats, allowed: Bools, due: Bools, number: int) -> Ints:
        """The allowed wells, best first: as many as may be needed."""
        rules, wells = self._rules, np.flatnonzero(allowed)
        wanted = rules.slots - int(due.sum())
        if rules.settings.round_time or np.isfinite(rules.budget):
            wanted = len(wells)
        if min(wanted, len(wells)) <= 0:
            return wells[:0]
        wells = wells[top_wells(rank[wells], min(wanted, len(wells)))]
        if not np.isfinite(rules.budget):
            return wells
        # Spending some wells to the last would leave too few to fill the last rounds.
        gap, after = rules.shortest_gap, rules.rounds - number - 1
        wait = np.where(self._last < 0, 0, self._last + gap - number - 1).clip(0)
        kept = np.minimum(self._left, np.ceil((after - wait) / gap)).clip(0)
        used = np.minimum(self._left - 1, np.ceil((after - gap + 1) / gap)).clip(0)
        slack = np.where(due, used, kept)[rules.free].sum() - rules.slots * after
        costly = (used < kept)[wells]
        return wells[np.argsort(costly & (costly.cumsum() > slack), kind="stable")]

    def _filled(self, path: Ints, best: Ints) -> Ints:
        rules, places = self._rules, self._rules.places
        per_round, limit = rules.settings.wells_per_round, rules.settings.round_time
        full = short_path(places, np.concatenate([path, best[: per_round - len(path)]]))
        if (
            not limit
            or rules.round_hours(len(full), path_length(places[full])) <= limit
        ):
            return full
        path = short_path(places, path)
        while len(path) < per_round and len(best):
            extra = detours(places, path, best)
            spare = limit - rules.round_hours(len(path) + 1, path_length(places[path]))
            fits = extra.min(0) / rules.settings.stage_speed / 3600 <= spare + TOLERANCE
            if not fits.any():
                break
            first = int(fits.argmax())
            path = np.insert(path, extra[:, first].argmin(), best[first])
            best = best[first + 1 :]
        return short_path(places, path)


def top_wells(index: Floats, number: int) -> Ints:
    """Positions of the `number` highest along the last axis, best first.

    Ties go to the earlier well, so that every machine chooses alike.
    """
    if number == 1:
        return index.argmax(-1)[..., None]
    if index.ndim > 1:
        return np.argsort(-index, kind="stable")[..., :number]
    leaders = np.flatnonzero(index >= np.partition(index, -number)[-number])
    return leaders[np.argsort(-index[leaders], kind="stable")[:number]]


WHOLE_PLATE = "whole-plate"


class ImpossibleScans(WellpilotError):
    """The limits, or so little light, leave no room for scans of the whole plate."""


class WholePlate(Policy):
    """The baseline that chooses nothing: the same light, in fewer scans of all wells.

    `WholePlateSelector` says in which rounds.
    """

    options = ()

    def score(self, belief: Belief, hours: float) -> Scores:
        return Scores(np.zeros(self.context.shape))


def scan_rounds(rules: Rules) -> Ints:
    """Evenly spaced, the last at the end of the run; or else why there can be none."""
    wells = int(rules.free.sum())
    scans = rules.slots * rules.rounds // wells if wells else rules.rounds
    if not scans:
        raise ImpossibleScans(
            f"{rules.rounds} rounds of {rules.slots} looks do not pay for one scan of "
            f"{wells} wells. Raise "
            + key("wells_per_round")
            + ", or choose another policy."
        )
    rounds = np.arange(1, scans + 1) * rules.rounds // scans - 1
    gaps, settings = np.diff(rounds, prepend=-1), rules.settings
    taken = rules.longest_round(int((~rules.never).sum()))
    for is_broken, limit in (
        (gaps.max() > rules.longest_gap, key("max_gap")),
        (gaps[1:].min(initial=rules.shortest_gap) < rules.shortest_gap, key("min_gap")),
        (rules.calibration_scans + scans > rules.budget, "the light budget"),
        (
            taken > (settings.round_time or np.inf),
            key("round_time") + f", as one takes up to {format_at_least(taken)}",
        ),
    ):
        if is_broken:
            raise ImpossibleScans(
                f"{scans} scans of the whole plate in {rules.rounds} rounds would "
                "break " + limit + ". Relax it, or choose another policy."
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
        wanted = self._asked | (number in self._scans)
        wanted &= self._rested(number) & (self._left >= 1)
        wells = serpentine(
            rules.places, np.flatnonzero(rules.always | rules.free & wanted)
        )
        reasons = np.where(self._asked[wells], BY_USER, BY_SURVEY)
        return wells, tuple(np.where(rules.always[wells], BY_ALWAYS, reasons).tolist())
