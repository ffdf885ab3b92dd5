"""What is wanted of the looks: how 'adaptive' ranks, and how a replay is judged."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from wellpilot.base.arrays import Bools, Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.data.counts import CountTable, typical_step
from wellpilot.data.quantities import Quantities
from wellpilot.data.signals import Signal
from wellpilot.data.treatments import Design
from wellpilot.policy.base import Belief, Policy, PolicyContext, Scores
from wellpilot.policy.settings import PolicySettings

if TYPE_CHECKING:
    from wellpilot.model.learning.response import ResponseLearner

_EXPLORATION, _HORIZON = 0.6, 8
"""The bonus is _EXPLORATION × √log(1 + _HORIZON × looks left a well) deviations."""
_RESPONSE_EXPLORATION = 1.2
"""Deviations in the first round; the bonus falls with the root of the rounds left."""
_SHUFFLE = 0.4
_FILM_HOURS = 24.0


class _Forecaster(Policy):
    def __init__(self, context: PolicyContext) -> None:
        from wellpilot.model.learning.learner import Learner  # loads numba

        super().__init__(context)
        self._learner = Learner(context.shape)

    def observe(self, hours: float, counts: Floats) -> None:
        self._learner.observe(hours / self.context.step, counts)


class _ByActivity(_Forecaster):
    """What a well should show now, plus what it is worth to check."""

    _rounds_done = 0

    def score(self, belief: Belief, hours: float) -> Scores:
        context = self.context
        predicted = self._learner.predict(hours / context.step)
        self._rounds_done = min(context.rounds, self._rounds_done + 1)
        rounds_left = context.rounds - self._rounds_done
        looks = rounds_left * context.settings.wells_per_round
        deviations = _EXPLORATION * np.sqrt(
            np.log1p(_HORIZON * (looks / context.shape[-1]))
        )
        own = predicted.own_variance
        hoped = predicted.count(own / 2 + deviations * np.sqrt(own)).clip(0)
        return Scores(hoped, predicted.count(own / 2).clip(0), splits=True)


class _ByUncertainty(_Forecaster):
    """The wells whose curves are most in doubt, in proportion to their size."""

    def __init__(self, context: PolicyContext) -> None:
        super().__init__(context)
        self._shuffler = np.random.default_rng(0)

    def score(self, belief: Belief, hours: float) -> Scores:
        step = self.context.step
        predicted = self._learner.predict(hours / step)
        waited = np.nan_to_num(belief.delay(hours, step), nan=self.context.rounds)
        own = predicted.own_variance
        # A look mends the whole gap behind it, so doubt counts by its length.
        doubt = np.sqrt(own) * waited
        # If the same wells always came up together, what sets them apart could not be
        # told from a jolt of the whole plate.
        doubt *= self._shuffler.uniform(1 - _SHUFFLE, 1 + _SHUFFLE, doubt.shape)
        return Scores(doubt, predicted.count(own / 2).clip(0))


class _ByResponse(Policy):
    """How far a well should be from its controls now, plus what is worth checking."""

    def __init__(self, context: PolicyContext) -> None:
        super().__init__(context)
        self._calibration: list[tuple[float, Quantities]] = []
        self._learner: ResponseLearner | None = None
        self._rounds_left, self._run_hours = context.rounds, 1.0

    def see(self, hours: float, quantities: Quantities) -> None:
        if self._learner is None:
            self._calibration.append((hours, quantities))
        else:
            self._learner.observe(hours / self._run_hours, quantities)

    def score(self, belief: Belief, hours: float) -> Scores:
        design = self.context.design
        assert design
        self._learner = self._learner or self._calibrated(hours)
        departure, spread = self._learner.predict(hours / self._run_hours)
        self._rounds_left = max(0, self._rounds_left - 1)
        distance = _mean_distance(departure, spread)
        bonus = (
            _RESPONSE_EXPLORATION
            * spread
            * (self._rounds_left / self.context.rounds) ** 0.5
        )
        # Controls get their looks from the selector; wells without cells come last.
        is_chased = self._learner.has_cells & ~design.control
        index = np.where(is_chased, distance + bonus, np.where(design.control, 0, -1))
        return Scores(index, np.where(is_chased, distance, index), splits=True)

    def _calibrated(self, now: float) -> ResponseLearner:
        from wellpilot.model.learning.response import ResponseLearner  # loads scipy

        context, (hours, scans) = self.context, zip(*self._calibration, strict=True)
        assert context.design
        self._run_hours = now - hours[0] + (context.rounds - 1) * context.step
        quantities = {
            name: np.array([scan[name] for scan in scans]) for name in scans[0]
        }
        times = np.array(hours) / self._run_hours
        return ResponseLearner(
            context.settings.chased, context.design, times, quantities
        )


class _ByFilm(_ByResponse):
    """How far a well should be from its controls in the course of a film."""

    def score(self, belief: Belief, hours: float) -> Scores:
        now, design = super().score(belief, hours), self.context.design
        assert self._learner and design
        ahead = min(_FILM_HOURS, self._rounds_left * self.context.step / 2)
        departure, spread = self._learner.forecast(ahead / self._run_hours)
        index = np.where(design.control, 0, _mean_distance(departure, spread))
        is_gone = ~self._learner.has_cells | self._learner.is_emptied
        return Scores(np.where(is_gone, -1, index), now.expected)


def _mean_distance(mean: Floats, spread: Floats) -> Floats:
    """The mean of a normal's absolute value."""
    from scipy.special import erf  # slow to load

    z = mean / spread
    return np.asarray(
        mean * erf(z / 2**0.5) + spread * (2 / np.pi) ** 0.5 * np.exp(-z * z / 2)
    )


