"""How far the counts are off, by the user's own check of a spread of images."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, stdtrit

from wellpilot.base.arrays import Floats
from wellpilot.data.quantities import COUNT, TOTAL, Place, Quantities
from wellpilot.measure.nuclei.corrections import Corrections, tallies
from wellpilot.measure.settings import MeasureSettings

CHECKED_IMAGES = 10
LEAST_IMAGES = 3


def spread_of_images(counts: Floats, most: int = CHECKED_IMAGES) -> list[Place]:
    """Evenly through the known counts, so that sparse and crowded images both come.

    They are mixed, so that a check that is cut short is spread too.
    """
    places = np.argwhere(np.isfinite(counts))
    ranked = places[np.argsort(counts[tuple(places.T)], kind="stable")]
    steps = np.arange(min(most, len(ranked)))
    steps = steps[np.argsort((steps * 0.6180339887 + 0.5) % 1)]
    picked = ranked[((steps + 0.5) / max(1, len(steps)) * len(ranked)).astype(int)]
    return [(well, field, scan) for well, field, scan in picked.tolist()]


@dataclass(frozen=True)
class CountError:
    """The images' summed differences from the user's counts, over the sum of those."""

    images: int
    nuclei: int
    error: float
    low: float
    high: float
    """With `low`, a 95% interval."""
    bias: float
    """Above 0 where too many were counted."""

    @classmethod
    def between(cls, counted: Floats, true: Floats) -> "CountError":
        off, total, images = abs(counted - true), true.sum(), len(true)
        error = off.sum() / total
        spread = np.std(off - error * true, ddof=1) * np.sqrt(images) / total
        reach = stdtrit(images - 1, 0.975) * spread
        # Images that happen to agree have no spread; mistakes are rare events even so.
        few = gammaincinv(off.sum(), 0.025) / total if error else 0.0
        many = gammaincinv(off.sum() + 1, 0.975) / total
        low, high = max(0.0, min(few, error - reach)), max(many, error + reach)
        bias = counted.sum() / total - 1
        return cls(images, int(total), *map(float, (error, low, high, bias)))


def count_errors(
    counted: Quantities, corrections: Corrections, settings: MeasureSettings
) -> dict[str, CountError]:
    """For the G1 count, and the total if there is one. `counted` is uncorrected.

    Images corrected outside the check are left out: they were picked for being wrong.
    """
    checked = {
        place: correction
        for place, correction in corrections.items()
        if correction.checked and np.isfinite(counted[COUNT][place])
    }
    true, errors = tallies(checked, settings), {}
    for name in (COUNT, TOTAL):
        pairs = [(counted[name][p], t[name]) for p, t in true.items() if name in t]
        if len(pairs) >= LEAST_IMAGES and any(right for _, right in pairs):
            errors[name] = CountError.between(*np.transpose(pairs))
    return errors
