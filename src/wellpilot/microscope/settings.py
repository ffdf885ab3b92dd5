"""Which microscope, and how it is reached."""

from typing import Literal, Self

from pydantic import field_validator, model_validator

from wellpilot.base.messages import key
from wellpilot.base.settings import Duration, Settings, setting, setting_name


class MicroscopeSettings(Settings):
    """The microscope."""

    kind: str = setting(
        "simulated",
        "Microscope",
        "simulated, micro-manager, squid, or one that another package adds.",
    )
    focus: Literal["plane", "hardware", "software", "continuous"] = setting(
        "plane",
        "Focus",
        "A plane through the calibrated wells; the microscope's own autofocus; the "
        "sharpest of five extra images, which cost light; or a continuous focus, such "
        "as Perfect Focus.",
    )
    focus_range: float = setting(
        40,
        "Focus range",
        "How far autofocus may leave the plane.",
        unit="µm",
        gt=0,
        le=1000,
    )
    timeout: Duration = setting(
        30 / 3600, "Time-out", "How long a device may take to answer.", gt=0, le=1
    )
    retries: int = setting(
        3, "Retries", "How often a failed step is tried again.", ge=0, le=10
    )
    size: int | None = setting(
        None,
        "Image size",
        "The side of the simulator's images; for a real camera, only to estimate disk.",
        unit="px",
        ge=32,
        le=16384,
    )
    config: str | None = setting(
        None,
        "Configuration",
        "Micro-Manager's .cfg file, or 'napari' for napari-micromanager's current "
        "core. If left out, the demo devices.",
    )
    host: str = setting(
        "127.0.0.1",
        "Host",
        "Squid listens on 127.0.0.1 only; another computer needs a tunnel.",
    )
    port: int = setting(5050, "Port", "Of Squid's control server.", ge=1, le=65535)
    folder: str | None = setting(
        None,
        "Shared folder",
        "Where Squid may leave images, if it is reached through a tunnel.",
    )
    server_folder: str | None = setting(
        None, "Its path for Squid", "The shared folder as Squid's computer names it."
    )
    seed: int = setting(
        0, "Seed", "The same seed gives the same simulated plate.", ge=0
    )
    specimen: Literal["varied", "drugs"] | None = setting(
        None,
        "Specimen",
        "What the simulator's wells hold: cultures that merely differ (if left out), "
        "or doses of two made-up drugs, which bring their own plate map.",
    )
    speed: float | None = setting(
        None,
        "Clock speed",
        "How many times faster than life the simulator runs. If left out, flat out.",
        gt=0,
    )
    faults: float = setting(
        0,
        "Faults",
        "The share of the simulator's calls that fail, hang or lie.",
        ge=0,
        le=1,
    )
    rotation: float = setting(
        0,
        "Plate rotation",
        "How the simulated plate lies.",
        unit="degrees",
        ge=-360,
        le=360,
    )
    mirrored: bool = setting(False, "Mirrored stage", "The simulated rows go to −y.")
    options: str | None = setting(
        None,
        "Options",
        "For Squid: laser-autofocus, contrast-autofocus or no-laser-engine. Otherwise "
        "it is passed on to a microscope that another package adds.",
    )
    pixel_size: float | None = setting(
        None,
        "Pixel size",
        "In the sample. It is used if the microscope does not tell its own.",
        unit="µm",
        gt=0,
        le=100,
    )
    light_off: str | None = setting(
        None,
        "Light off",
        "What makes Micro-Manager dark where no shutter does: Group/Preset or "
        "Device/Property=Value, with semicolons between several.",
    )
    intensity_properties: str | None = setting(
        None,
        "Intensity properties",
        "What dims each of Micro-Manager's channels: Channel=Device/Property, with "
        "semicolons between several.",
    )
    z_min: float | None = setting(
        None,
        "Lowest z",
        "The focus never goes below it. If left out, it follows from the calibration.",
        unit="mm",
    )
    z_max: float | None = setting(
        None,
        "Highest z",
        "The focus never goes above it. If left out, it follows from the calibration.",
        unit="mm",
    )
    retreat: float | None = setting(
        None,
        "Retreat",
        "How far the objective is drawn back for a move of over 20 mm. If left out, "
        "0.5 mm, and not at all on the simulator.",
        unit="mm",
        ge=0,
        le=20,
    )
    parking: float = setting(
        2,
        "Parking distance",
        "How far the objective is drawn back for taking the plate out.",
        unit="mm",
        ge=0,
        le=20,
    )
    settle: float = setting(
        0,
        "Settling time",
        "An extra wait after the stage has arrived, for the medium to come to rest.",
        unit="s",
        ge=0,
        le=60,
    )
    confirm_jump: float | None = setting(
        None,
        "Confirmed jump",
        "How far the first move may take the focus. If left out, 0.25 mm.",
        unit="mm",
        ge=0,
    )

    @model_validator(mode="after")
    def _limits_leave_room(self) -> Self:
        low, high = self.z_min, self.z_max
        if low is not None and high is not None and low >= high:
            raise ValueError(
                key("z_min")
                + " must be below "
                + key("z_max")
                + ". Swap or change them."
            )
        return self

    @field_validator("kind")
    @classmethod
    def _usual_spelling(cls, kind: str) -> str:
        name = setting_name(kind).replace("_", "-")
        return "micro-manager" if name == "micromanager" else name
