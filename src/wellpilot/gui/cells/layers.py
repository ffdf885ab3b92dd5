"""The Tracks layer of one field, and the ring around the cell that is picked."""

from typing import Any

import numpy as np
from napari.layers import Points, Tracks

from wellpilot.analysis.lineage.trees import NO_PHASE_COLOUR
from wellpilot.api.cells import FieldView
from wellpilot.base.arrays import Floats
from wellpilot.data.edits import Sighting
from wellpilot.data.mosaic import layout_of
from wellpilot.data.quantities import CLASS_COLOURS
from wellpilot.gui.canvas.canvas import Canvas
from wellpilot.gui.state.coordinates import OURS

_TAIL_SCANS = 12


class CellLayers:
    """Images have their outlines in the Nuclei layer; a table's nuclei become rings."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas = canvas
        self.tracks: Any = None
        self.rings: Any = None
        self.picked: Any = None
        self._corner, self._scale = np.zeros(2), 1.0

    def show(self, view: FieldView | None) -> None:
        self._remove(self.tracks, self.rings, self.picked)
        self.tracks = self.rings = self.picked = None
        if view is None or not len(places := view.places):
            return
        assert view.project.source
        layout, has_images = layout_of(view.project.source), bool(view.project.plate)
        self._corner = layout.field_corners[view.well, view.field * has_images]
        self._scale = 1.0
        if not has_images:  # its places are in any unit, and must fit into the well
            low = places[:, 1:].min(0) - view.width
            self._scale = (
                layout.field_shape[0] / (places[:, 1:] + view.width - low).max()
            )
            self._corner = self._corner - low * self._scale
            colours = np.array([*CLASS_COLOURS, NO_PHASE_COLOUR])[
                view.found.columns["phase"]
            ]
            self.rings = self._rings("Nuclei", places, view.width, colours)
        cell, cells = view.found.cell, view.found.cells
        if len(rows := np.flatnonzero(cell >= 0)):
            born = cells.dropna(subset="parent")
            self.tracks = self._add(
                Tracks,
                np.column_stack([cells["cell"].to_numpy()[cell[rows]], places[rows]]),
                name="Tracks",
                graph={
                    c: [p] for c, p in born[["cell", "parent"]].to_numpy(int).tolist()
                },
                tail_length=_TAIL_SCANS,
                blending="translucent",
            )
        self.picked = self._rings("Picked cell", places[:0], 1.8 * view.width, "white")

    def pick(self, places: Floats) -> None:
        if self.picked is not None:
            self.picked.data = places
            self.picked.selected_data = set()

    def sighting_at(self, point: Floats, scan: int) -> Sighting:
        """For a point of the plate."""
        y, x = ((point - self._corner) / self._scale).tolist()
        return scan, y, x

    def _rings(self, name: str, places: Floats, size: float, colours: Any) -> Any:
        look = {
            "face_color": "transparent",
            "border_color": colours,
            "border_width": 0.08,
        }
        return self._add(Points, places, name=name, size=size, ndim=3, **look)

    def _add(self, kind: Any, data: Floats, **options: Any) -> Any:
        layers, world = self._canvas.viewer.layers, self._canvas.world
        # Pixels have their centres at whole numbers, and so have these places.
        corner = self._corner - (self._scale - 1) / 2
        placed = world.options(self._scale, corner, ndim=3)
        layer = kind(data, metadata={OURS: True}, **placed, **options)
        active = layers.selection.active
        layers.append(layer)
        layers.selection.active = active or layer
        return layer

    def _remove(self, *ours: Any) -> None:
        for layer in ours:
            if layer is not None and layer in self._canvas.viewer.layers:
                self._canvas.viewer.layers.remove(layer)
