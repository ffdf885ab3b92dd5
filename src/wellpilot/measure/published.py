"""The paper's recipe: subtract the median over time, keep a top percentile.

Integer images are handled in twice their grey levels, where a median between two
values is still whole, so that a histogram gives the percentile exactly. The paper's
scaling to [0, 1] moves no pixel across a percentile, and is left out.
"""

from collections.abc import Sequence

import numpy as np

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.base.parallel import kernel
from wellpilot.measure.median import Map, doubled_median, is_countable
from wellpilot.measure.segment import Segmentation
from wellpilot.measure.settings import MeasureSettings

TILE = 40


class PublishedField:
    """One field's scans, less their median."""

    def __init__(self, images: Sequence[Array], each: Map = map) -> None:
        dtype = np.result_type(*images)
        self._images = [image.astype(dtype, copy=False) for image in images]
        self._countable = is_countable(dtype)
        self._median = doubled_median(self._images, each)
        self._each = each

    def histogram(self) -> Array:
        """Of all scans together."""
        if not self._countable:
            raise WellpilotError(
                "A percentile over the plate needs 8- or 16-bit images. Take it "
                "over the image or the field."
            )
        each = self._each(lambda n: _histogram(self._excess(n)), self._scans)
        return np.sum(list(each), axis=0)

    def shared_floor(self, percentile: float) -> float:
        """The percentile of all scans together."""
        if self._countable:
            return percentile_floor(self.histogram(), percentile)
        return np.percentile([self._excess(n) for n in self._scans], percentile)

    def segment(
        self, number: int, settings: MeasureSettings, floor: float | None
    ) -> Segmentation:
        """The nth image; without a `floor`, its own percentile is the threshold."""
        excess = self._excess(number)
        if floor is None and self._countable:
            floor = percentile_floor(_histogram(excess), settings.percentile)
        elif floor is None:
            floor = float(np.percentile(excess, settings.percentile))
        tile = settings.tile or TILE
        return Segmentation(
            excess, 1, floor, excess.shape, tile, settings.active_fraction
        )

    @property
    def _scans(self) -> range:
        return range(len(self._images))

    def _excess(self, number: int) -> Array:
        return _doubled_excess(self._images[number], self._median)


@kernel
def _doubled_excess(image: Array, median: Array) -> Array:
    """Twice the image less its doubled median, and never below 0."""
    result = np.empty_like(median)
    for y in range(len(image)):
        line, middle, out = image[y], median[y], result[y]
        for x in range(len(line)):
            out[x] = max(0, 2 * line[x] - middle[x])
    return result


@kernel
def _histogram(values: Array) -> Array:
    """How often each doubled grey level occurs."""
    # Half of all values are 0; four tallies keep them from queueing for one counter.
    tallies = np.zeros((1 << 17, 4), np.int32)
    flat = values.ravel()
    for n in range(len(flat)):
        tallies[np.uint32(flat[n]), n & 3] += 1
    return tallies.sum(1)


def percentile_floor(counts: Array, percentile: float) -> int:
    """The level that exactly the values above numpy's percentile exceed."""
    position = (counts.sum() - 1) * (percentile / 100)
    ranks = [int(position), min(int(position) + 1, counts.sum() - 1)]
    low, high = np.searchsorted(counts.cumsum(), ranks, side="right")
    return int(low + (high - low) * (position - int(position)))
