"""Tracks as GEFF, the graph exchange format that other trackers read."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from wellpilot.analysis.lineage.result import Lineages
from wellpilot.base.progress import Progress
from wellpilot.data.quantities import CLASS_NAMES


def write_geff(lineages: Lineages, folder: Path, progress: Progress) -> None:
    """A graph for each field that has tracks. A node's id is its row in that field."""
    from geff.core_io import write_arrays  # loads zarr and networkx
    from geff_spec import Axis, GeffMetadata

    nuclei, tracks, _ = lineages.tracked
    fields = tracks.followed[["well", "field"]].drop_duplicates().to_numpy().tolist()
    folder.mkdir()
    for done, (well, field) in enumerate(fields):
        progress("Writing the tracks", done, len(fields))
        found = lineages.of_field(well, field)
        if not len(rows := np.flatnonzero(found.cell >= 0)):
            continue
        columns, before = found.columns, found.links.before
        linked = rows[before[rows] >= 0]
        of_cells = found.cells.iloc[found.cell[rows]]
        nodes: dict[str, Any] = {
            "t": columns["scan"][rows],
            "hours": nuclei.hours[columns["scan"][rows]],
            **{
                n: columns[n][rows] for n in ("y", "x", "area", "phase") if n in columns
            },
            **{name: of_cells[name].to_numpy() for name in ("cell", "lineage")},
        }
        space = [Axis(name=name, type="space", unit="pixel") for name in "yx"]
        metadata = GeffMetadata(
            directed=True,
            axes=[Axis(name="t", type="time", unit="frame"), *space],
            node_props_metadata={},
            edge_props_metadata={},
            track_node_props={"lineage": "lineage"},
            extra={"phases": list(CLASS_NAMES)},
        )
        name = str(nuclei.field_name(well, field))
        name = name if re.fullmatch(r"\d+", name) else f"field{field}"
        write_arrays(
            folder / f"{nuclei.wells[well]}-{name}.geff",
            rows,
            _properties(nodes),
            np.column_stack([before[linked], linked]).astype(rows.dtype),
            _properties({"doubt": found.links.doubt[linked] / 100}),
            metadata,
        )


def _properties(columns: dict[str, Any]) -> dict[str, Any]:
    return {name: {"values": v, "missing": None} for name, v in columns.items()}
