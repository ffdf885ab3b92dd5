"""How images become counts."""

from typing import Annotated, Any, Literal

from wellpilot.base.plugins import PluginGroup
from wellpilot.base.settings import Settings, setting
from wellpilot.plate.quantities import COUNT, TOTAL

SEGMENTER_PLUGINS = PluginGroup("wellpilot.segmenters", "segmenter")
OWN_FUNCTION = "<function>"
"""The `segmenter` on record when a script passed its own."""

PHASES = ("g1", "s_g2_m", TOTAL)
"""What counting nuclei with a green channel yields besides the count."""

_PUBLISHED_RECIPE = ("percentile", "percentile_over")
_DEFAULT_RECIPE = (
    "background", "threshold", "nucleus", "green_threshold", "sharpness",
    "calibration_scans",
)  # fmt: skip


class MeasureSettings(Settings):
    """How nuclei are found and counted. What is left out is chosen from the images."""

    channel: str | None = setting(
        None, "G1 channel", "Name or index of the channel that shows G1 nuclei."
    )
    preset: Literal["default", "published"] = setting(
        "default",
        "Recipe",
        "'default' follows the number of nuclei and can run live; 'published' is "
        "the paper's recipe.",
    )
    count: Literal["tiles", "nuclei"] | None = setting(
        None,
        "Count",
        "Active tiles, which is quicker, or single nuclei. If left out, tiles; with "
        "a segmenter or your own labels, nuclei.",
    )
    green_channel: str | None = setting(
        None,
        "Green channel",
        "The S/G2/M marker. Nuclei that are bright in it are left out of the count. "
        "When nuclei are counted, it also gives their total and the G1 share.",
    )
    background: int | None = setting(
        None,
        "Background width",
        "Anything wider than this is background. Raise it for dense clumps.",
        unit="px",
        ge=6,
        le=2000,
    )
    threshold: float | None = setting(
        None,
        "Threshold",
        "How much brighter than its background a nucleus must be.",
        unit="grey levels",
        gt=0,
    )
    tile: int | None = setting(
        None, "Tile size", "Best about as wide as a nucleus.", unit="px", ge=2, le=1000
    )
    active_fraction: float = setting(
        0.4,
        "Active fraction",
        "A tile counts when nuclei cover more than this share of it.",
        ge=0,
        lt=1,
    )
    nucleus: float | None = setting(
        None, "Nucleus width", "Width of a typical nucleus.", unit="px", ge=3, le=600
    )
    green_threshold: float | None = setting(
        None,
        "Green threshold",
        "The green channel's threshold. Lower it to leave out more nuclei.",
        unit="grey levels",
        gt=0,
    )
    label_channel: str | None = setting(
        None,
        "Label channel",
        "A channel that holds your own labels, a number a nucleus.",
    )
    sharpness: float | None = setting(
        None,
        "Usual sharpness",
        "Images of under half this sharpness are out of focus; 0 flags none.",
        ge=0,
    )
    calibration_scans: int = setting(
        3, "Calibration scans", "First scans, on which the threshold is set.", ge=1
    )
    percentile: float = setting(
        98.5, "Percentile", "'published' keeps the pixels above it.", gt=0, lt=100
    )
    percentile_over: Literal["image", "field", "plate"] = setting(
        "image", "Percentile over", "What 'published' takes the percentile of."
    )
    segmenter: Annotated[str, SEGMENTER_PLUGINS] | None = setting(
        None,
        "Segmenter",
        "One that another package adds, to find nuclei in place of the threshold.",
    )
    segmenter_version: str | None = setting(
        None,
        "Segmenter version",
        "Any other version of its package is refused. If left out, the installed one.",
    )

    @property
    def uses_threshold(self) -> bool:
        """False where a segmenter or label images say what a nucleus is."""
        return not (self.segmenter or self.label_channel)

    def idle(self) -> dict[str, str]:
        """The settings that cannot act with this recipe, and why."""
        if self.preset == "published":
            return dict.fromkeys(
                _DEFAULT_RECIPE, "the 'published' recipe has no use for it"
            )
        idle = dict.fromkeys(_PUBLISHED_RECIPE, "only the 'published' recipe uses it")
        if self.green_channel is None:
            idle["green_threshold"] = "there is no green channel"
            # With a green channel, they still weigh a nucleus's red against its green.
            if not self.uses_threshold:
                reason = "a segmenter or label images find the nuclei"
                idle |= dict.fromkeys(("threshold", "background"), reason)
        if self.segmenter is None:
            idle["segmenter_version"] = "no segmenter is named"
        if self.count == "nuclei":
            idle["active_fraction"] = "nuclei are counted, and not tiles"
        return idle

    def quantities(self) -> tuple[str, ...]:
        """What each image yields with this recipe, besides tile transitions."""
        counts_nuclei = self.count == "nuclei" or not (
            self.count or self.uses_threshold
        )
        return (COUNT, *PHASES) if counts_nuclei and self.green_channel else (COUNT,)

    def acting(self) -> dict[str, Any]:
        """As `stored`, without the idle ones."""
        idle = self.idle()
        return {k: value for k, value in self.stored().items() if k not in idle}


class WorkSettings(Settings):
    """Where images are measured."""

    scheduler: str | None = setting(
        None, "Dask scheduler", "A Dask cluster's address. If left out, this computer."
    )
