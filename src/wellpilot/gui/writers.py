"""What napari's File menu saves layers with."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tifffile

from wellpilot.base.output import atomic, stamp, write_table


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
