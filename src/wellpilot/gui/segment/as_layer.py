"""The nuclei of one field through time, as a Labels layer for the user to keep."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.data.layout import layout_of
from wellpilot.data.quantities import PHASE_NAMES
from wellpilot.gui.segment.view import Subject, view_of
from wellpilot.gui.state.coordinates import Transform
from wellpilot.measure.preview import Previewer
from wellpilot.project.project import Project

_MOST_BYTES = 4e9


def nuclei_layer(
    project: Project, well: int, field: int, world: Transform, progress: Progress
) -> tuple[Any, dict[str, Any]]:
    """Data and options. Each nucleus has its own number, and a row of features."""
    plate = project.plate
    assert plate
    if 4 * plate.scans * np.prod(plate.shape, dtype=float) > _MOST_BYTES:
        raise WellpilotError(
            "This film is too large for a layer. Use 'Export nuclei…'."
        )
    previewer, tables, found = Previewer(plate), [], 0
    film = np.zeros((plate.scans, *plate.shape), np.uint32)
    for scan in range(plate.scans):
        progress("Finding nuclei", scan, plate.scans)
        place = well, field, scan
        subject = Subject(
            place, project.measure_settings, project.corrections.get(place)
        )
        draft = (
            view_of(previewer, subject).draft if plate.present[place].any() else None
        )
        if draft is None or not (count := len(draft.nuclei.phases)):
            continue
        labels, numbers = draft.nuclei.at_size(plate.shape), np.arange(1, count + 1)
        film[scan] = np.where(labels, labels + found, 0)
        y, x = np.array(ndimage.center_of_mass(labels > 0, labels, numbers)).T
        area = np.bincount(labels.ravel(), minlength=count + 1)[1:]
        told = {"index": numbers + found, "scan": scan, "hours": plate.hours[scan]}
        told |= {"phase": np.take(PHASE_NAMES, draft.nuclei.phases), "y": y, "x": x}
        told |= {"area": area} | (
            {"area_um2": area * plate.pixel_um**2} if plate.pixel_um else {}
        )
        tables.append(pd.DataFrame(told))
        found += count
    corner = layout_of(plate).field_corners[well, field]
    return film, {
        "name": f"Nuclei of {plate.wells[well]}, field {field}",
        "features": pd.concat(tables, ignore_index=True) if tables else None,
        **world.options(1, corner, ndim=3),
    }
