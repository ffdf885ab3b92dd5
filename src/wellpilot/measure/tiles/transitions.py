"""How a field's tiles change from scan to scan, less the stage's error."""

import numpy as np
from scipy import fft

from wellpilot.base.arrays import Array
from wellpilot.base.parallel import kernel, threaded_cached_property
from wellpilot.data.quantities import transition_quantities
from wellpilot.measure.tiles.grid import Segmentation, count_transitions

_SIDE = 160
_LEAST_CORRELATION = 0.3
_FARTHEST = 0.25
"""Of the image's side."""


@kernel
def _pattern(pixels: Array, threshold: float, step: int) -> Array:
    """A sample of the mask, with mean 0 and length 1."""
    small = (
        pixels[: 2 * _SIDE * step : step, : 2 * _SIDE * step : step] > threshold
    ).astype(np.float32)
    share = small.sum() / small.size
    length = np.sqrt(small.size * share * (1 - share))
    return (small - np.float32(share)) * np.float32(1 / max(length, 1e-9))


class Registered:
    """A segmentation that can be compared with that of the scan before."""

    def __init__(self, found: Segmentation) -> None:
        self.found = found
        # Two pixels across a tile are enough to find the cells again.
        self._bin = max(
            1,
            min(min(found.pixels.shape) // _SIDE, round(found.tile / found.factor / 2)),
        )

    @threaded_cached_property
    def _spectrum(self) -> tuple[Array, tuple[int, ...]]:
        """Of the mask, so that no bright speck outvotes the nuclei."""
        small = _pattern(self.found.pixels, self.found.threshold, self._bin)
        shape = tuple(fft.next_fast_len(n, real=True) for n in small.shape)
        return fft.rfft2(small, shape), shape

    def shift_from(self, before: "Registered") -> tuple[float, float]:
        """How far the cells have moved together, in the signal's pixels."""
        spectrum, shape = self._spectrum
        correlation = fft.irfft2(spectrum * before._spectrum[0].conj(), shape)
        peak = np.unravel_index(correlation.argmax(), shape)
        shift = []
        for line, at in (
            (correlation[:, peak[1]], peak[0]),
            (correlation[peak[0]], peak[1]),
        ):
            left, top, right = line.take([at - 1, at, at + 1], mode="wrap").tolist()
            whole = (int(at) + len(line) // 2) % len(line) - len(line) // 2
            if top < _LEAST_CORRELATION or abs(whole) > _FARTHEST * len(line):
                return 0, 0
            shift.append(whole + (right - left) / (2 * (2 * top - left - right) or 1))
        return shift[0] * self._bin, shift[1] * self._bin

    def transitions_from(self, before: "Registered") -> Array:
        """Tiles by (state before, state now), where both scans show them."""
        found, shift = self.found, self.shift_from(before)
        cut = [round(offset * found.factor / found.tile) for offset in shift]
        both = tuple(slice(-n, None) if n <= 0 else slice(-n) for n in cut)
        return count_transitions(
            before.found.tiles[both], found.shifted_tiles(shift)[both]
        )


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
