"""Policies by name."""

from wellpilot.policy.adaptive import Adaptive
from wellpilot.policy.base import Policy
from wellpilot.policy.baselines import (
    EpsilonGreedy,
    RoundRobin,
    StayOnBest,
    Thompson,
    UpperConfidenceBound,
)
from wellpilot.policy.exact import WhittleExact
from wellpilot.policy.settings import PolicyName
from wellpilot.policy.whittle import Myopic, Whittle

POLICIES: dict[PolicyName, type[Policy]] = {
    "adaptive": Adaptive,
    "whittle": Whittle,
    "myopic": Myopic,
    "whittle-exact": WhittleExact,
    "round-robin": RoundRobin,
    "epsilon-greedy": EpsilonGreedy,
    "ucb": UpperConfidenceBound,
    "thompson": Thompson,
    "stay-on-best": StayOnBest,
}
