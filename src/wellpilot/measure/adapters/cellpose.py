"""Cellpose 3 with its model 'nuclei', or Cellpose 4 with its default model."""

from importlib.metadata import version
from math import pi
from typing import Any

from wellpilot.base.arrays import Array
from wellpilot.measure.adapters.pretrained import (
    fetching_weights,
    importing,
    normalised,
)

_USUAL_LEAST_AREA = 15


class Cellpose:
    """On the graphics card if torch finds one."""

    def __init__(self) -> None:
        with importing("Cellpose"):
            from cellpose.models import CellposeModel
        # Unless it is named a model, version 3 runs untrained without complaint.
        is_old = int(version("cellpose").split(".")[0]) < 4
        choice = {"model_type": "nuclei"} if is_old else {}
        self._grey: dict[str, Any] = {"channels": [0, 0]} if is_old else {}
        with fetching_weights("Cellpose", ".cellpose/models"):
            self._model = CellposeModel(gpu=True, **choice)

    def __call__(self, image: Array, /, nucleus_width: float) -> Array:
        # Its least area is in the image's own pixels, and would drop small nuclei.
        quarter_nucleus = max(1, round(pi * nucleus_width**2 / 16))
        return self._model.eval(
            normalised(image, 99, nucleus_width),
            normalize=False,
            diameter=nucleus_width,
            min_size=min(_USUAL_LEAST_AREA, quarter_nucleus),
            **self._grey,
        )[0]
