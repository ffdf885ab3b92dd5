"""What is wanted of the looks: how 'adaptive' ranks, and how a replay is judged."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.policy.base import Scores
from wellpilot.policy.settings import PolicySettings

if TYPE_CHECKING:
    from wellpilot.model.learning.learner import Outlook

CURIOSITY, HORIZON = 0.6, 8
"""The bonus is CURIOSITY × √log(1 + HORIZON × looks left a well) deviations."""


@dataclass(frozen=True)
class Situation:
    """What the adaptive policy knows as it ranks."""

    outlook: Outlook
    waited: Floats
    """Steps since each well's last look."""
    looks_left: float
    """For each well, if they were shared out evenly."""

    @property
    def expected(self) -> Floats:
        return self.outlook.count(self.outlook.own_variance / 2).clip(0)


class Goal(ABC):
    """One for each choice of the setting `goal`."""

    ranked_by: ClassVar[str]
    """What the adaptive policy ranks by, in words for a methods section."""
    judged_by_curves: ClassVar[bool] = False
    """Whether a replay is judged by the error of its curves, and not by its regret."""

    @abstractmethod
    def rank(self, situation: Situation) -> Scores:
        """The adaptive policy's scores for a round."""


class MostActive(Goal):
    """What a well should show now, plus what it is worth to check."""

    ranked_by = (
        "a forecast of each well's count from Kalman filters of its level and trend, "
        "plus a bonus for its uncertainty"
    )

    def rank(self, situation: Situation) -> Scores:
        outlook, own = situation.outlook, situation.outlook.own_variance
        deviations = CURIOSITY * np.sqrt(np.log1p(HORIZON * situation.looks_left))
        hoped = outlook.count(own / 2 + deviations * np.sqrt(own)).clip(0)
        return Scores(hoped, situation.expected, splits=True)


class Track(Goal):
    """The wells whose curves are most in doubt."""

    ranked_by = "the uncertainty of each well's count and the time since its last look"
    judged_by_curves = True

    def rank(self, situation: Situation) -> Scores:
        outlook = situation.outlook
        spread = np.sqrt(outlook.own_variance)
        doubt = (outlook.count(spread) - outlook.count(-spread)) / 2
        # A look mends the whole gap behind it, so doubt counts by its length.
        return Scores(doubt**2 * situation.waited, situation.expected)


_GOALS: dict[str, Goal] = {"most-active": MostActive(), "track": Track()}


def goal_of(settings: PolicySettings) -> Goal:
    """The goal that these settings name."""
    return _GOALS[settings.goal]
