"""Which settings the window shows, and by what titles. A hidden one must not act."""

from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.data.review import Review
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.live.experiment import PlateSettings, Safety, Schedule
from wellpilot.measure.settings import USUAL_BRIGHTNESS, MeasureSettings
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.model.settings import FitSettings

_GROUPS = ImageInput, TableInput, MapInput, MeasureSettings, FitSettings, Review
TITLES = {
    name: spec.title
    for group in (*_GROUPS, Schedule, Safety, PlateSettings, MicroscopeSettings)
    for name, spec in group.specs().items()
}
_OF_TILES = "threshold", "background", "tile", "active_fraction", "green_threshold"
_OF_CHANNELS = (
    "g1_gate",
    "g2_gate",
    "green_threshold",
    "death_threshold",
    *USUAL_BRIGHTNESS.values(),
)
_NOT_PUBLISHED = (
    "green_channel",
    "nuclear_channel",
    "label_channel",
    "death_channel",
    "segmenter",
)


def without_leftovers(before: MeasureSettings, now: MeasureSettings) -> MeasureSettings:
    """`now`, less the choices that only made sense `before`. What is new is kept."""
    if (now.g1_gate or 0) > (now.g2_gate or float("inf")):
        raise WellpilotError("The G1 gate cannot be above the S/G2/M gate.")
    defaults = MeasureSettings().model_dump()

    def reset(*names: str, **values: Any) -> MeasureSettings:
        values |= {name: defaults[name] for name in names}
        left = {
            n: v for n, v in values.items() if getattr(now, n) == getattr(before, n)
        }
        return now.replace(**left)

    if now.preset == "published":
        now = reset(*_NOT_PUBLISHED, count="tiles")
    if (now.nuclear_channel or now.death_channel) and now.count == "tiles":
        now = reset("nuclear_channel", "death_channel", count="nuclei")
    if now.channels() != before.channels():
        now = reset(*_OF_CHANNELS)
    if now.green_channel is None:
        now = reset("reporter")
    if now.segmenter != before.segmenter:
        now = reset("segmenter_version", "sensitivity", "faintest")
    leaves_tiles = before.unit == "tiles" and now.unit == "nuclei"
    if leaves_tiles or (now.uses_network and not before.uses_network):
        now = reset(*_OF_TILES)
    if before.uses_network and now.unit == "tiles":
        now = reset("sensitivity", "faintest")
    if _threshold_is_faintest(now) and not _threshold_is_faintest(before):
        now = reset("threshold")
    return now


def hidden(settings: MeasureSettings) -> set[str]:
    """The names of the settings that get no control."""
    names = set(settings.idle())
    if settings.preset == "published":
        names |= {*_NOT_PUBLISHED, "segmenter_version"}
    elif settings.unit == "nuclei":
        names |= {"active_fraction", "tile", "background"}
        if settings.detector == "watershed":
            names.remove("background")
        elif not _threshold_is_faintest(settings):
            names.add("threshold")
    else:
        names |= {"nuclear_channel", "death_channel", "g2_gate", "reporter"}
    return names


def _threshold_is_faintest(settings: MeasureSettings) -> bool:
    is_settled = settings.faintest or settings.g1_brightness
    return bool(settings.uses_network and settings.threshold and not is_settled)
