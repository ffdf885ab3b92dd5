"""The newest image and its mask, on the canvas, above any plate that is open."""

from typing import Any

import numpy as np
from napari.utils import Colormap

from wellpilot.base.arrays import Array
from wellpilot.gui.shared.overlays import place_picture
from wellpilot.live.control import Picture
from wellpilot.measure.segment import Segmentation
from wellpilot.plate.quantities import TOTAL
from wellpilot.report.colours import PHASE_COLOURS
from wellpilot.report.words import describe_image

IMAGE, MASK = "Newest image", "Newest mask"
_MOST_PIXELS = 1500
_COLOURS = ("#00000000", "cyan", *PHASE_COLOURS)
_FIRST_PHASE = 2


def describe_found(found: Segmentation, with_key: bool = True) -> str:
    """The image's count with its unit, and what the mask's colours mean."""
    text = describe_image(found.quantities, "nuclei" if found.nuclei else "tiles")
    if not with_key:
        return text
    if TOTAL not in found.names:
        return f"{text}; cyan is the mask"
    g1_s = " G1/S yellow," if "g1_s" in found.names else ""
    return f"{text}; G1 is orange,{g1_s} S/G2/M blue"


def _mask_of(found: Segmentation) -> Array:
    """Places in `_COLOURS`."""
    if found.nuclei is None or TOTAL not in found.names:
        return found.mask.view(np.uint8)
    by_label = np.append(0, found.nuclei.phases + _FIRST_PHASE).astype(np.uint8)
    return by_label[found.nuclei.labels]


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
            mask, pixel = _mask_of(picture.found), picture.found.mask_pixel
        colours = Colormap(list(_COLOURS), name="wellpilot mask")
        # Added to a bright nucleus, orange would look yellow.
        style = {"colormap": colours, "blending": "translucent", "opacity": 0.7}
        limits = 0, len(_COLOURS) - 1
        self._layer(MASK, mask, pixel, corner, contrast_limits=limits, **style)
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
