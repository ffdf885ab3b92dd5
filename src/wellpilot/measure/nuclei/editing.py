"""What a click or a stroke of the brush does to an image's nuclei."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import binary_dilation
from skimage.draw import disk
from skimage.measure import label as connected

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.data.quantities import G1, PHASES
from wellpilot.measure.nuclei.classes import BY_GATES, overruled
from wellpilot.measure.nuclei.corrections import Correction
from wellpilot.measure.nuclei.detection import Sighting
from wellpilot.measure.nuclei.network import WIDTH, assign_pixels
from wellpilot.measure.nuclei.outlines import Nuclei, keep_labels
from wellpilot.measure.settings import MeasureSettings

_ACROSS = 24
"""Pixels across a nucleus, at most, in the labels that are shown and painted on."""
_PIXELS = 1_500_000
"""More are slow to outline. They are allowed only to keep the network's own detail."""
_STRAY, _FLOOD = 0.05, 30
"""Of a usual nucleus's area: a slip of the brush, and a fill that has leaked."""


@dataclass(frozen=True, eq=False)
class Draft:
    """One image's nuclei under the user's hand. Each connected patch is one.

    Places are in pixels of `nuclei.labels`. Settings are resolved.
    """

    nuclei: Nuclei
    called: Array
    sighting: Sighting
    settings: MeasureSettings
    width: float

    @classmethod
    def start(
        cls,
        found: Nuclei | Correction,
        shape: tuple[int, ...],
        sighting: Sighting,
        settings: MeasureSettings,
    ) -> Self:
        """From what was found in an image of this shape, or an earlier correction."""
        assert settings.nucleus
        if isinstance(found, Correction):
            nuclei, called = Nuclei.as_in(found, settings), found.called
        else:
            affordable = settings.nucleus * np.sqrt(_PIXELS / np.prod(shape))
            zoom = np.clip(affordable, WIDTH, _ACROSS) / settings.nucleus
            size = tuple(max(1, round(side * zoom)) for side in shape)
            nuclei = Nuclei(_in_one_piece(found, size), found.phases, found.colours)
            called = found.calls
        width = settings.nucleus * nuclei.labels.shape[0] / shape[0]
        return cls(nuclei, called, sighting, settings, width)

    def correction(self) -> Correction:
        labels, colours = self.nuclei.labels, self.nuclei.colours
        return Correction.of(labels, self.called, colours, self.settings)

    def clicked(self, y: int, x: int) -> Self:
        """Without the nucleus here; or, where there is none, with one."""
        labels = self.nuclei.labels
        if hit := labels[y, x]:
            return self.painted(labels * (labels != hit))
        new = self._nucleus_at(y, x) & (labels == 0)
        parts = connected(new, connectivity=2)
        return self.painted(np.where(parts == parts[y, x], labels.max() + 1, labels))

    def in_next_phase(self, y: int, x: int) -> Self:
        """The nucleus here moves on by one phase, whatever the gates say."""
        number, called = self.nuclei.labels[y, x] - 1, self.called.copy()
        if number < 0 or self.nuclei.colours is None:
            return self
        counted = self.settings.quantities("nuclei")
        cycle = [*(n for n, name in enumerate(PHASES) if name in counted), G1]
        now = self.nuclei.phases[number]
        called[number] = cycle[cycle.index(now) + 1] if now in cycle else G1
        return self._with(self.nuclei.labels, called, self.nuclei.colours)

    def stroked(self, before: Array, after: Array) -> Self:
        """With what one stroke changed in a picture of these nuclei.

        It may number them in any way, and lag behind: only places are taken from it.
        """
        now, changed = self.nuclei.labels, before != after
        if now.shape != changed.shape:
            raise WellpilotError("The outlines changed under the brush. Draw it again.")
        labels = np.where(changed, 0, now)
        for value in np.unique(after[changed & (after != 0)]):
            patch = changed & (after == value)
            if patch.sum() > min(_FLOOD * self._area, patch.size / 2):
                raise WellpilotError(
                    "That is too large for a nucleus, and was left out. Close an "
                    "outline before you fill it."
                )
            owners = now[(before == value) & (now > 0)]
            owner = np.bincount(owners).argmax() if owners.size else _around(patch, now)
            labels[patch] = owner or max(now.max(), labels.max()) + 1
        return self.painted(labels)

    def painted(self, painted: Array) -> Self:
        """With these labels. Nuclei that were not touched keep their colours."""
        before, parts = self.nuclei.labels, connected(painted, connectivity=2)
        inside, count = parts > 0, parts.max() + 1
        old = np.zeros(count, int)
        np.maximum.at(
            old, parts[inside], np.where(painted == before, before, 0)[inside]
        )
        areas = np.bincount(parts[inside], minlength=count)
        is_same = (old > 0) & (areas == np.bincount(before.ravel())[old])
        keep = is_same | (areas >= _STRAY * self._area)
        keep[0] = False
        labels, old, is_same = keep_labels(parts, keep), old[keep], is_same[keep]
        if is_same.all() and len(is_same) == len(self.called):
            return self
        colours = None
        if self.nuclei.colours is not None:
            colours = self.sighting.with_phases(labels, self.settings).colours
            assert colours is not None
            colours[is_same] = self.nuclei.colours[old[is_same] - 1]
        return self._with(labels, np.append(BY_GATES, self.called)[old], colours)

    @property
    def _area(self) -> float:
        return np.pi / 4 * self.width**2

    def _with(self, labels: Array, called: Array, colours: Array | None) -> Self:
        called = called.astype(np.int8)
        phases = overruled(colours, called, self.settings)
        nuclei = Nuclei(labels, phases, colours)
        return type(self)(nuclei, called, self.sighting, self.settings, self.width)

    def _nucleus_at(self, y: int, x: int) -> Array:
        """The network's outline if it has half a mind to one here; or else a disc."""
        shape, maps = self.nuclei.labels.shape, self.sighting.maps
        at = (np.array([y, x]) + 0.5) * maps.shape[1:] / shape - 0.5
        mask = assign_pixels(maps, np.append(at, 1)[None], -1.0)
        outline = Nuclei.all_g1(mask).at_size(shape) > 0
        if outline[y, x] and outline.sum() >= 0.25 * self.width**2:
            return outline
        outline[:] = False
        outline[disk((y, x), self.width / 2, shape=shape)] = True
        return outline


def _around(patch: Array, labels: Array) -> int:
    """The nucleus that encloses this patch, as a drawn ring does its filling; or 0."""
    rim = np.unique(labels[binary_dilation(patch) & ~patch])
    return int(rim[0]) if len(rim) == 1 else 0


def _in_one_piece(found: Nuclei, shape: tuple[int, ...]) -> Array:
    """Each nucleus as its largest part, and none lost in resizing."""
    labels = found.at_size(shape)
    parts = connected(labels, connectivity=2)
    owners = np.zeros(parts.max() + 1, np.int32)
    owners[parts] = labels
    by_size = np.argsort(np.bincount(parts.ravel(), minlength=len(owners)))
    largest = np.full(len(found.phases) + 1, -1)
    largest[owners[by_size]] = by_size
    if (largest[1:] < 0).any():
        return _in_one_piece(found, found.labels.shape)
    return np.where(largest[labels] == parts, labels, 0).astype(np.int32)
