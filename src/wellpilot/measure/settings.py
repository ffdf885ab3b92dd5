"""How images become counts."""

from typing import Annotated, Any, Literal

from wellpilot.base.errors import WellpilotError
from wellpilot.base.plugins import PluginGroup
from wellpilot.base.settings import Settings, setting
from wellpilot.data.quantities import COUNT, TOTAL

SEGMENTER_PLUGINS = PluginGroup("wellpilot.segmenters", "segmenter")
OWN_FUNCTION = "<function>"
"""The `segmenter` on record when a script passed its own."""

COLOUR_ROLES = ("image", "green", "nuclear")
"""The images of a look: the G1 marker, the S/G2/M marker and a nuclear marker."""
USUAL_BRIGHTNESS = {
    "image": "g1_brightness",
    "green": "green_brightness",
    "nuclear": "nuclear_brightness",
}

_USUAL = "That of a typical lit nucleus in the channel, above its background."
_PUBLISHED_RECIPE = ("percentile", "percentile_over")
_FINDING = ("sensitivity", "faintest")
GATES = ("reporter", "g1_gate", "g2_gate")
"""They say what phase a nucleus is in, and not what a nucleus is."""
_GATING = (*GATES, *USUAL_BRIGHTNESS.values())
_DEFAULT_RECIPE = (
    "background", "threshold", "nucleus", "green_threshold", "sharpness",
    "calibration_scans", "detector", *_FINDING, *_GATING,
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
        "a nuclear marker, a death dye, a segmenter or your own labels, nuclei.",
    )
    green_channel: str | None = setting(
        None,
        "Green channel",
        "The S/G2/M marker. Nuclei that are lit in it are left out of the count. When "
        "nuclei are counted, it gives their phases, their total and the G1 share.",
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
        "Less than this is not green. Raise it to leave out fewer nuclei.",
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
        "One that another package adds, to find nuclei in place of the network.",
    )
    segmenter_version: str | None = setting(
        None,
        "Segmenter version",
        "Any other version of its package is refused. If left out, the installed one.",
    )
    nuclear_channel: str | None = setting(
        None,
        "Nuclear marker",
        "A channel that shows every nucleus, such as H2B. Nuclei are found in it.",
    )
    sensitivity: float = setting(
        0.5,
        "Sensitivity",
        "Raise it to count fainter and less certain nuclei; lower it to count fewer.",
        ge=0,
        le=1,
    )
    reporter: Literal["fucci", "fucci-ca", "pip-fucci"] | None = setting(
        None,
        "Reporter",
        "A nucleus of both colours is in G1/S with classic FUCCI, and in G2 or M with "
        "FUCCI(CA) and PIP-FUCCI. If left out, what the channels' names tell, or else "
        "'fucci'.",
    )
    g1_gate: float | None = setting(
        None,
        "G1 gate",
        "A nucleus is in G1 while its green, or without it the nuclear marker, is "
        "under this multiple of its G1 marker.",
        gt=0,
    )
    g2_gate: float | None = setting(
        None,
        "S/G2/M gate",
        "A nucleus has lost its G1 marker when its green is over this multiple of it.",
        gt=0,
    )
    faintest: float | None = setting(
        None,
        "Faintest nucleus",
        "Fainter ones are not counted. If left out, the threshold if you gave one, "
        "and otherwise it follows the sensitivity.",
        unit="grey levels",
        gt=0,
    )
    g1_brightness: float | None = setting(
        None, "Usual G1 brightness", _USUAL, unit="grey levels", gt=0
    )
    green_brightness: float | None = setting(
        None, "Usual green brightness", _USUAL, unit="grey levels", gt=0
    )
    nuclear_brightness: float | None = setting(
        None, "Usual marker brightness", _USUAL, unit="grey levels", gt=0
    )
    detector: Literal["network", "watershed"] | None = setting(
        None,
        "Detector",
        "If left out, 'network'. Work of format version 1 keeps 'watershed', which "
        "counts less well, calls no phases and takes most yellow nuclei for G1.",
    )
    death_channel: str | None = setting(
        None,
        "Death dye",
        "A channel in which dead nuclei light up, such as DRAQ7 or propidium iodide. "
        "They are counted as 'dead', and not in the total.",
    )
    death_threshold: float | None = setting(
        None,
        "Death threshold",
        "A nucleus this much brighter than its background in the dye is dead.",
        unit="grey levels",
        gt=0,
    )

    @property
    def uses_threshold(self) -> bool:
        """False where a segmenter or label images say what a nucleus is."""
        return not (self.segmenter or self.label_channel)

    @property
    def unit(self) -> Literal["tiles", "nuclei"]:
        """What is counted."""
        is_plain = self.uses_threshold and not (
            self.nuclear_channel or self.death_channel
        )
        return self.count or ("tiles" if is_plain else "nuclei")

    @property
    def uses_network(self) -> bool:
        """Whether the network says what a nucleus is."""
        is_own = not self.uses_threshold or self.detector == "watershed"
        return self.unit == "nuclei" and not is_own

    @property
    def uses_gates(self) -> bool:
        has_second = self.green_channel or self.nuclear_channel
        return bool(has_second) and self.detector != "watershed"

    @property
    def adds_green_nuclei(self) -> bool:
        """To labels of the G1 channel alone, the network adds the green nuclei."""
        return self.uses_gates and not (self.uses_threshold or self.nuclear_channel)

    def of_nuclei(self) -> tuple[bool, bool, float | None]:
        """What a `NucleusTable` says of itself: phases, a death dye, and the width."""
        return self.uses_gates, bool(self.death_channel), self.nucleus

    def require_nuclei(self) -> None:
        if self.unit != "nuclei":
            raise WellpilotError(
                "There are single nuclei only when nuclei are counted, and not tiles. "
                "Set count to 'nuclei'."
            )

    def usual(self, role: str) -> float:
        """A lit nucleus's brightness in one of the `COLOUR_ROLES`, once resolved."""
        return getattr(self, USUAL_BRIGHTNESS[role])

    def channels(self) -> dict[str, str | None]:
        """The channel of each image that measuring takes, by its role."""
        others = {
            "green": self.green_channel,
            "nuclear": self.nuclear_channel,
            "labels": self.label_channel,
            "death": self.death_channel,
        }
        return {"image": self.channel} | {r: name for r, name in others.items() if name}

    def of_version_1(self) -> "MeasureSettings":
        """With the method that these settings stood for in that format."""
        differs = self.green_channel or (self.count == "nuclei" and self.uses_threshold)
        if differs and self.detector is None and self.preset == "default":
            return self.replace(detector="watershed")
        return self

    def idle(self) -> dict[str, str]:
        """The settings that cannot act with this recipe, and why."""
        if self.preset == "published":
            return dict.fromkeys(
                _DEFAULT_RECIPE, "the 'published' recipe has no use for it"
            )
        idle = dict.fromkeys(_PUBLISHED_RECIPE, "only the 'published' recipe uses it")
        if not (self.uses_network or self.adds_green_nuclei):
            idle |= dict.fromkeys(_FINDING, "the network does not find the nuclei")
        if not self.uses_gates:
            gating = set(_GATING) - {"g1_brightness"} if self.uses_network else _GATING
            idle |= dict.fromkeys(gating, "no phases are called")
        if self.green_channel is None:
            green = "green_threshold", "green_brightness", "g2_gate", "reporter"
            idle |= dict.fromkeys(green, "there is no green channel")
        if self.death_channel is None:
            idle["death_threshold"] = "there is no death dye"
        if self.nuclear_channel is None:
            idle["nuclear_brightness"] = "there is no nuclear marker"
        # The watershed weighs any nucleus's red against its green in thresholds.
        weighs = self.green_channel and self.detector == "watershed"
        if not (self.uses_threshold or weighs):
            reason = "a segmenter or label images find the nuclei"
            idle |= dict.fromkeys(("threshold", "background"), reason)
        if self.segmenter is None:
            idle["segmenter_version"] = "no segmenter is named"
        if self.count == "nuclei":
            idle["active_fraction"] = "nuclei are counted, and not tiles"
        return idle

    def quantities(self, unit: str | None = None) -> tuple[str, ...]:
        """What each image yields with this recipe, besides tile transitions."""
        dead = ["dead"] * bool(self.death_channel)
        if (unit or self.unit) != "nuclei" or not self.uses_gates:
            return COUNT, *dead
        # One colour cannot tell G1/S from G1.
        between = ["g1_s"] * bool(self.green_channel)
        return COUNT, "g1", *between, "s_g2_m", TOTAL, *dead

    def acting(self) -> dict[str, Any]:
        """As `stored`, without the idle ones."""
        idle = self.idle()
        return {k: value for k, value in self.stored().items() if k not in idle}

    def differences(self, acting: dict[str, Any]) -> set[str]:
        """The names of the settings that act otherwise than these did."""
        own = self.acting()
        return {name for name in {*own, *acting} if own.get(name) != acting.get(name)}


class WorkSettings(Settings):
    """Where images are measured."""

    scheduler: str | None = setting(
        None, "Dask scheduler", "A Dask cluster's address. If left out, this computer."
    )
