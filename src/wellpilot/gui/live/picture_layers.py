"""The newest image and its mask, on the canvas, above any plate that is open."""

from typing import Any

import numpy as np

from wellpilot.gui.shared.overlays import place_picture
from wellpilot.live.control import Picture

IMAGE, MASK = "Newest image", "Newest mask"
_MOST_PIXELS = 1500


class PictureLayers:
    """Two layers, made when first needed, and again if the user deletes them."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer

    def show(self, picture: Picture, zoom: bool) -> None:
        height, width = picture.image.shape
        stride = -(-max(height, width) // _MOST_PIXELS)
        small, corner = picture.image[::stride, ::stride], np.array([-1.2 * height, 0])
        low, high = np.nanpercentile(small[::4, ::4], [1, 99.9]).tolist()
        is_new = IMAGE not in self._viewer.layers
        self._layer(IMAGE, small, stride, corner, colormap="gray").contrast_limits = (
            low,
            high if high > low else low + 1,
        )
        mask, pixel = np.zeros((2, 2), np.uint8), (1.0, 1.0)
        if picture.found:
            mask, pixel = picture.found.mask.view(np.uint8), picture.found.mask_pixel
        style = {"colormap": "cyan", "blending": "additive", "opacity": 0.4}
        self._layer(MASK, mask, pixel, corner, contrast_limits=(0, 1), **style)
        if zoom or is_new:
            camera, size = self._viewer.scene.camera, np.array([height, width])
            camera.center = (0, *(corner + size / 2))
            camera.zoom = 0.95 * float(
                (np.array(self._viewer.canvas.size) / size).min()
            )

    def _layer(
        self, name: str, pixels: Any, scale: Any, corner: Any, **style: Any
    ) -> Any:
        if name not in self._viewer.layers:
            self._viewer.add_image(pixels, name=name, rgb=False, **style)
        layer = self._viewer.layers[name]
        place_picture(layer, pixels, scale, corner)
        return layer
