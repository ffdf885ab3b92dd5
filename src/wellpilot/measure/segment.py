"""One image's mask, active tiles and count."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import ndimage

from wellpilot.base.arrays import Array, Bools
from wellpilot.base.errors import WellpilotError
from wellpilot.measure.nuclei import (
    count_unmatched,
    keep_labels,
    label_means,
    label_nuclei,
)
from wellpilot.measure.settings import PHASES, MeasureSettings
from wellpilot.measure.signal import COARSE, Signal, extract_signal
from wellpilot.measure.tiles import active_tiles, tile_grid
from wellpilot.plate.quantities import COUNT

FINE = 12
"""Least pixels across a nucleus that splitting needs."""
GREEN_SHARE = 0.8
"""A nucleus is green when, in thresholds, its green is above this share of its red."""


class Segmenter(Protocol):
    """A function that finds the nuclei in an image, in place of the threshold.

    A package names it in the entry-point group ``wellpilot.segmenters``. A function is
    called from several threads at once. A class may stand in its place: it is built
    once, without arguments, and its instance gets one image at a time.

    Examples
    --------
    >>> import numpy as np, wellpilot
    >>> def bright(image):
    ...     return image > 450
    >>> image = np.full((64, 64), 100, "uint16")
    >>> image[10:18, 10:18] = image[40:48, 30:38] = 900
    >>> measured = wellpilot.measure_plate(image, wells="B2", segmenter=bright)
    >>> measured.to_frame()["count"].tolist()
    [2]
    """

    def __call__(self, image: Array, /) -> Array:
        """Find the nuclei.

        Parameters
        ----------
        image : ndarray
            One 2-D image of the G1 channel, as the camera took it.

        Returns
        -------
        ndarray
            Of the same shape: 0 for background and a whole number for each nucleus,
            or a mask, whose connected parts are the nuclei.
        """


@dataclass(frozen=True)
class Segmentation:
    """A thresholded signal. Its pixels are `factor` image pixels wide."""

    pixels: Array
    factor: int
    threshold: float
    shape: tuple[int, ...]
    tile: int
    active_fraction: float
    labels: Array | None = None
    """Numbered from 1, where nuclei are counted and not tiles."""
    s_g2_m: int | None = None
    """The nuclei past G1, where nuclei are counted with a green channel."""

    @property
    def mask(self) -> Bools:
        return self.pixels > self.threshold if self.labels is None else self.labels > 0

    @cached_property
    def tiles(self) -> Bools:
        return self.shifted_tiles((0, 0))

    @property
    def count(self) -> int:
        return int(self.tiles.sum() if self.labels is None else self.labels.max())

    @property
    def quantities(self) -> dict[str, float]:
        """What this image yields, by name."""
        if self.s_g2_m is None:
            return {COUNT: self.count}
        tallies = self.count, self.s_g2_m, self.count + self.s_g2_m
        return {COUNT: self.count, **dict(zip(PHASES, tallies, strict=True))}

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
    if settings.count == "nuclei":
        across = FINE
    return extract_signal(image, settings.nucleus, settings.background, across)


def segment_signal(
    signal: Signal,
    shape: tuple[int, ...],
    settings: MeasureSettings,
    green: Signal | None = None,
    own_labels: Array | None = None,
) -> Segmentation:
    """The default recipe from the threshold on, or with the user's labels instead."""
    assert settings.threshold and settings.tile and settings.nucleus
    tiling = shape, settings.tile, settings.active_fraction
    pixels, threshold = signal.pixels, settings.threshold
    past_g1 = None
    if own_labels is not None:
        found = g1 = _numbered(own_labels, shape)
        if green is not None:
            reds, greens = (
                _enlarged(s.pixels, s.factor, shape) for s in (signal, green)
            )
            g1 = _not_green(found, reds, greens, settings)
        mask = (g1 > 0).view(np.uint8)
        if settings.count != "nuclei":
            return Segmentation(mask, 1, 0, *tiling)
        if green is not None:
            in_green = _enlarged(_green_nuclei(green, settings), green.factor, shape)
            past_g1 = _count_past_g1(found, g1, in_green)
        return Segmentation(mask, 1, 0, *tiling, g1, past_g1)
    if settings.count == "nuclei":
        found = g1 = label_nuclei(pixels, threshold, settings.nucleus / signal.factor)
        if green is not None:
            g1 = _not_green(found, pixels, green.pixels, settings)
            past_g1 = _count_past_g1(found, g1, _green_nuclei(green, settings))
        return Segmentation(pixels, signal.factor, threshold, *tiling, g1, past_g1)
    if green is not None:
        pixels = pixels * ~_is_green(pixels, green.pixels, settings)
    return Segmentation(pixels, signal.factor, threshold, *tiling)


def _is_green(red: Array, green: Array, settings: MeasureSettings) -> Bools:
    """By ratio, since a G1 nucleus may leak a little into the green channel."""
    assert settings.threshold and settings.green_threshold
    bar = np.maximum(1, GREEN_SHARE * red / settings.threshold)
    return green > settings.green_threshold * bar


def _not_green(
    labels: Array, red: Array, green: Array, settings: MeasureSettings
) -> Array:
    means = label_means(labels, red), label_means(labels, green)
    return keep_labels(labels, ~_is_green(*means, settings))


def _green_nuclei(green: Signal, settings: MeasureSettings) -> Array:
    assert settings.green_threshold and settings.nucleus
    width = settings.nucleus / green.factor
    return label_nuclei(green.pixels, settings.green_threshold, width)


def _count_past_g1(found: Array, g1: Array, in_green: Array) -> int:
    """Those found but too green for G1, and those that only the green channel shows."""
    return int(found.max() - g1.max()) + count_unmatched(in_green, found)


def _enlarged(pixels: Array, factor: int, shape: tuple[int, ...]) -> Array:
    rows, columns = (
        (np.arange(size) // factor).clip(max=small - 1)
        for size, small in zip(shape, pixels.shape, strict=True)
    )
    return pixels[rows][:, columns]


def checked_labels(labels: Array, shape: tuple[int, ...]) -> Array:
    """Refuse what is neither labels nor a mask of an image of this shape."""
    is_whole = labels.dtype.kind in "biu" or (
        labels.dtype.kind == "f"
        and np.isfinite(labels).all()
        and not (labels % 1).any()
    )
    if labels.shape != shape or not is_whole or (labels < 0).any():
        raise WellpilotError(
            f"Labels must be whole numbers from 0 up, in an array of the image's size, "
            f"{shape}; these are {labels.dtype} of size {labels.shape}."
        )
    return labels


def _numbered(labels: Array, shape: tuple[int, ...]) -> Array:
    """The user's labels, from 1 without gaps; a yes/no mask is split into its parts."""
    labels = checked_labels(np.asarray(labels), shape)
    inside = labels > 0
    names, numbers = np.unique(labels[inside], return_inverse=True)
    if len(names) <= 1:
        return ndimage.label(inside)[0]
    numbered = np.zeros(shape, np.int32)
    numbered[inside] = numbers + 1
    return numbered
