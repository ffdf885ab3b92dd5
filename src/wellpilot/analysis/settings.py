"""What the analysis must be told."""

from typing import Literal

from wellpilot.base.settings import Duration, Settings, setting


class AnalysisSettings(Settings):
    """The analysis."""

    time_zero: Duration | None = setting(
        None,
        "Time zero",
        "When the drug was added, counted from the first scan. Effects are measured "
        "from then on, and earlier looks are each well's baseline. A live run that "
        "noted the moment brings its own.",
    )
    first_scan: int = setting(
        0, "First scan", "Earlier scans are ignored, as while cells settle.", ge=0
    )
    growth_window: Literal["settled", "published"] = setting(
        "settled",
        "Growth window",
        "Where a growth rate starts. 'published' is Thunor's rule, which gives noise "
        "for a well that has stopped growing; 'settled' agrees with it where it works.",
    )


class TrackSettings(Settings):
    """Following cells."""

    nucleus: float | None = setting(
        None,
        "Nucleus width",
        "Width of a typical nucleus, in the unit of y and x.",
        unit="px",
        gt=0,
    )
