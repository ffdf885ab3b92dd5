"""How wells are chosen."""

from typing import Annotated, Literal, get_args

from wellpilot.base.plugins import PluginGroup
from wellpilot.base.settings import setting
from wellpilot.model.settings import Form
from wellpilot.policy.limits import Limits

PolicyName = Literal[
    "adaptive",
    "whittle",
    "myopic",
    "whittle-exact",
    "round-robin",
    "epsilon-greedy",
    "ucb",
    "thompson",
    "stay-on-best",
]
POLICY_PLUGINS = PluginGroup("wellpilot.policies", "policy", get_args(PolicyName))


class PolicySettings(Limits):
    """The rule that chooses wells, and its limits."""

    policy: Annotated[str, POLICY_PLUGINS] = setting(
        "adaptive",
        "Policy",
        "The rule that chooses wells: one of these, or one that another package adds. "
        "'adaptive' keeps learning.",
    )
    goal: Literal["most-active", "track"] = setting(
        "most-active",
        "Goal",
        "See the most activity, or keep every well's curve accurate. Only 'adaptive' "
        "chooses differently for it.",
    )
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
    refit: bool = setting(
        False, "Refit α and β", "The Whittle policies fit again as looks arrive."
    )
    seed: int = setting(0, "Seed", "The same seed gives the same random choices.", ge=0)
