"""The result of measuring a plate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Floats
from wellpilot.measure.settings import MeasureSettings
from wellpilot.plate.counts import CountTable
from wellpilot.plate.wells import Well


@dataclass(frozen=True, eq=False)
class Measurement:
    """Arrays over (well, field, scan), and the resolved settings that made them."""

    wells: tuple[Well, ...]
    plate_format: int
    hours: Floats
    settings: MeasureSettings
    tiles: int
    """In one image."""
    counts: Floats
    flags: Array
    transitions: Array

    def to_frame(self) -> pd.DataFrame:
        """A row an image: well, field, scan, hours, count, tiles, flags."""
        well, field, scan = np.indices(self.counts.shape).reshape(3, -1)
        return pd.DataFrame(
            {
                "well": np.array([str(w) for w in self.wells])[well],
                "field": field,
                "scan": scan,
                "hours": self.hours[scan],
                "count": pd.array(self.counts.ravel(), dtype="Int64"),
                "tiles": self.tiles,
                "flags": self.flags.ravel(),
            }
        )

    def to_table(self) -> CountTable:
        """Counts by well, without the flagged images."""
        good = self.flags == ""
        pairs = good & np.roll(good, 1, axis=2)
        return CountTable.from_fields(
            self.wells,
            self.plate_format,
            self.hours,
            np.where(good, self.counts, np.nan).transpose(2, 0, 1),
            np.full(len(self.wells), float(self.tiles)),
            (self.transitions * pairs[..., None, None]).sum(1).swapaxes(0, 1),
        )
