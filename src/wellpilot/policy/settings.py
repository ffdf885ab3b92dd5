"""How wells are chosen."""

from typing import Literal

from wellpilot.base.settings import Settings, setting
from wellpilot.model.settings import Form

PolicyName = Literal[
    "whittle",
    "myopic",
    "whittle-exact",
    "round-robin",
    "epsilon-greedy",
    "ucb",
    "thompson",
    "stay-on-best",
]


class PolicySettings(Settings):
    """The rule that chooses wells."""

    policy: PolicyName = setting("whittle", "Policy", "The rule that chooses wells.")
    wells_per_round: int = setting(
        1, "Wells per round", "How many wells are imaged each round.", ge=1
    )
    discount: float = setting(
        0.99,
        "Foresight γ",
        "How much the Whittle policies value later rounds; 0 is not at all.",
        ge=0,
        lt=1,
    )
    form: Form = setting(
        "finite",
        "Form of the chain",
        "The Whittle policies' model: as fitted, or its limit for rare activation, "
        "in steps or in continuous time.",
    )
    seed: int = setting(0, "Seed", "The same seed gives the same random choices.", ge=0)
