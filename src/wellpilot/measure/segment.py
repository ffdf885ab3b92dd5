"""One image's mask, active tiles and count."""

from dataclasses import dataclass
from functools import cached_property

from wellpilot.base.arrays import Array, Bools
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.signal import COARSE, Signal, extract_signal
from wellpilot.measure.tiles import active_tiles, tile_grid


@dataclass(frozen=True)
class Segmentation:
    """A thresholded signal. Its pixels are `factor` image pixels wide."""

    pixels: Array
    factor: int
    threshold: float
    shape: tuple[int, ...]
    tile: int
    active_fraction: float

    @property
    def mask(self) -> Bools:
        return self.pixels > self.threshold

    @cached_property
    def tiles(self) -> Bools:
        return self.shifted_tiles((0, 0))

    @property
    def count(self) -> int:
        return int(self.tiles.sum())

    def shifted_tiles(self, shift: tuple[float, float]) -> Bools:
        """Active tiles on a grid moved by so many of the signal's pixels."""
        grid, side = tile_grid(self.shape, self.tile), self.tile / self.factor
        return active_tiles(
            self.pixels, self.threshold, grid, side, self.active_fraction, shift
        )


def signal_of(image: Array, settings: MeasureSettings) -> Signal:
    """The default recipe up to the threshold. The settings must be resolved."""
    assert settings.nucleus and settings.background and settings.tile
    # A tile needs a few pixels of its own for its active fraction to mean anything.
    across = max(COARSE, 4 * settings.nucleus / settings.tile)
    return extract_signal(image, settings.nucleus, settings.background, across)


def segment_signal(
    signal: Signal, shape: tuple[int, ...], settings: MeasureSettings
) -> Segmentation:
    """The default recipe from the threshold on."""
    assert settings.threshold and settings.tile
    return Segmentation(
        signal.pixels,
        signal.factor,
        settings.threshold,
        shape,
        settings.tile,
        settings.active_fraction,
    )
