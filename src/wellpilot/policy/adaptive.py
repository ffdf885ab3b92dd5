"""The policy that keeps learning from its own looks."""

from wellpilot.data.quantities import Quantities
from wellpilot.policy.base import Belief, Briefing, Policy, Scores
from wellpilot.policy.goals import goal_of


class Adaptive(Policy):
    """Learns each well's level and trend, and ranks as its goal says."""

    options = ()

    def __init__(self, briefing: Briefing) -> None:
        super().__init__(briefing)
        self._pursuer = goal_of(briefing.settings).pursuer(briefing)

    def see(self, hours: float, quantities: Quantities) -> None:
        self._pursuer.see(hours, quantities)

    def score(self, belief: Belief, hours: float) -> Scores:
        return self._pursuer.score(belief, hours)
