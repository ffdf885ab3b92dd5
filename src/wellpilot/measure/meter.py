"""The default recipe on one field's images as they come, recorded or live."""

from dataclasses import dataclass

from wellpilot.base.arrays import Array
from wellpilot.measure.flags import Glance, Inspector, Trace
from wellpilot.measure.register import Registered
from wellpilot.measure.segment import Segmentation, segment_signal, signal_of
from wellpilot.measure.segmenters import load_segmenter
from wellpilot.measure.settings import MeasureSettings
from wellpilot.plate.quantities import transition_quantities


@dataclass(frozen=True)
class Reading:
    """What one image showed."""

    found: Segmentation
    flags: list[str]
    brightness: float
    trace: Trace


def read_image(
    settings: MeasureSettings,
    inspector: Inspector,
    hours: float,
    image: Array,
    green: Array | None = None,
    labels: Array | None = None,
) -> Reading:
    """Segment and flag an image. The inspector is consulted, and not changed."""
    if labels is None and settings.segmenter:
        labels = load_segmenter(settings)(image)
    signal, glance = signal_of(image, settings), Glance.at(image)
    greens = None if green is None else signal_of(green, settings)
    found = segment_signal(signal, image.shape, settings, greens, labels)
    flags, trace = inspector.inspect(glance, signal, found.count, hours, settings)
    return Reading(found, flags, glance.brightness, trace)


class TileFollower:
    """Counts how a field's tiles change from each scan to the very next."""

    def __init__(self) -> None:
        self._last: tuple[int, Registered] | None = None

    def follow(self, scan: int, found: Segmentation) -> dict[str, float]:
        """The transitions as quantities; none unless the last scan was seen too."""
        last, self._last = self._last, (scan, Registered(found))
        if last is None or last[0] != scan - 1 or found.labels is not None:
            return {}
        return transition_quantities(self._last[1].transitions_from(last[1]))
