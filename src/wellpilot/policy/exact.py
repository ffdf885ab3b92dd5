"""The policy of the true Whittle index."""

from wellpilot.model.chains.checks import within
from wellpilot.policy.base import Belief, Briefing, Scores
from wellpilot.policy.whittle import CHAIN_OPTIONS, ChainPolicy


class WhittleExact(ChainPolicy):
    """A state without an index is ranked by the lowest price at which it rests."""

    options = (*CHAIN_OPTIONS, "discount")

    def __init__(self, briefing: Briefing) -> None:
        super().__init__(briefing)
        self.fitted()

    def fitted(self) -> None:
        from wellpilot.model.chains.exact import ExactIndex  # loads numba

        discount = within("discount", self.briefing.settings.discount, "[0, 0.999]")
        self._index = ExactIndex(self.chain, discount, self.briefing.shape)

    def score(self, belief: Belief, hours: float) -> Scores:
        state = self.state(belief, hours)
        return Scores(self._index(*state), self.chain.expected(*state), splits=True)
