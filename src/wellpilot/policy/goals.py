"""What is wanted of the looks: how 'adaptive' ranks, and how a replay is judged."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from wellpilot.base.arrays import Bools, Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.data.counts import CountTable
from wellpilot.data.design import Design
from wellpilot.data.signals import Signal
from wellpilot.policy.base import Briefing, Policy
from wellpilot.policy.settings import PolicySettings


class Goal(ABC):
    """One for each choice of the setting `goal`."""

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

    @abstractmethod
    def pursuer(self, briefing: Briefing) -> Policy:
        """What ranks the wells for the adaptive policy."""

    def worth(self, table: CountTable, signal: Signal, calibration: slice) -> Floats:
        """(scan, well): what each look would have been worth, in hindsight."""
        return signal.of(table.by_well)

    def check(self, design: Design, imaged: Bools) -> None:
        """Refuse a plate on which this goal means nothing."""
        if self.uses_controls and not (design.control & imaged).any():
            raise WellpilotError(
                "The goal 'response' compares wells with the controls, and none is "
                "among the wells that are imaged. Give a plate map that marks them, "
                "as 'control' or 'DMSO'."
            )


class MostActive(Goal):
    """The highest values of the signal."""

    ranked_by = (
        "a forecast of each well's {signal} from Kalman filters of its level and "
        "trend, plus a bonus for its uncertainty"
    )

    def pursuer(self, briefing: Briefing) -> Policy:
        from wellpilot.policy.pursuers import ActivityPursuer  # loads scipy

        return ActivityPursuer(briefing)


class Track(Goal):
    """Every well's curve."""

    ranked_by = (
        "the relative uncertainty of each well's {signal} and the time since its last "
        "look"
    )
    judged_by_curves = gives_curves = True

    def pursuer(self, briefing: Briefing) -> Policy:
        from wellpilot.policy.pursuers import CurvePursuer  # loads scipy

        return CurvePursuer(briefing)


class Response(Goal):
    """The wells that differ most from their controls, either way."""

    ranked_by = (
        "a forecast of how far each well's {signal} had departed from the controls', "
        "from a Kalman filter that links replicates and neighbouring doses, plus a "
        "bonus for its uncertainty"
    )
    prize = "response"
    gives_curves = uses_controls = True

    def pursuer(self, briefing: Briefing) -> Policy:
        from wellpilot.policy.pursuers import ResponsePursuer  # loads scipy

        return ResponsePursuer(briefing)

    def worth(self, table: CountTable, signal: Signal, calibration: slice) -> Floats:
        from wellpilot.model.learning.response import (  # loads scipy
            Baseline,
            departures,
        )

        design = table.treatments.design(table.wells)
        first = {name: values[calibration] for name, values in table.by_well.items()}
        baseline = Baseline.of(signal, first)
        apart = departures(baseline.change(table.by_well), design) / baseline.unit
        worth = np.nan_to_num(np.abs(apart)) * ~design.blank
        return np.where(np.isnan(table.counts), np.nan, worth)


_GOALS: dict[str, Goal] = {
    "most-active": MostActive(),
    "track": Track(),
    "response": Response(),
}


def goal_of(settings: PolicySettings) -> Goal:
    """The goal that these settings name."""
    return _GOALS[settings.goal]
