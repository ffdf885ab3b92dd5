"""How wells are chosen, and what an experiment allows whichever policy chooses."""

from typing import Annotated, Literal, get_args

from pydantic import field_validator

from wellpilot.base.plugins import PluginGroup
from wellpilot.base.settings import Duration, Settings, setting
from wellpilot.data.quantities import COUNT
from wellpilot.data.signals import Signal, signal_name
from wellpilot.data.wells import parse_wells
from wellpilot.model.settings import Form


class Limits(Settings):
    """Limits that the loop holds every policy to."""

    max_gap: Duration | None = setting(
        None, "Longest gap", "The longest that a well may go unseen."
    )
    min_gap: Duration | None = setting(
        None, "Shortest gap", "The least time between two looks after calibration."
    )
    max_looks: int | None = setting(
        None, "Most looks", "Light budget of each well, calibration included.", ge=1
    )
    max_exposure: Duration | None = setting(
        None, "Most exposure", "Light budget of each well, calibration included."
    )
    exposure: Duration | None = setting(
        None,
        "Exposure of a look",
        "Of all its fields and channels. A live run works it out itself.",
    )
    always: str | None = setting(
        None, "Always image", "Controls, such as: B2, C2:C4. They use up places."
    )
    never: str | None = setting(
        None, "Never image", "Wells that get no light at all, such as: A1:A12."
    )
    round_time: Duration | None = setting(
        None, "Longest round", "The time a round may take, with stage travel."
    )
    look_time: Duration | None = setting(
        None,
        "Time of a look",
        "At one well, without travel. A live run estimates it if it is not given.",
    )
    stage_speed: float = setting(
        10, "Stage speed", "For the time of a round.", unit="mm/s", gt=0
    )

    @field_validator("always", "never")
    @classmethod
    def _names_wells(cls, text: str | None) -> str | None:
        parse_wells(text or "")
        return text

    @field_validator("max_gap", "max_exposure", "exposure", "round_time", "look_time")
    @classmethod
    def _not_zero(cls, hours: float | None) -> float | None:
        if hours == 0:
            raise ValueError("it must be longer than zero. Leave it out for no limit.")
        return hours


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
    goal: Literal["most-active", "track", "response", "lineages"] = setting(
        "most-active",
        "Goal",
        "See the most activity, keep every well's curve accurate, follow the wells "
        "that differ most from the controls, or film those without a gap, so that "
        "their cells can be followed. Only 'adaptive' chooses differently for it.",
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
        "left out, none; under 'response', a third, or more if one pass needs it; "
        "under 'lineages', a seventh after an opening survey.",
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
