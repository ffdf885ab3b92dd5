"""The count table: what every well showed in every scan."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Bools, Floats, mean_of_known
from wellpilot.plate.review import Review
from wellpilot.plate.wells import Well


@dataclass(frozen=True, eq=False)
class CountTable:
    """Counts by scan and well. A missing look is NaN, never zero."""

    wells: tuple[Well, ...]
    plate_format: int
    hours: Floats
    field_counts: Floats
    """(scan, well, field); one field where the source did not tell them apart."""
    counts: Floats
    """(scan, well)."""
    tiles: Floats | None = None
    """Tiles in each well, where known."""
    transitions: Array | None = None
    """(scan, well, before, after): tiles by their state in this scan and the last."""

    @classmethod
    def from_fields(
        cls,
        wells: tuple[Well, ...],
        plate_format: int,
        hours: Floats,
        field_counts: Floats,
        field_tiles: Floats | None = None,
        transitions: Array | None = None,
    ) -> CountTable:
        """Add up the fields. A well that lacks some is scaled, not read as a drop."""
        fields = field_counts.shape[2]
        counts = mean_of_known(field_counts, axis=2) * fields
        tiles = None if field_tiles is None else field_tiles * fields
        return cls(wells, plate_format, hours, field_counts, counts, tiles, transitions)

    @property
    def scans(self) -> int:
        return len(self.hours)

    @property
    def names(self) -> list[str]:
        return [str(well) for well in self.wells]

    @property
    def is_patchy(self) -> bool:
        """As from a live run: too few counts to tell what other choices would see."""
        known = np.isfinite(self.counts)
        return bool(known.any() and known[:, known.any(0)].mean() < 0.75)

    def during(self, start: int, stop: int | None) -> CountTable:
        """The scans from `start` up to, and without, `stop`."""
        scans = slice(start, stop)
        return replace(
            self,
            hours=self.hours[scans],
            field_counts=self.field_counts[scans],
            counts=self.counts[scans],
            transitions=None if self.transitions is None else self.transitions[scans],
        )

    def with_counts(self, hours: Floats, counts: Floats) -> CountTable:
        """Other scans of the same wells."""
        fields = counts[..., None]
        return CountTable(
            self.wells, self.plate_format, hours, fields, counts, self.tiles
        )

    def without(self, wells: Bools) -> CountTable:
        """As if these wells had never been imaged."""
        if not wells.any():
            return self
        moves = self.transitions
        return replace(
            self,
            field_counts=np.where(wells[:, None], np.nan, self.field_counts),
            counts=np.where(wells, np.nan, self.counts),
            transitions=None if moves is None else moves * ~wells[:, None, None],
        )

    def reviewed(self, review: Review) -> CountTable:
        """Less what the user leaves out."""
        excluded = review.excluded(self.wells, self.field_counts.shape[2], self.scans)
        if not excluded.any():
            return self
        left = np.where(excluded.transpose(2, 0, 1), np.nan, self.field_counts)
        table = self.from_fields(self.wells, self.plate_format, self.hours, left)
        return replace(table, tiles=self.tiles)

    def to_frame(self) -> pd.DataFrame:
        """The columns well, hours and count, without the missing looks."""
        frame = pd.DataFrame(
            {
                "well": np.repeat(self.names, self.scans),
                "hours": np.tile(self.hours, len(self.wells)),
                "count": self.counts.T.ravel(),
            }
        )
        return frame.dropna(ignore_index=True)


def typical_step(hours: Floats) -> float:
    """The usual time between scans: what α and β are probabilities per."""
    return float(np.median(np.diff(hours))) if len(hours) > 1 else 1.0
