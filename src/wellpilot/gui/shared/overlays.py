"""The layers drawn over the plate: labels, index, chosen wells, nuclei and tiles."""

from typing import Any

import numpy as np
from napari.layers import Image, Points
from napari.utils import Colormap

from wellpilot.base.arrays import Array, Floats, Ints
from wellpilot.gui.shared.looks import HEAT, ORANGE
from wellpilot.gui.shared.nuclei_layer import NucleiLayer
from wellpilot.gui.shared.workspace import Part
from wellpilot.measure.segment import Segmentation
from wellpilot.plate.layout import Layout
from wellpilot.plate.wells import Well

_CELL = 50
"""Pixels across a well in the picture of the outlines."""
_NOTHING = np.zeros((2, 2), np.uint8)


class Overlays:
    """Made once for a plate; after that only their data change."""

    def __init__(self, layout: Layout, scans: int, over_images: bool) -> None:
        self._layout = layout
        self._opacity = 0.5 if over_images else 1.0
        self.index = Image(
            np.full((scans, *layout.grid_shape), np.nan, np.float32),
            name="Index",
            rgb=False,
            colormap=HEAT,
            contrast_limits=(0, 1),
            opacity=self._opacity,
            scale=(1, *layout.pitch),
            translate=(0, *(layout.pitch / 2 - 0.5)),
        )
        self.mask = _yes_no_layer("G1 mask", "cyan")
        self.tiles = _yes_no_layer("Counted", "yellow")
        self.nuclei = NucleiLayer()
        # A picture, since a Shapes layer takes ten times as long to change.
        self.chosen = Image(
            np.full(np.multiply(layout.grid_shape, _CELL), np.nan, np.float32),
            name="Chosen wells",
            rgb=False,
            colormap=Colormap(["black", ORANGE], name="chosen"),
            contrast_limits=(0, 1),
            scale=layout.pitch / _CELL,
            translate=layout.pitch / _CELL / 2 - 0.5,
        )
        self.labels = Points(
            layout.well_corners + layout.well_size * (0.1, 0.5),
            name="Wells",
            size=0,
            border_width=0,
            face_color="transparent",
            border_color="transparent",
            text={
                "string": [str(w) for w in layout.wells],
                "size": 7,
                "color": "white",
            },
        )
        if not over_images:
            self.labels.data = layout.well_corners + layout.well_size / 2
        self.labels.editable = False
        self._has_images, self._close_up = over_images, False
        self.index.colorbar.font_size = 8
        self.index.name_overlay.position = "bottom_right"
        self.index.name_overlay.font_size = 10
        self._least_range: tuple[float, ...] = ()
        self._outlined: list[int] = []
        self._controls: frozenset[Well] = frozenset()

    @property
    def layers(self) -> list[Any]:
        segmentation = [self.mask, self.tiles, self.nuclei.layer] * self._has_images
        return [self.index, *segmentation, self.chosen, self.labels]

    def mark_controls(self, controls: frozenset[Well]) -> None:
        if controls != self._controls:
            self._controls = controls
            self.labels.text.string = [
                f"{well} •" if well in controls else str(well)
                for well in self._layout.wells
            ]
            self.labels.refresh_text()

    def show_values(
        self, name: str, values: Floats, least_range: tuple[float, ...]
    ) -> None:
        """(scan, well); NaN is left clear. The colours span at least `least_range`."""
        self._least_range = least_range
        grid = self._layout.on_grid(values).astype(np.float32)
        self.index.data, self.index.name = grid, name

    def show_scan(self, scan: int, chosen: Ints | None) -> None:
        """Fit the colours to this scan's values, and outline the chosen wells."""
        values = self.index.data[scan]
        known = values[np.isfinite(values)]
        if self.index.colorbar.visible != bool(known.size):
            self.index.colorbar.visible = bool(known.size)
            self.index.name_overlay.visible = bool(known.size)
        if known.size:
            spanned = np.append(known, self._least_range)
            low, high = float(spanned.min()), float(spanned.max())
            limits = (low, high if high > low else low + max(1, abs(low)))
            if list(limits) != self.index.contrast_limits:
                self.index.contrast_limits = limits
                self.index.contrast_limits_range = limits
        wells = [] if chosen is None else sorted(chosen.tolist())
        if wells != self._outlined:
            self._outlined = wells
            marked = np.full(len(self._layout.wells), np.nan)
            marked[wells] = 1
            frame = np.full((_CELL, _CELL), np.nan)
            frame[1:-1, 1:-1] = 1
            # Wider on small wells, and lined with black to show on any colour.
            width = 3 if max(self._layout.grid_shape) <= 12 else 7
            frame[width:-width, width:-width] = 0
            inner = width * 5 // 3
            frame[inner:-inner, inner:-inner] = np.nan
            self.chosen.data = np.kron(self._layout.on_grid(marked), frame).astype(
                np.float32
            )

    def suit_zoom(self, well_pixels: float, close_up: bool) -> None:
        """Labels need room, and up close the cells matter more than the colour."""
        if self.labels.text.visible != (well_pixels > 26):
            self.labels.text.visible = well_pixels > 26
        if self._has_images and close_up != self._close_up:
            self._close_up = close_up
            self.index.opacity = 0.0 if close_up else self._opacity
            self.mask.opacity, self.tiles.opacity = 0.45 * close_up, 0.9 * close_up
            self.nuclei.layer.opacity = float(close_up)

    def show_segmentation(self, drawing: "Drawing | None") -> None:
        if drawing is None:
            for layer in (self.mask, self.tiles):
                if layer.data is not _NOTHING:
                    layer.data = _NOTHING
            return
        corner = self._layout.field_corners[drawing.well, drawing.field]
        place_picture(self.mask, *drawing.mask, corner)
        place_picture(self.tiles, *drawing.tiles, corner)

    def frame(self, part: Part) -> None:
        """Mark the part of a field that is being checked. Nuclei have no tiles."""
        corner, size = part.box(self._layout)
        frame = np.pad(np.zeros((250, 250), np.uint8), 1, constant_values=1)
        pixel = size / 250
        place_picture(self.tiles, frame, tuple(pixel), corner - pixel)


def place_picture(
    layer: Any, picture: Array, scale: float | tuple[float, float], corner: Floats
) -> None:
    """Show a shrunken picture at this corner, moving the layer only if need be."""
    pixel = np.broadcast_to(scale, 2)
    layer.data, place = picture, corner + (pixel - 1) / 2
    if not np.array_equal([layer.scale, layer.translate], [pixel, place]):
        layer.scale, layer.translate = pixel, place


class Drawing:
    """A mask and its tiles, each with its scale. Made off the GUI thread."""

    def __init__(self, segmentation: Segmentation, well: int, field: int) -> None:
        self.well, self.field = well, field
        self.mask = segmentation.mask.view(np.uint8), segmentation.mask_pixel
        side = int(np.clip(1500 / max(segmentation.tiles.shape), 4, 10))
        frame: Array = np.ones((side, side), np.uint8)
        frame[1:-1, 1:-1] = 0
        self.tiles = np.kron(segmentation.tiles, frame), segmentation.tile / side


def _yes_no_layer(name: str, colour: str) -> Any:
    # An Image, since a Labels layer could be painted on.
    return Image(
        _NOTHING,
        name=name,
        rgb=False,
        colormap=colour,
        blending="additive",
        contrast_limits=(0, 1),
        opacity=0,
    )
