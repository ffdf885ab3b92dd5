"""How wells are chosen."""

from typing import Literal

from wellpilot.base.settings import Settings, setting

PolicyName = Literal["whittle", "myopic", "round-robin", "stay-on-best"]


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
    seed: int = setting(0, "Seed", "The same seed gives the same random choices.", ge=0)
