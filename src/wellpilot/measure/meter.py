"""The default recipe on one field's images as they come, recorded or live."""

from collections.abc import Mapping
from dataclasses import dataclass

from wellpilot.base.arrays import Array
from wellpilot.data.quantities import transition_quantities
from wellpilot.measure.flags import Glance, Inspector, Signs, Trace
from wellpilot.measure.register import Registered
from wellpilot.measure.segment import Segmentation, segment_look, signal_of
from wellpilot.measure.segmenters import load_segmenter
from wellpilot.measure.settings import MeasureSettings


@dataclass(frozen=True)
class Reading:
    """What one image showed."""

    found: Segmentation
    flags: list[str]
    brightness: float
    trace: Trace
    signs: Signs


def read_image(
    settings: MeasureSettings,
    inspector: Inspector,
    hours: float,
    images: Mapping[str, Array],
) -> Reading:
    """Segment and flag a look's images. The inspector is consulted, and not changed."""
    if "labels" not in images and settings.segmenter:
        images = {**images, "labels": load_segmenter(settings)(searched_image(images))}
    signal, glance = signal_of(images["image"], settings), Glance.at(images["image"])
    found = segment_look(images, signal, settings)
    signs = Signs.of(glance, signal, found, settings)
    flags, trace = inspector.inspect(signs, found.count, hours)
    return Reading(found, flags, glance.brightness, trace, signs)


def searched_image(images: Mapping[str, Array]) -> Array:
    """The one that a segmenter gets."""
    return images.get("nuclear", images["image"])


class TileFollower:
    """Counts how a field's tiles change from each scan to the very next."""

    def __init__(self) -> None:
        self._last: tuple[int, Registered] | None = None

    def follow(self, scan: int, found: Segmentation) -> dict[str, float]:
        """The transitions as quantities; none unless the last scan was seen too."""
        last, self._last = self._last, (scan, Registered(found))
        if last is None or last[0] != scan - 1 or found.nuclei is not None:
            return {}
        return transition_quantities(self._last[1].transitions_from(last[1]))