def film_hours(run_hours: float) -> float:
    """The least that counts as a film, in a run so long."""
    return min(_FILM_HOURS, run_hours / 2)


class Goal:
    """One for each choice of the setting `goal`."""

    name: ClassVar[str]
    ranking: ClassVar[type[Policy]]
    """What ranks the wells for the adaptive policy."""
    ranked_by: ClassVar[str]
    """What the adaptive policy ranks by, in words for a methods section."""
    prize: ClassVar[str] = "activity"
    """What `worth` measures, in a word."""
    judged_by_curves: ClassVar[bool] = False
    """Whether a replay is judged by the error of its curves, and not by its regret."""
    gives_curves: ClassVar[bool] = False
    """Whether the curves are written without being asked for."""
    uses_controls: ClassVar[bool] = False
    """Then 'adaptive' keeps them measured, and surveys all wells."""

    is_films: ClassVar[bool] = False
    """Then only unbroken looks count, and 'adaptive' commits to them."""

    def worth(self, table: CountTable, signal: Signal, calibration: slice) -> Floats:
        """(scan, well): what each look would have been worth, in hindsight."""
        return signal.of(table.by_well)

    def useful(self, seen: Bools, hours: Floats) -> Bools:
        """(round, well): the looks that serve it."""
        return seen

    def check(self, design: Design, imaged: Bools) -> None:
        """Refuse a plate on which this goal means nothing."""
        if self.uses_controls and not (design.control & imaged).any():
            raise WellpilotError(
                f"The goal '{self.name}' compares wells with the controls, and none is "
                "among the wells that are imaged. Give a plate map that marks them, "
                "as 'control' or 'DMSO'."
            )


class MostActive(Goal):
    """The highest values of the signal."""

    ranked_by = (
        "a forecast of each well's {signal} from Kalman filters of its level and "
        "trend, plus a bonus for its uncertainty"
    )
    name, ranking = "most-active", _ByActivity


class Track(Goal):
    """Every well's curve."""

    ranked_by = (
        "the relative uncertainty of each well's {signal} and the time since its last "
        "look"
    )
    judged_by_curves = gives_curves = True
    name, ranking = "track", _ByUncertainty


class Response(Goal):
    """The wells that differ most from their controls, either way."""

    ranked_by = (
        "a forecast of how far each well's {signal} had departed from the controls', "
        "from a Kalman filter that links replicates and neighbouring doses, plus a "
        "bonus for its uncertainty"
    )
    prize = "response"
    gives_curves = uses_controls = True
    name, ranking = "response", _ByResponse

    def worth(self, table: CountTable, signal: Signal, calibration: slice) -> Floats:
        from wellpilot.model.learning import response  # loads scipy

        design = table.treatments.design(table.wells)
        first = {name: values[calibration] for name, values in table.by_well.items()}
        baseline = response.Baseline.of(signal, first)
        apart = response.departures(baseline.change(table.by_well), design)
        apart = apart / baseline.unit
        worth = np.nan_to_num(np.abs(apart)) * ~design.blank
        return np.where(np.isnan(table.counts), np.nan, worth)


class Films(Response):
    """Unbroken looks at the wells that respond, so that their cells can be followed."""

    name, ranking, is_films = "lineages", _ByFilm, True

    def useful(self, seen: Bools, hours: Floats) -> Bools:
        step = typical_step(hours) if len(hours) > 1 else 0
        least, filmed = film_hours(float(np.ptp(hours)) + step) - 1e-6, seen.copy()
        for looks in filmed.T:
            turns = np.flatnonzero(np.diff(looks, prepend=False, append=False))
            for first, stop in turns.reshape(-1, 2):
                looks[first:stop] = hours[stop - 1] - hours[first] + step >= least
        return filmed


_GOALS = {goal.name: goal() for goal in (MostActive, Track, Response, Films)}


def makes_films(settings: PolicySettings) -> bool:
    """Whether the looks are committed to films."""
    return goal_of(settings).is_films and settings.policy == "adaptive"


def goal_of(settings: PolicySettings) -> Goal:
    """The goal that these settings name."""
    return _GOALS[settings.goal]


class Adaptive(Policy):
    """Learns each well's level and trend, and ranks as its goal says."""

    options = ()

    def __init__(self, context: PolicyContext) -> None:
        super().__init__(context)
        self._ranking = goal_of(context.settings).ranking(context)

    def see(self, hours: float, quantities: Quantities) -> None:
        self._ranking.see(hours, quantities)

    def score(self, belief: Belief, hours: float) -> Scores:
        return self._ranking.score(belief, hours)
