"""The looks of the goal 'lineages': a survey, and then unbroken films.

Which wells are on film follows from the looks that were made, so it outlasts resuming
and a change of plan.
"""

from collections.abc import Callable
from math import ceil

import numpy as np

from wellpilot.base.arrays import Bools, Floats, Ints
from wellpilot.base.errors import WellpilotError
from wellpilot.base.messages import key
from wellpilot.data.treatments import Design
from wellpilot.policy.goals import film_hours
from wellpilot.policy.rules import Rules
from wellpilot.policy.selector import BY_FILM, BY_SURVEY, Selector

USUAL_INTERVAL = 0.5
"""Hours. Most cultures can be followed at it; quick or crowded ones need less."""
_OPENING_HOURS, _OPENING_SHARE = 12.0, 1 / 5
_SURVEY_SHARE, _FILMS_A_CONTROL = 0.15, 24
_CLEARLY_MORE = 1.1
_OF_A_REPLICATE, _OF_ONE_DRUG = 0.85, 0.8
"""What a film is worth beside one of its treatment; and beside nothing but its drug."""


def film_places(rules: Rules) -> int:
    """How many of a round's free places are films, controls included."""
    slots, wells = rules.sure_slots, int(rules.free.sum())
    if slots >= wells:
        return wells
    share = _SURVEY_SHARE if rules.settings.survey is None else rules.settings.survey
    least = 0
    if rules.longest_gap < rules.rounds:  # a live run keeps a round in hand
        least = ceil(wells / max(rules.longest_gap - 1, 1))
    wished = max(round(share * slots), bool(share) and slots > 3)
    return slots - max(wished, least)


class FilmSelector(Selector):
    """A film lasts a day at least. The places that are left go to the survey."""

    def __init__(
        self, rules: Rules, design: Design, spent: Callable[[], Floats] | None = None
    ) -> None:
        super().__init__(rules, spent)
        self._design, self._places = design, film_places(rules)
        _check(rules, self._places + int((rules.always & design.control).any()))
        hours, wells = rules.times[1:] - rules.times[0], int(rules.free.sum())
        passing = ceil(wells / max(rules.slots, 1))
        self._first, self._stop = 0, rules.rounds
        if self._places < wells:
            opening = min(_OPENING_HOURS, _OPENING_SHARE * hours[-1])
            self._first = int((hours <= opening).sum())
            if self._places == rules.slots and rules.settings.survey != 0:
                self._stop -= min(passing, rules.rounds // 4)  # to see every well late
        self._length = int(np.searchsorted(hours, film_hours(hours[-1]) - 1e-6)) + 1
        self._most = (rules.budget - rules.calibration_scans) / 2
        self._filmed_for = np.zeros(len(rules.wells), int)

    def note(
        self, wells: Ints, reasons: tuple[str, ...], counts: Floats, number: int
    ) -> None:
        super().note(wells, reasons, counts, number)
        why, before = np.array(reasons, object), self._filmed_for[wells]
        goes_on = (why == BY_FILM) | (before > 0) & (why != BY_SURVEY)
        self._filmed_for[:] = 0
        self._filmed_for[wells] = (before + 1) * goes_on

    def _reserve(
        self, number: int, index: Floats, rank: Floats, open_to: Bools, places: int
    ) -> dict[str, Ints]:
        films = np.zeros(len(index), bool)
        # A plan that was made longer would have had a longer opening.
        if (self._first <= number or self._filmed_for.any()) and number < self._stop:
            able = self._rules.free & self._may_look(number) & (index >= 0)
            films = self._films(
                number, index, able & (open_to | (self._filmed_for > 0))
            )
        others = np.flatnonzero(open_to & ~films)
        others = others[np.lexsort((-index[others], self._last[others]))]
        filmed = np.flatnonzero(films & open_to)
        return {BY_FILM: filmed, BY_SURVEY: others[: max(0, places - len(filmed))]}

    def _films(self, number: int, index: Floats, able: Bools) -> Bools:
        """An index below zero says that a well has no cells left."""
        design, rounds_left = self._design, self._stop - number
        films = able & (self._filmed_for > 0)
        able = able & (self._left >= min(self._length, rounds_left, self._most))
        if self._places >= self._rules.free.sum():
            return films | able
        # So near the end, a new film would be too short to be worth a swap.
        may_end = (
            films & (self._filmed_for >= self._length) & (rounds_left >= self._length)
        )
        worth = np.where(may_end, _CLEARLY_MORE, 1) * index
        worth[films & ~may_end] = np.inf
        waiting = np.flatnonzero((films | able) & ~design.control)
        controls = np.flatnonzero((films | able) & design.control)
        controls = controls[np.lexsort((-self._left[controls], ~films[controls]))]
        chosen = np.zeros(len(index), bool)
        while len(waiting) and chosen.sum() < self._places:
            best = np.argmax(worth[waiting] * self._novelty(chosen)[waiting])
            well, waiting = waiting[best], np.delete(waiting, best)
            wanted = [well, *self._control_for(well, chosen, controls)]
            is_beside = design.line == design.line[well]
            is_beside &= design.control & (chosen | self._rules.always)
            fits = chosen.sum() + len(wanted) <= self._places
            chosen[wanted] |= fits and (len(wanted) > 1 or is_beside.any())
        return chosen

    def _novelty(self, chosen: Bools) -> Floats:
        """What each well would add to these films, beyond its response."""
        design = self._design

        def beside(groups: Ints) -> Ints:
            counts = np.bincount(groups[chosen] + 1, minlength=groups.max() + 2)
            return np.asarray(counts[groups + 1] * (groups >= 0))

        of_drug = beside(design.series) / self._places
        return _OF_A_REPLICATE ** beside(design.treatment) * _OF_ONE_DRUG**of_drug

    def _control_for(self, well: int, chosen: Bools, controls: Ints) -> Ints:
        """One of its cell line, if those on film would be too few."""
        design = self._design
        on_film = (chosen | self._rules.always) & (design.line == design.line[well])
        has, treated = (
            (on_film & design.control).sum(),
            (on_film & ~design.control).sum(),
        )
        free = controls[
            ~chosen[controls] & (design.line[controls] == design.line[well])
        ]
        has_room = not has or chosen.sum() + 2 <= self._places
        return free[: int(has_room and treated >= has * _FILMS_A_CONTROL)]


def _check(rules: Rules, places: int) -> None:
    if rules.shortest_gap > 1:
        raise WellpilotError(
            "A film needs a look in every round, which " + key("min_gap") + " forbids. "
            "Remove it, or choose another " + key("goal") + "."
        )
    if places < min(2, (~rules.never).sum()):
        raise WellpilotError(
            "A round has no room for a film and its control beside the survey. Raise "
            + key("wells_per_round")
            + ", or relax the limits."
        )
