"""StarDist with its model for fluorescent nuclei."""

from math import ceil
from pathlib import Path
from typing import Any

from scipy import ndimage

from wellpilot.base.arrays import Array
from wellpilot.measure.adapters.pretrained import (
    fetching_weights,
    importing,
    normalised,
)

_MODEL = "2D_versatile_fluo"
_TRAINED_WIDTH = 24
"""It learnt from the 2018 Data Science Bowl, whose sets have nuclei of 14 to 47 px."""
_TILE_SIDE = 1024


class StarDist:
    """Images are rescaled to the nuclei that it knows, and cut up to bound memory."""

    def __init__(self) -> None:
        with importing("StarDist"):
            from stardist.models import StarDist2D
        with fetching_weights("StarDist", ".keras/models"):
            self._model = _pretrained(StarDist2D)

    def __call__(self, image: Array, /, nucleus_width: float) -> Array:
        pixels = normalised(image, 99.8, nucleus_width)
        scale = _TRAINED_WIDTH / nucleus_width
        if scale < 1:  # it shrinks by sampling, which would keep all the noise
            pixels = ndimage.gaussian_filter(pixels, (1 / scale - 1) / 2)
        return self._model.predict_instances(
            pixels,
            axes="YX",
            scale=scale,
            n_tiles=tuple(ceil(side * scale / _TILE_SIDE) for side in image.shape),
            show_tile_progress=False,
        )[0]


def _pretrained(kind: Any) -> Any:
    try:
        model = kind.from_pretrained(_MODEL)
    except OSError as error:
        # It links to the unpacked download, which few Windows accounts may do.
        if Path(error.filename2 or "").name != _MODEL:
            raise
        return kind(
            None, name=str(error.filename), basedir=Path(error.filename2).parent
        )
    if model is None:  # it prints the cause of a damaged download, and goes on
        raise ValueError(f"the files of {_MODEL} are damaged")
    return model
