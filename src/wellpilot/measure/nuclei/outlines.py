"""One image's nuclei, whatever found them, and the colours that are their own."""

from dataclasses import dataclass, replace

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.base.parallel import kernel
from wellpilot.data.quantities import G1
from wellpilot.measure.nuclei.classes import BY_GATES
from wellpilot.measure.nuclei.corrections import Correction
from wellpilot.measure.nuclei.network import WIDTH
from wellpilot.measure.settings import MeasureSettings


@dataclass(frozen=True, eq=False)
class Nuclei:
    """The nucleus with label n has row n - 1."""

    labels: Array
    """From 1 without gaps. They span the whole image, at any resolution."""
    phases: Array
    colours: Floats | None = None
    """Rows of the G1 marker and the one it is set against; None with one channel."""
    doubtful: bool = False
    called: Array | None = None
    """Where a class does not follow from the gates."""

    @classmethod
    def all_g1(cls, labels: Array) -> "Nuclei":
        return cls(labels, np.full(int(labels.max()), G1, np.int8))

    @classmethod
    def as_in(cls, correction: Correction, settings: MeasureSettings) -> "Nuclei":
        labels, phases = correction.labels(), correction.phases(settings)
        return cls(labels, phases, correction.colours, called=correction.called)

    @property
    def calls(self) -> Array:
        """`called`, or `BY_GATES` for all."""
        if self.called is None:
            return np.full(len(self.phases), BY_GATES, np.int8)
        return self.called

    def calling(self, called: Array) -> "Nuclei":
        """With these classes, except where they are `BY_GATES`."""
        phases, called = (
            np.where(called == BY_GATES, known, called).astype(np.int8)
            for known in (self.phases, self.calls)
        )
        return replace(self, phases=phases, called=called)

    @property
    def count(self) -> int:
        """Those in G1."""
        return int(np.count_nonzero(self.phases == G1))

    def at_size(self, shape: tuple[int, ...]) -> Array:
        """The labels in an image of this shape, with smooth outlines."""
        if self.labels.shape == tuple(shape):
            return self.labels
        return _redrawn(np.ascontiguousarray(self.labels, np.int32), *shape)


def keep_labels(labels: Array, keep: Array) -> Array:
    """Only these labels, numbered from 1 again. `keep` starts at label 0."""
    kept = keep & (np.arange(len(keep)) > 0)
    if kept[1:].all() and labels.dtype == np.int32:
        return labels
    return (kept.cumsum(dtype=np.int32) * kept).take(labels)


@kernel
def label_areas(labels: Array, count: int) -> Array:
    """Each nucleus's number of pixels."""
    areas = np.zeros(count, np.int64)
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            if labels[y, x]:
                areas[labels[y, x] - 1] += 1
    return areas


def label_means(labels: Array, count: int, pixels: Array) -> Floats:
    """Each nucleus's mean of `pixels`, which may be at another resolution."""
    rows, columns = (
        (2 * np.arange(size) + 1) * other // (2 * size)
        for size, other in zip(labels.shape, pixels.shape, strict=True)
    )
    return _means(labels, count, pixels.astype(np.float32, copy=False), rows, columns)


@kernel
def _means(
    labels: Array, count: int, pixels: Array, rows: Array, columns: Array
) -> Floats:
    areas, sums = np.zeros(count), np.zeros(count)
    for y in range(len(rows)):
        for x in range(len(columns)):
            if labels[y, x]:
                areas[labels[y, x] - 1] += 1
                sums[labels[y, x] - 1] += pixels[rows[y], columns[x]]
    for n in range(count):
        sums[n] /= max(areas[n], 1)
    return sums


@kernel
def centroids(labels: Array, count: int) -> Floats:
    """Rows of (y, x)."""
    means, areas = np.zeros((count, 2)), np.zeros(count)
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            n = labels[y, x] - 1
            if n >= 0:
                areas[n] += 1
                means[n, 0] += (y - means[n, 0]) / areas[n]
                means[n, 1] += (x - means[n, 1]) / areas[n]
    return means


@kernel
def _redrawn(labels: Array, rows: int, columns: int) -> Array:
    """Each pixel takes the label with most weight among its four old neighbours."""
    out = np.zeros((rows, columns), np.int32)
    last_y, last_x = labels.shape[0] - 1, labels.shape[1] - 1
    places = (np.arange(columns) + 0.5) * (last_x + 1) / columns - 0.5
    places = np.minimum(np.maximum(places, 0), last_x)
    starts = np.searchsorted(places.astype(np.int64), np.arange(last_x + 2))
    for y in range(rows):
        place = min(max((y + 0.5) * (last_y + 1) / rows - 0.5, 0.0), last_y)
        top, down = int(place), place - int(place)
        above, below = labels[top], labels[min(top + 1, last_y)]
        for left in range(last_x + 1):
            right = min(left + 1, last_x)
            near = above[left], above[right], below[left], below[right]
            if not near[0] | near[1] | near[2] | near[3]:
                continue
            is_inside = near[0] == near[1] == near[2] == near[3]
            for x in range(starts[left], starts[left + 1]):
                out[y, x] = (
                    near[0] if is_inside else _nearest(near, places[x] - left, down)
                )
    return out


@kernel
def _nearest(near: tuple[int, int, int, int], along: float, down: float) -> int:
    best, most = near[0], 0.0
    for label in near:
        upper = (near[0] == label) * (1 - along) + (near[1] == label) * along
        lower = (near[2] == label) * (1 - along) + (near[3] == label) * along
        weight = upper * (1 - down) + lower * down
        if weight > most:
            best, most = label, weight
    return best


_UNLIT = 0.04
"""Of a channel's usual brightness; so much comes from neighbours and the cell body."""


def lit(contrast: Floats, usual: float, least: float | None = None) -> Floats:
    """What is left of a colour that is surely the nucleus's own."""
    left = (contrast - _UNLIT * usual).clip(0)
    return left if least is None else left * (contrast > least)


def contrasts(labels: Array, count: int, pixels: Array, noise: float) -> Floats:
    """Each nucleus's mean above the ground around it, less what noise may add."""
    zoom = np.divide(pixels.shape, labels.shape)
    centres = (centroids(labels, count) + 0.5) * zoom
    # The ground's lower quartile lies 0.67 deviations low; the rest is a margin.
    return (
        label_means(labels, count, pixels) - _grounds(labels, centres, pixels) - noise
    )


@kernel
def _grounds(labels: Array, centres: Floats, pixels: Array) -> Floats:
    grounds, free = np.zeros(len(centres)), np.empty((WIDTH + 2) ** 2, np.float32)
    rows, columns = pixels.shape
    for n in range(len(centres)):
        cy, cx, found = int(centres[n, 0]), int(centres[n, 1]), 0
        for y in range(max(0, cy - WIDTH - 1), min(rows, cy + WIDTH + 2), 2):
            line = labels[(2 * y + 1) * len(labels) // (2 * rows)]
            for x in range(max(0, cx - WIDTH - 1), min(columns, cx + WIDTH + 2), 2):
                if not line[(2 * x + 1) * len(line) // (2 * columns)]:
                    free[found] = pixels[y, x]
                    found += 1
        if found:
            grounds[n] = np.partition(free[:found], found // 4)[found // 4]
    return grounds
