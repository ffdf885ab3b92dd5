"""Each nucleus of an image: its outline, place, area, phase and brightness."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.measure.nuclei import Nuclei, centroids, label_areas, label_means


@dataclass(frozen=True)
class Objects:
    """In pixels of the original image. The nucleus with label n has row n - 1."""

    packed: bytes
    """The labels, deflated: a field's whole time-lapse waits in memory."""
    centres: Floats
    areas: Floats
    phases: Array
    means: Floats
    """A column a channel, in the camera's grey levels; NaN without an image."""

    @classmethod
    def of(
        cls, nuclei: Nuclei, shape: tuple[int, int], images: Iterable[Array | None]
    ) -> Self:
        labels, count = nuclei.at_size(shape), len(nuclei.phases)
        labels = np.ascontiguousarray(labels, np.int32)
        means = [
            np.full(count, np.nan) if i is None else label_means(labels, count, i)
            for i in images
        ]
        return cls(
            zlib.compress(labels.data, 1),
            centroids(labels, count),
            label_areas(labels, count),
            nuclei.phases,
            np.column_stack(means),
        )

    def labels(self, shape: tuple[int, int]) -> Array:
        return np.frombuffer(zlib.decompress(self.packed), np.int32).reshape(shape)
