"""The newest image, its mask and the live view, above any plate that is open."""

from typing import Any, NamedTuple

import numpy as np
from napari.utils import Colormap

from wellpilot.api.session import Picture, Segmentation
from wellpilot.base.arrays import Array
from wellpilot.data.quantities import CLASS_COLOURS, TOTAL
from wellpilot.export.words import describe_image
from wellpilot.gui.canvas.canvas import Canvas
from wellpilot.gui.state.coordinates import OURS

IMAGE, MASK = "Newest image", "Newest mask"
LIVE, CROSS = "Live view", "Centre"
_MOST_PIXELS, _CROSS_PIXELS = 1500, 301
_COLOURS = ("#00000000", "cyan", *CLASS_COLOURS)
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


class Frame(NamedTuple):
    """An image made ready for the canvas, on any thread."""

    pixels: Array
    stride: int
    size: Array
    limits: tuple[float, float]

    @classmethod
    def of(cls, image: Array) -> "Frame":
        stride = -(-max(image.shape) // _MOST_PIXELS)
        small = image[::stride, ::stride]
        low, high = np.nanpercentile(small[::4, ::4], [1, 99.9]).tolist()
        limits = low, high if high > low else low + 1
        return cls(small, stride, np.array(image.shape), limits)

    @property
    def corner(self) -> Array:
        return np.array([-1.2 * self.size[0], 0])


class PictureLayers:
    """Layers that are made when first needed, and again if the user deletes them."""

    def __init__(self, canvas: Canvas) -> None:
        self._canvas, self._viewer = canvas, canvas.viewer
        self._seen: tuple[Array, Array] | None = None

    def zoom_again(self) -> None:
        if self._seen and any(name in self._viewer.layers for name in (IMAGE, LIVE)):
            self._canvas.look_aside(*self._seen)

    def show(self, picture: Picture, zoom: bool) -> None:
        frame, is_new = Frame.of(picture.image), IMAGE not in self._viewer.layers
        self._show_frame(IMAGE, frame)
        mask, pixel = np.zeros((2, 2), np.uint8), (1.0, 1.0)
        if picture.found:
            mask, pixel = _mask_of(picture.found), picture.found.mask_pixel
        colours = Colormap(list(_COLOURS), name="wellpilot mask")
        # Added to a bright nucleus, orange would look yellow.
        style = {"colormap": colours, "blending": "translucent", "opacity": 0.7}
        limits = 0, len(_COLOURS) - 1
        self._layer(MASK, mask, pixel, frame.corner, contrast_limits=limits, **style)
        if zoom or is_new:
            self._zoom_to(frame)

    def show_live(self, frame: Frame) -> None:
        """With a cross on the middle, which is where the stage's position is."""
        layers = self._viewer.layers
        is_new = LIVE not in layers or layers[LIVE].data.shape != frame.pixels.shape
        self._show_frame(LIVE, frame)
        if is_new:
            cross = np.zeros((_CROSS_PIXELS,) * 2, np.uint8)
            cross[_CROSS_PIXELS // 2] = cross[:, _CROSS_PIXELS // 2] = 1
            colours = Colormap(["#00000000", "yellow"], name="wellpilot cross")
            style = {"colormap": colours, "contrast_limits": (0, 1), "opacity": 0.8}
            self._layer(CROSS, cross, frame.size / _CROSS_PIXELS, frame.corner, **style)
            self._zoom_to(frame)

    def remove_live(self) -> None:
        """An old frame must not pass for a live one."""
        self._remove(CROSS, LIVE)

    def remove_all(self) -> None:
        self._remove(CROSS, LIVE, MASK, IMAGE)

    def _remove(self, *names: str) -> None:
        for name in names:
            if name in self._viewer.layers:
                self._viewer.layers.remove(name)

    def _show_frame(self, name: str, frame: Frame) -> None:
        layer = self._layer(
            name, frame.pixels, frame.stride, frame.corner, colormap="gray"
        )
        layer.contrast_limits = frame.limits

    def _zoom_to(self, frame: Frame) -> None:
        self._seen = frame.corner, frame.size
        self._canvas.look_aside(*self._seen)

    def _layer(
        self, name: str, pixels: Any, scale: Any, corner: Any, **style: Any
    ) -> Any:
        world = self._canvas.world
        if name not in self._viewer.layers:
            style |= world.options(scale, corner) | {"metadata": {OURS: True}}
            self._viewer.add_image(pixels, name=name, rgb=False, **style)
        layer = self._viewer.layers[name]
        layer.data = pixels
        world.place(layer, scale, corner)
        return layer
