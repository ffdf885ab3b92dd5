"""Policies by name."""

from wellpilot.policy.base import Policy
from wellpilot.policy.baselines import RoundRobin, StayOnBest
from wellpilot.policy.settings import PolicyName
from wellpilot.policy.whittle import Myopic, Whittle

POLICIES: dict[PolicyName, type[Policy]] = {
    "whittle": Whittle,
    "myopic": Myopic,
    "round-robin": RoundRobin,
    "stay-on-best": StayOnBest,
}
