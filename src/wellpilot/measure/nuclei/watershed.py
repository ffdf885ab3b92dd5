"""The 'watershed' detector, with which work of format version 1 was counted."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from wellpilot.base.arrays import Array, Bools
from wellpilot.measure.nuclei.outlines import keep_labels, label_means
from wellpilot.measure.settings import MeasureSettings

FINE = 12
"""Least pixels across a nucleus that splitting needs."""
_GREEN_SHARE = 0.8
"""A nucleus is green when, in thresholds, its green is above this share of its red."""
SMALLEST = 0.2
"""Of a typical nucleus's area; anything smaller is a speck."""
_HAZE = 1.5
"""In thresholds: what is wide and brighter than this is a large nucleus, not haze."""
_LEAST_DIP = 0.01
"""Two peaks are one nucleus unless the way between them dips by this share."""


def label_nuclei(pixels: Array, threshold: float, width: float) -> Array:
    """A number for each nucleus; those that touch are split. `width` is in `pixels`."""
    mask = pixels > threshold
    if not mask.any():
        return np.zeros(pixels.shape, np.int32)
    # Haze and the logarithm: a dim nucleus must keep its own peak beside a bright one.
    haze = ndimage.grey_opening(pixels, 2 * round(0.55 * width) + 1).clip(
        max=_HAZE * threshold
    )
    level = np.log1p((pixels - haze).clip(0) / np.float32(threshold))
    # A blur leaves one peak on any convex shape, however long, and a dip at a neck.
    relief = ndimage.gaussian_filter(level, width / 7, truncate=3)
    tops = mask & (relief == ndimage.maximum_filter(relief, 3))
    seeds = ndimage.label(tops, np.ones((3, 3)))[0]
    labels = _merge_shallow(watershed(-relief, seeds, mask=mask), relief)
    return _without_specks(labels, pixels, SMALLEST * np.pi / 4 * width**2)


def _merge_shallow(labels: Array, relief: Array) -> Array:
    """Join basins across the highest passes first, as in a watershed by prominence."""
    passes: list[tuple[float, int, int]] = []
    for here, there in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        a, b = labels[here], labels[there]
        meet = (a != b) & (a > 0) & (b > 0)
        height = np.minimum(relief[here][meet], relief[there][meet])
        passes += zip(height.tolist(), a[meet].tolist(), b[meet].tolist(), strict=True)
    heights = _peaks(labels, relief)
    owner = np.arange(len(heights), dtype=np.int32)

    def root(label: int) -> int:
        while owner[label] != label:
            label = owner[label]
        return label

    for height, first, second in sorted(passes, reverse=True):
        low, high = sorted((root(first), root(second)), key=heights.__getitem__)
        if height > (1 - _LEAST_DIP) * heights[low]:
            owner[low] = high
    return np.array([root(label) for label in range(len(owner))], np.int32)[labels]


def _peaks(labels: Array, pixels: Array) -> Array:
    inside, peaks = labels > 0, np.zeros(labels.max() + 1, pixels.dtype)
    np.maximum.at(peaks, labels[inside], pixels[inside])
    return peaks


def _without_specks(labels: Array, pixels: Array, least_area: float) -> Array:
    """Areas are taken at half height: a bright speck spreads far above a threshold."""
    inside = labels > 0
    owners, values = labels[inside], pixels[inside]
    peaks = _peaks(labels, pixels)
    areas = np.bincount(owners, values > peaks[owners] / 2, len(peaks))
    return keep_labels(labels, areas >= least_area)


def is_green(red: Array, green: Array, settings: MeasureSettings) -> Bools:
    """By ratio, since a G1 nucleus may leak a little into the green channel."""
    assert settings.threshold and settings.green_threshold
    bar = np.maximum(1, _GREEN_SHARE * red / settings.threshold)
    return green > settings.green_threshold * bar


def not_green(
    labels: Array, red: Array, green: Array, settings: MeasureSettings
) -> Array:
    """`red` and `green` are of the labels' size."""
    reds, greens = (
        label_means(labels, int(labels.max()), colour) for colour in (red, green)
    )
    return keep_labels(labels, np.append(False, ~is_green(reds, greens, settings)))
