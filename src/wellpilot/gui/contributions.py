"""The reader and the sample data that napari's own menus offer."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import wellpilot
from wellpilot.base.errors import WellpilotError
from wellpilot.data.timelapse import Plate

Layers = list[tuple[Any, dict[str, Any], str]]
PLATE_KEY = "wellpilot_plate"
"""In a layer's metadata; the steps take up plates that napari opened."""


def get_reader(path: str | list[str]) -> Callable[[Any], Layers] | None:
    """A reader for a plate; None for anything else."""
    if not isinstance(path, str):
        return None
    try:
        plate = wellpilot.open_plate(Path(path))
    except WellpilotError:
        return None
    return lambda _: _layers(plate)


def sample_layers() -> Layers:
    """The simulated FUCCI plate."""
    return _layers(wellpilot.sample_plate())


def _layers(plate: Plate) -> Layers:
    from wellpilot.data.mosaic import ImageCache
    from wellpilot.gui.shared.looks import channel_looks, image_layers

    layers = image_layers(plate, channel_looks(plate), ImageCache(plate).load)
    for _, options, _ in layers:
        options["metadata"] = {PLATE_KEY: plate}
        if size := plate.pixel_um:
            options |= {"scale": (1, size, size), "units": ("pixel", "µm", "µm")}
    return layers
