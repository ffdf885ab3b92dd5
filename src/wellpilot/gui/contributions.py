"""The reader, the writers and the sample that napari's own menus offer."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tifffile

import wellpilot
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import atomic, stamp, write_table
from wellpilot.data.timelapse import Plate
from wellpilot.gui.state.coordinates import PLATE_KEY

Layers = list[tuple[Any, dict[str, Any], str]]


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
    from wellpilot.gui.canvas.plate_layers import image_layers
    from wellpilot.project.channels import channel_contrasts

    layers = image_layers(plate, channel_contrasts(plate), ImageCache(plate).load)
    for _, options, _ in layers:
        options["metadata"] = {PLATE_KEY: plate}
        if size := plate.pixel_um:
            options |= {"scale": (1, size, size), "units": ("pixel", "µm", "µm")}
    return layers


def write_labels(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """As OME-TIFF with its scale, and its features as a table beside it."""
    file, labels = Path(path), np.asarray(data[0] if meta.get("multiscale") else data)
    told: dict[str, Any] = {"axes": "TCZ"[: labels.ndim - 2] + "YX"}
    for axis, size, unit in zip(
        "XY", meta["scale"][::-1], meta["units"][::-1], strict=False
    ):
        if unit.is_compatible_with("um"):
            told[f"PhysicalSize{axis}"] = float((size * unit).m_as("um"))
    if labels.dtype.itemsize > 4:  # OME has no such type
        labels = labels.astype(np.int32)
    with atomic(file) as temporary:
        tifffile.imwrite(
            temporary,
            labels,
            ome=True,
            photometric="minisblack",
            compression="zlib",
            metadata=told,
        )
    features = pd.DataFrame(meta.get("features"))
    if features.empty:
        return [path]
    table = file.with_name(f"{file.stem.removesuffix('.ome')}.features.csv")
    write_table(table, features.rename(columns={"index": "label"}), stamp())
    return [path, str(table)]


def write_points(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """A row for each point: its features, and its place in the layer's units."""
    places = (np.asarray(data) * meta["scale"] + meta["translate"])[:, -2:]
    table = pd.DataFrame(meta["features"]).assign(y=places[:, 0], x=places[:, 1])
    write_table(Path(path), table, stamp())
    return [path]
