"""How the adaptive policy ranks wells, for each goal."""

import numpy as np
from scipy.special import erf

from wellpilot.base.arrays import Floats
from wellpilot.data.quantities import Quantities
from wellpilot.model.learning.response import ResponseLearner
from wellpilot.policy.base import Belief, Briefing, Policy, Scores

CURIOSITY, HORIZON = 0.6, 8
"""The bonus is CURIOSITY × √log(1 + HORIZON × looks left a well) deviations."""
RESPONSE_CURIOSITY = 1.2
"""Deviations in the first round; the bonus falls with the root of the rounds left."""
_SHUFFLE = 0.4


class _Forecaster(Policy):
    def __init__(self, briefing: Briefing) -> None:
        from wellpilot.model.learning.learner import Learner  # loads numba

        super().__init__(briefing)
        self._learner = Learner(briefing.shape)

    def observe(self, hours: float, counts: Floats) -> None:
        self._learner.observe(hours / self.briefing.step, counts)


class ActivityPursuer(_Forecaster):
    """What a well should show now, plus what it is worth to check."""

    _rounds_done = 0

    def score(self, belief: Belief, hours: float) -> Scores:
        briefing, outlook = (
            self.briefing,
            self._learner.outlook(hours / self.briefing.step),
        )
        self._rounds_done = min(briefing.rounds, self._rounds_done + 1)
        looks = (
            briefing.rounds - self._rounds_done
        ) * briefing.settings.wells_per_round
        deviations = CURIOSITY * np.sqrt(
            np.log1p(HORIZON * (looks / briefing.shape[-1]))
        )
        own = outlook.own_variance
        hoped = outlook.count(own / 2 + deviations * np.sqrt(own)).clip(0)
        return Scores(hoped, outlook.count(own / 2).clip(0), splits=True)


class CurvePursuer(_Forecaster):
    """The wells whose curves are most in doubt, in proportion to their size."""

    def __init__(self, briefing: Briefing) -> None:
        super().__init__(briefing)
        self._shuffler = np.random.default_rng(0)

    def score(self, belief: Belief, hours: float) -> Scores:
        step = self.briefing.step
        outlook = self._learner.outlook(hours / step)
        waited = np.nan_to_num(belief.delay(hours, step), nan=self.briefing.rounds)
        own = outlook.own_variance
        # A look mends the whole gap behind it, so doubt counts by its length.
        doubt = np.sqrt(own) * waited
        # If the same wells always came up together, what sets them apart could not be
        # told from a jolt of the whole plate.
        doubt *= self._shuffler.uniform(1 - _SHUFFLE, 1 + _SHUFFLE, doubt.shape)
        return Scores(doubt, outlook.count(own / 2).clip(0))


class ResponsePursuer(Policy):
    """How far a well should be from its controls now, plus what is worth checking."""

    def __init__(self, briefing: Briefing) -> None:
        super().__init__(briefing)
        self._calibration: list[tuple[float, Quantities]] = []
        self._learner: ResponseLearner | None = None
        self._rounds_left, self._run_hours = briefing.rounds, 1.0

    def see(self, hours: float, quantities: Quantities) -> None:
        if self._learner is None:
            self._calibration.append((hours, quantities))
        else:
            self._learner.observe(hours / self._run_hours, quantities)

    def score(self, belief: Belief, hours: float) -> Scores:
        design = self.briefing.design
        assert design
        self._learner = self._learner or self._calibrated(hours)
        departure, spread = self._learner.outlook(hours / self._run_hours)
        self._rounds_left = max(0, self._rounds_left - 1)
        # The mean of a normal's absolute value.
        z = departure / spread
        distance = departure * erf(z / 2**0.5) + spread * (2 / np.pi) ** 0.5 * np.exp(
            -z * z / 2
        )
        bonus = (
            RESPONSE_CURIOSITY
            * spread
            * (self._rounds_left / self.briefing.rounds) ** 0.5
        )
        # Controls get their looks from the rota; wells without cells come last.
        is_chased = self._learner.has_cells & ~design.control
        index = np.where(is_chased, distance + bonus, np.where(design.control, 0, -1))
        return Scores(index, np.where(is_chased, distance, index), splits=True)

    def _calibrated(self, now: float) -> ResponseLearner:
        briefing, (hours, scans) = self.briefing, zip(*self._calibration, strict=True)
        assert briefing.design
        self._run_hours = now - hours[0] + (briefing.rounds - 1) * briefing.step
        quantities = {
            name: np.array([scan[name] for scan in scans]) for name in scans[0]
        }
        times = np.array(hours) / self._run_hours
        return ResponseLearner(
            briefing.settings.chased, briefing.design, times, quantities
        )
