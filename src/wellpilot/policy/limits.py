"""What an experiment allows, whichever policy chooses."""

from pydantic import field_validator

from wellpilot.base.settings import Duration, Settings, setting
from wellpilot.data.wells import parse_wells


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
