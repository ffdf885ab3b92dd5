"""How wells are chosen."""

from typing import Annotated, Literal, get_args

from pydantic import field_validator

from wellpilot.base.plugins import PluginGroup
from wellpilot.base.settings import setting
from wellpilot.data.quantities import COUNT
from wellpilot.data.signals import Signal, signal_name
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
    "whole-plate",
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
    goal: Literal["most-active", "track", "response"] = setting(
        "most-active",
        "Goal",
        "See the most activity, keep every well's curve accurate, or follow the wells "
        "that differ most from the controls. Only 'adaptive' chooses differently for "
        "it.",
    )
    signal: str = setting(
        COUNT,
        "Signal",
        "What is chased: count, total, g1-share, s-g2-m, or another quantity of the "
        "input.",
    )
    survey: float | None = setting(
        None,
        "Survey",
        "The share of the looks that go evenly over all wells, up to the run's end. If "
        "left out, none; under 'response', a third, or more if one pass needs it.",
        ge=0,
        le=1,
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

    @field_validator("signal")
    @classmethod
    def _usual_spelling(cls, name: str) -> str:
        return signal_name(name) or COUNT

    @property
    def chased(self) -> Signal:
        return Signal(self.signal)
