"""Where a plate's pixels lie among napari's other layers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image

from wellpilot.base.arrays import Floats

PLATE_KEY = "wellpilot_plate"
"""In a layer's metadata; the steps take up plates that napari opened."""
OURS = "wellpilot"
"""In the metadata of the layers that Wellpilot draws, and takes away again."""


@dataclass(frozen=True)
class Transform:
    """A pixel at (y, x) of the plate's picture is at `origin + pixel * (y, x)`."""

    origin: tuple[float, float] = (0.0, 0.0)
    pixel: tuple[float, float] = (1.0, 1.0)
    unit: Any = "pixel"

    def to_world(self, point: Any) -> Floats:
        return np.add(self.origin, np.multiply(self.pixel, point))

    def to_plate(self, position: Any) -> Floats:
        return np.subtract(position[-2:], self.origin) / self.pixel

    def options(self, scale: Any = 1, corner: Any = 0, ndim: int = 2) -> dict[str, Any]:
        """For a layer whose pixels are `scale` times the plate's, from this corner."""
        pixel, before = np.broadcast_to(scale, 2), ndim - 2
        return {
            "scale": (*[1] * before, *np.multiply(self.pixel, pixel)),
            "translate": (*[0] * before, *self.to_world(corner + (pixel - 1) / 2)),
            "units": (*["pixel"] * before, self.unit, self.unit),
        }

    def place(self, layer: Any, scale: Any, corner: Any) -> None:
        """Only if need be, since each move draws the layer again."""
        if not self.holds(layer, scale, corner):
            wanted = self.options(scale, corner)
            layer.scale, layer.translate = wanted["scale"], wanted["translate"]

    def holds(self, layer: Any, scale: Any, corner: Any) -> bool:
        wanted = self.options(scale, corner)
        now, then = (
            [layer.scale, layer.translate],
            [wanted["scale"], wanted["translate"]],
        )
        return np.array_equal(now, then)


def others_layers(viewer: Any) -> list[Any]:
    """Those of the user, and of other plugins."""
    return [layer for layer in viewer.layers if OURS not in layer.metadata]


def free_world(viewer: Any, pixel_um: float | None) -> Transform:
    """To the right of other people's images. Napari drops all units if two differ."""
    others, size = others_layers(viewer), pixel_um or 1.0
    unit = others[0].units[-1] if others else "µm" if pixel_um else "pixel"
    edges = [layer.extent.world[1, -1] for layer in others if isinstance(layer, Image)]
    return Transform((0.0, 1.1 * float(max(edges, default=0))), (size, size), unit)


def world_of(layer: Any, corner: Any = 0) -> Transform:
    """That in which this layer's first pixel is at this corner of the plate."""
    pixel = layer.scale[-2:]
    origin = layer.translate[-2:] - pixel * corner
    return Transform((origin[0], origin[1]), (pixel[0], pixel[1]), layer.units[-1])
