"""The layers drawn over the plate: heat, borders, labels, nuclei and tiles."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Image, Points
from napari.utils import Colormap

from wellpilot.api.session import Segmentation
from wellpilot.base.arrays import Array, Ints
from wellpilot.data.mosaic import Layout
from wellpilot.data.wells import Well
from wellpilot.gui.canvas.nuclei_layer import NucleiLayer
from wellpilot.gui.state.coordinates import OURS, Transform
from wellpilot.gui.state.workspace import Part, WellValues
from wellpilot.gui.widgets.plots import HEAT, ORANGE

_CELL = 50
"""Pixels across a well in the picture of the borders."""
_NOTHING = np.zeros((2, 2), np.uint8)
_DARK, _BORDER, _CHOSEN = 0, 0.5, 1
_TAG = 13, 32
"""The height and width, in the cell, of the dark ground of a well's name."""
_LEAST_NAMED_PIXELS = 30


class Key(NamedTuple):
    """What the colours of the wells stand for."""

    title: str
    low: float
    high: float


@cache
def warm_up() -> None:
    """For a worker: napari's first layers cost half a second of imports and numba."""
    NucleiLayer(Transform())
    _yes_no_layer("", "cyan", Transform())


class Overlays:
    """Made once for a plate; after that only their data change."""

    def __init__(
        self, layout: Layout, world: Transform, scans: int, over_images: bool
    ) -> None:
        self._layout, self.world = layout, world
        self._opacity = 0.6 if over_images else 1.0
        self.index = Image(
            np.full((scans, *layout.grid_shape), np.nan, np.float32),
            name="Heatmap",
            rgb=False,
            colormap=HEAT,
            contrast_limits=(0, 1),
            opacity=self._opacity,
            **world.options(layout.pitch, ndim=3),
        )
        self.mask = _yes_no_layer("G1 mask", "cyan", world)
        self.tiles = _yes_no_layer("Counted", "yellow", world)
        self.nuclei = NucleiLayer(world)
        # A picture, since a Shapes layer takes ten times as long to change.
        self.chosen = Image(
            np.full(np.multiply(layout.grid_shape, _CELL), np.nan, np.float32),
            name="Chosen wells",
            rgb=False,
            colormap=Colormap(["black", "#9a9a9a", ORANGE], name="borders"),
            contrast_limits=(0, 1),
            **world.options(layout.pitch / _CELL),
        )
        self._margin = (
            (_CELL * (1 - layout.well_size / layout.pitch) / 2).astype(int).clip(3)
        )
        cells = layout.well_corners - (layout.pitch - layout.well_size) / 2
        self.labels = Points(
            cells + layout.pitch * (self._margin + np.divide(_TAG, 2)) / _CELL,
            name="Wells",
            size=0,
            border_width=0,
            face_color="transparent",
            border_color="transparent",
            text={"string": list(map(str, layout.wells)), "size": 7, "color": "white"},
            **world.options(),
        )
        self.labels.editable = False
        self._has_images, self._close_up, self._is_named = over_images, False, True
        for layer in self.layers:
            layer.metadata[OURS] = True
        self._key: Key | None = None
        self._least_range: tuple[float, ...] = ()
        self._outlined: list[int] = []
        self._bordered: tuple[object, ...] = ()
        self._controls: frozenset[Well] = frozenset()

    @property
    def layers(self) -> list[Any]:
        return [self.index, *self.of_a_field, self.chosen, self.labels]

    @property
    def of_a_field(self) -> list[Any]:
        return [self.mask, self.tiles, self.nuclei.layer] * self._has_images

    @property
    def key(self) -> Key | None:
        return self._key if self.index.visible and self.index.opacity else None

    def describe_wells(self, features: pd.DataFrame, controls: frozenset[Well]) -> None:
        self.labels.features = features
        if controls != self._controls:
            self._controls = controls
            self.labels.text.string = [
                f"{well}•" if well in controls else str(well)
                for well in self._layout.wells
            ]
            self.labels.refresh_text()

    def show_values(self, shown: WellValues) -> None:
        """By scan and well; NaN is left clear."""
        self._least_range = shown.least_range
        grid = self._layout.on_grid(shown.values).astype(np.float32)
        if not np.array_equal(grid, self.index.data, equal_nan=True):
            self.index.data = grid
        self.index.name = shown.name

    def show_scan(self, scan: int, chosen: Ints | None) -> None:
        """Fit the colours to this scan's values, and outline the chosen wells."""
        values, self._key = self.index.data[scan], None
        if (known := values[np.isfinite(values)]).size:
            spanned = np.append(known, self._least_range)
            low, high = float(spanned.min()), float(spanned.max())
            limits = (low, high if high > low else low + max(1, abs(low)))
            self._key = Key(self.index.name, *limits)
            if list(limits) != self.index.contrast_limits:
                self.index.contrast_limits = limits
                self.index.contrast_limits_range = limits
        self._outlined = [] if chosen is None else sorted(chosen.tolist())
        self._draw_borders()

    def suit_zoom(self, well_pixels: float, close_up: bool) -> None:
        """Names need room, and up close the cells matter more than the colour."""
        close_up &= self._has_images
        self._is_named = well_pixels > _LEAST_NAMED_PIXELS and not close_up
        if self.labels.text.visible != self._is_named:
            self.labels.text.visible = self._is_named
        size = int(np.clip(well_pixels / 7, 5, 13))
        if self._is_named and self.labels.text.size != size:
            self.labels.text.size = size
        if close_up != self._close_up:
            self._close_up = close_up
            self.index.opacity = 0.0 if close_up else self._opacity
            self.mask.opacity, self.tiles.opacity = 0.45 * close_up, 0.9 * close_up
            self.nuclei.layer.opacity = float(close_up)
        self._draw_borders()

    def show_segmentation(self, drawing: "Drawing | None") -> None:
        if drawing is None:
            for layer in (self.mask, self.tiles):
                if layer.data is not _NOTHING:
                    layer.data = _NOTHING
            return
        corner = self._layout.field_corners[drawing.well, drawing.field]
        for layer, (picture, scale) in (
            (self.mask, drawing.mask),
            (self.tiles, drawing.tiles),
        ):
            layer.data = picture
            self.world.place(layer, scale, corner)

    def frame(self, part: Part) -> None:
        """Mark the part of a field that is being checked. Nuclei have no tiles."""
        corner, size = part.box(self._layout)
        self.tiles.data = np.pad(np.zeros((250, 250), np.uint8), 1, constant_values=1)
        self.world.place(self.tiles, size / 250, corner - size / 250)

    def _draw_borders(self) -> None:
        wanted = self._outlined, self._is_named, self._close_up
        if wanted == self._bordered:
            return
        self._bordered = wanted
        top, left = self._margin
        cells = np.full((3, _CELL, _CELL), np.nan, np.float32)  # no well, plain, chosen
        if not self._close_up:
            cells[1], cells[2] = _DARK, _CHOSEN
            cells[1, top - 2 : 2 - top, left - 2 : 2 - left] = _BORDER
            cells[1, top:-top, left:-left] = np.nan
            # Wider on small wells, and lined with black to show on any colour.
            y, x = self._margin + (0 if self._is_named else 5)
            cells[2, y:-y, x:-x] = _DARK
            cells[2, y + 2 : -y - 2, x + 2 : -x - 2] = np.nan
        if self._is_named:
            cells[1:, top : top + _TAG[0], left : left + _TAG[1]] = _DARK
        kinds = np.ones(len(self._layout.wells))
        kinds[self._outlined] = 2
        grid = np.nan_to_num(self._layout.on_grid(kinds)).astype(int)
        self.chosen.data = cells[grid].swapaxes(1, 2).reshape(self.chosen.data.shape)


class Drawing:
    """A mask and its tiles, each with its scale. Made off the GUI thread."""

    def __init__(self, segmentation: Segmentation, well: int, field: int) -> None:
        self.well, self.field = well, field
        self.mask = segmentation.mask.view(np.uint8), segmentation.mask_pixel
        side = int(np.clip(1500 / max(segmentation.tiles.shape), 4, 10))
        frame: Array = np.ones((side, side), np.uint8)
        frame[1:-1, 1:-1] = 0
        self.tiles = np.kron(segmentation.tiles, frame), segmentation.tile / side


def _yes_no_layer(name: str, colour: str, world: Transform) -> Any:
    # An Image, since a Labels layer could be painted on.
    return Image(
        _NOTHING,
        name=name,
        rgb=False,
        colormap=colour,
        blending="additive",
        contrast_limits=(0, 1),
        opacity=0,
        **world.options(),
    )
