"""Each well's fields, in mm from its centre along the plate's columns and rows."""

from collections.abc import Sequence
from math import ceil, sqrt

import numpy as np

from wellpilot.base.arrays import Floats
from wellpilot.base.errors import WellpilotError
from wellpilot.live.experiment import Experiment
from wellpilot.microscope.protocol import Optics
from wellpilot.plate.wells import PITCH_MM, Well

USABLE_RADIUS = 0.3
"""Of the distance between wells: how far from a well's centre a field may lie."""


def lay_out_fields(
    experiment: Experiment, wells: Sequence[Well], optics: Optics
) -> dict[Well, Floats]:
    """No well has more than `plate.fields`."""
    plate = experiment.plate
    return dict.fromkeys(
        wells, field_offsets(plate.format, plate.fields, plate.field_spacing)
    )


def field_offsets(plate_format: int, fields: int, spacing: float | None) -> Floats:
    """(field, 2): a grid around the well's centre, in reading order."""
    across, pitch = ceil(sqrt(fields)), PITCH_MM[plate_format]
    grid = np.stack(np.divmod(np.arange(fields), across)[::-1], 1).astype(float)
    grid -= grid.max(0) / 2
    widest = USABLE_RADIUS * pitch / (np.linalg.norm(grid, axis=1).max() or 1e-9)
    if spacing is not None and spacing > widest:
        raise WellpilotError(
            f"{fields} fields {spacing:g} mm apart do not fit in a well of a "
            f"{plate_format}-well plate. Use {np.floor(100 * widest) / 100:g} mm or "
            "less, or fewer fields."
        )
    return grid * (spacing or min(1.2, widest))
