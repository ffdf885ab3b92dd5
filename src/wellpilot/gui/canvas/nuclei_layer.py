"""The Labels layer that shows one image's nuclei, and takes the user's strokes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Labels
from napari.utils import CyclicLabelColormap
from napari.utils.colormaps.standardize_color import transform_color
from psygnal import Signal

from wellpilot.api.session import Nuclei
from wellpilot.base.arrays import Array, Floats
from wellpilot.data.quantities import CLASS_COLOURS, CLASS_NAMES
from wellpilot.gui.state.coordinates import Transform

_KINDS = (*CLASS_COLOURS, "white")
"""The last is for a nucleus that is being drawn."""
_MOST_OUTLINED = 2_500_000
"""napari traces outlines on the GUI thread, so larger pictures are tinted instead."""
_THIN = 20
"""Pixels across a nucleus, up to which its outline is one wide."""
_TINTS = 0.6, 0.75, 0.9
"""Several, so that neighbours in one phase can be told apart."""


def picture_of(nuclei: Nuclei) -> Array:
    """Labels whose numbers tell their phase, so that one colormap serves any image."""
    return np.append(0, _numbers(nuclei)).astype(np.int32)[nuclei.labels]


def _numbers(nuclei: Nuclei) -> Array:
    return len(_KINDS) * np.arange(len(nuclei.phases)) + nuclei.phases + 1


class NucleiLayer:
    """A stroke that begins on a nucleus adds to it; any other makes a new one."""

    stroked = Signal(object, object)
    """The picture before and after."""
    undo_asked = Signal()

    def __init__(self, world: Transform) -> None:
        self._world = world
        self._picture: Array = np.zeros((2, 2), np.int32)
        self._is_pressed = self._is_unseen = False
        self._unused = self._offered = len(_KINDS)
        self._width, self._contour = 0.0, 1
        self.layer = Labels(
            self._picture.copy(),
            name="Nuclei",
            opacity=0,
            colormap=_colours(1.0),
            **world.options(),
        )
        self.layer.contour, self.layer.selected_label = 1, self._offered
        self.layer.events.paint.connect(self._on_paint)
        self.layer.mouse_drag_callbacks.insert(0, self._on_press)
        # napari's own would change the picture, and not the counts.
        self.layer.bind_key("Control-Z", lambda _: self.undo_asked.emit())

    @property
    def is_drawn_on(self) -> bool:
        """Whether a stroke is under way. One that encircles needs no button held."""
        return self._is_pressed or (
            self.layer.mode == "paint"
            and not np.array_equal(self.layer.data, self._picture)
        )

    def clear(self) -> None:
        if self._picture.shape != (2, 2) or self.layer.data.any():
            self._picture = np.zeros((2, 2), np.int32)
            self.layer.data = self._picture.copy()

    def show(self, picture: Array, corner: Floats, size: Floats, width: float) -> None:
        """Over the field with this corner and size. `width` is a nucleus's in it."""
        layer, pixel = self.layer, size / picture.shape
        contour = 2 if width > _THIN else 1
        contour *= picture.size <= _MOST_OUTLINED
        if contour != self._contour:  # otherwise the user's own choice stays
            self.clear()
            layer.contour = self._contour = contour
            layer.colormap = _colours(1.0) if contour else _colours(*_TINTS)
        if not self._world.holds(layer, pixel, corner):
            self.clear()  # each change draws the layer again
            self._world.place(layer, pixel, corner)
        self._picture, layer.data = picture, picture.copy()
        if width != self._width:
            self._width, layer.brush_size = width, max(1, round(width / 2))
        self._unused = (int(picture.max()) // len(_KINDS) + 1) * len(_KINDS)
        if layer.selected_label:  # it may be another nucleus's number by now
            layer.selected_label = self._offered = self._unused

    def describe(self, nuclei: Nuclei) -> None:
        """As features, which napari shows for the nucleus under the mouse."""
        phases = np.take(CLASS_NAMES, nuclei.phases)
        self.layer.features = {"index": _numbers(nuclei), "phase": phases}

    def pixel_at(self, point: Any) -> tuple[int, int] | None:
        """Of the picture, at this point of the plate."""
        at = (self._world.to_world(point) - self.layer.translate) / self.layer.scale
        y, x = at.round().astype(int).tolist()
        rows, columns = self._picture.shape
        return (y, x) if 0 <= y < rows and 0 <= x < columns else None

    def _on_press(self, layer: Any, event: Any) -> Iterator[None]:
        self._is_unseen = not layer.opacity  # zoomed out, a click is meant for a well
        if layer.mode not in ("paint", "fill", "erase"):
            return
        if layer.selected_label == self._offered and not self.is_drawn_on:
            pixel = self.pixel_at(self._world.to_plate(event.position))
            self._unused += len(_KINDS)
            under = int(layer.data[pixel]) if pixel else 0
            layer.selected_label = self._offered = under or self._unused
        self._is_pressed = True
        try:
            yield
            while event.type == "mouse_move":
                yield
        finally:
            self._is_pressed = False

    def _on_paint(self) -> None:
        if self._is_unseen:
            self.layer.data = self._picture.copy()
            return
        before, self._picture = self._picture, self.layer.data.copy()
        self.stroked.emit(before, self._picture)


def _colours(*opacities: float) -> Any:
    colours = np.tile(transform_color(list(_KINDS)), (len(opacities), 1))
    colours[:, 3] = np.repeat(opacities, len(_KINDS))
    return CyclicLabelColormap(colors=np.vstack([np.zeros(4), colours]))
