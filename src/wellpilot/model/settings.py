"""What is fitted, and on which scans."""

from typing import Literal

from wellpilot.base.settings import Settings, setting

Form = Literal["finite", "vanishing", "continuous"]


class FitSettings(Settings):
    """The scans in which every well is seen."""

    first_scan: int = setting(
        0, "First scan", "Earlier scans are ignored, as while cells settle.", ge=0
    )
    calibration_scans: int | None = setting(
        None,
        "Calibration scans",
        "Scans of all wells to fit on. If left out, fitting uses all and replaying 3.",
        ge=1,
    )
    tiles: int | None = setting(
        None,
        "Tiles in a well",
        "For a table with no 'tiles' column. If left out, 22,500 or ten times the "
        "largest count.",
        ge=1,
    )
