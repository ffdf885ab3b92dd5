"""The scans and looks of a run's record."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wellpilot.base.arrays import Array, Floats
from wellpilot.data.quantities import COUNT, over_fields, stack_looks

NO_FIELD = "the well has no such field"
"""In place of an error, where wells differ in their number of fields."""


@dataclass(slots=True)
class Look:
    """One visit to a well. The lists have an entry for each field."""

    hours: float
    errors: list[str]
    """Why the field has no images; empty if it has them."""
    quantities: list[dict[str, float]]
    """Empty for a field that is not counted."""
    flags: list[str]
    pooled_transitions: Array | None = None
    """In version 1, those of all fields added up."""

    def of_well(self) -> dict[str, float]:
        """Scaled up for fields that are lost or flagged; NaN if all are."""
        used = [
            {} if flag else quantities
            for quantities, flag in zip(self.quantities, self.flags, strict=True)
        ]
        return {
            name: float(over_fields(name, values, axis=0))
            for name, values in stack_looks(used, (len(used),)).items()
        }

    @property
    def count(self) -> float:
        return self.of_well()[COUNT]


@dataclass(slots=True)
class Scan:
    """A calibration scan or a round."""

    hours: float
    late: float
    wells: list[int]
    reasons: list[str]
    asked: list[int]
    scores: dict[str, Any]
    light: Floats
    """Each well's ms when it began."""
    looks: dict[int, Look] = field(default_factory=dict)

    @property
    def done(self) -> bool:
        return len(self.looks) == len(self.wells)

    def renumber(self, places: list[int], wells: int) -> None:
        """Well n becomes `places[n]`, among so many."""
        self.wells, self.asked = (
            [places[n] for n in of] for of in (self.wells, self.asked)
        )
        self.looks = {places[well]: look for well, look in self.looks.items()}
        self.light = _spread(self.light, places, wells, 0)
        for name, values in self.scores.items():
            if isinstance(values, np.ndarray):
                self.scores[name] = _spread(values, places, wells, np.nan)


def _spread(values: Floats, places: list[int], wells: int, fill: float) -> Floats:
    spread = np.full(wells, fill, float)
    spread[places] = values
    return spread
