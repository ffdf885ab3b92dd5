"""The count table: what every well showed in every scan."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Bools, Floats
from wellpilot.base.results import Origin, TabularResult, fingerprint_of
from wellpilot.data.account import Account
from wellpilot.data.quantities import (
    COUNT,
    COUNTED,
    TALLIES,
    TOTAL,
    TRANSITIONS,
    Place,
    Quantities,
    Unit,
    as_columns,
    as_dataset,
    over_fields,
    with_looks,
)
from wellpilot.data.review import Review
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well

if TYPE_CHECKING:
    import xarray as xr

    from wellpilot.data.nuclei import NucleusTable

PLATE_MAP = "plate_map"
POOLED = "pooled_transitions"
POOLED_AXES = ("scan", "well", "before", "after")


@dataclass(frozen=True, eq=False, repr=False)
class CountTable(TabularResult):
    """Named quantities by well, field and scan. A missing look is NaN, never zero.

    Attributes
    ----------
    names : list of str
        Of the wells.
    hours : array
        Of each scan.
    counts : array
        By (scan, well).
    fingerprint : str
        Changes exactly when the inputs or settings that it used do.
    settings_used : dict
        The settings that acted on it.

    Methods
    -------
    to_frame()
        A row a look.
    to_xarray()
        Every quantity by (well, field, scan); NaN where it is not used.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> counts = pd.DataFrame({"hours": range(5), "B2": [9, 8, 9, 7, 8], "B3": 1})
    >>> wellpilot.read_counts(counts)
    <CountTable wells=2, fields=1, scans=5>
    """

    wells: tuple[Well, ...]
    plate_format: int
    hours: Floats
    quantities: Quantities
    """(well, field, scan); one field where the source did not tell them apart."""
    tiles: Floats | None = None
    """Tiles in each well, where known."""
    flagged: Bools | None = None
    """(well, field, scan): images whose values are kept, but not used."""
    pooled_transitions: Array | None = None
    """As `transitions`, from a source that does not know them field by field."""
    treatments: Treatments = field(default_factory=Treatments)
    origin: Origin = field(default_factory=Origin)
    unit: Unit | None = None
    """What was counted; None where the source does not say."""
    account: Account = field(default_factory=Account)
    """How its file was understood."""
    nuclei: NucleusTable | None = None
    """If it was read from a table of nuclei."""

    @property
    def scans(self) -> int:
        return len(self.hours)

    @property
    def fields(self) -> int:
        return self.quantities[COUNT].shape[1]

    @property
    def names(self) -> list[str]:
        return [str(well) for well in self.wells]

    def by_field(self, name: str = COUNT) -> Floats:
        """(well, field, scan), without the flagged images."""
        values = self.quantities[name]
        if self.flagged is None:
            return values
        return np.where(self.flagged, np.nan, values)

    @cached_property
    def by_well(self) -> Quantities:
        """(scan, well): what a look at each whole well yields."""
        total = self.by_field(TOTAL) if TOTAL in self.quantities else None
        return {
            name: over_fields(name, self.by_field(name), 1, total).T.copy()
            for name in self.quantities
            if name not in TRANSITIONS
        }

    @property
    def counts(self) -> Floats:
        """(scan, well)."""
        return self.by_well[COUNT]

    @cached_property
    def transitions(self) -> Array | None:
        """(scan, well, before, after): tiles by their state in the last scan and this.

        A field takes part only where both of its images are used.
        """
        if not all(name in self.quantities for name in TRANSITIONS):
            return self.pooled_transitions
        used = np.isfinite(self.by_field())
        paired = used & _in_scan_before(used)
        tiles = [
            np.nansum(self.quantities[name], axis=1, where=paired).T
            for name in TRANSITIONS
        ]
        return np.stack(tiles, -1).reshape(self.scans, -1, 2, 2)

    @cached_property
    def fingerprint(self) -> str:
        """It changes with anything that a fit or a replay could see."""
        used = {name: self.by_field(name) for name in self.quantities}
        place = self.names, self.plate_format, self.hours
        return fingerprint_of(place, used, self.tiles, self.pooled_transitions)

    @property
    def is_patchy(self) -> bool:
        """As from a live run: too few counts to tell what other choices would see."""
        known = np.isfinite(self.counts)
        return bool(known.any() and known[:, known.any(0)].mean() < 0.75)

    def during(self, start: int, stop: int | None) -> CountTable:
        """The scans from `start` up to, and without, `stop`."""
        scans, pooled = slice(start, stop), self.pooled_transitions
        return replace(
            self,
            hours=self.hours[scans],
            quantities={name: v[..., scans] for name, v in self.quantities.items()},
            flagged=None if self.flagged is None else self.flagged[..., scans],
            pooled_transitions=None if pooled is None else pooled[scans],
        )

    def with_counts(self, hours: Floats, counts: Floats) -> CountTable:
        """Other scans of the same wells, from (scan, well) counts."""
        quantities = {COUNT: counts.T[:, None]}
        return CountTable(self.wells, self.plate_format, hours, quantities, self.tiles)

    def without(self, images: Bools) -> CountTable:
        """As if these had never been taken. It broadcasts to (well, field, scan)."""
        if not images.any():
            return self
        images = np.broadcast_to(images, self.quantities[COUNT].shape)
        if (pooled := self.pooled_transitions) is not None:
            touched = np.transpose((images | _in_scan_before(images)).any(1))
            pooled = pooled * ~touched[..., None, None]
        left = {n: np.where(images, np.nan, v) for n, v in self.quantities.items()}
        return replace(self, quantities=left, pooled_transitions=pooled)

    def corrected(self, looks: Mapping[Place, Mapping[str, float]]) -> CountTable:
        """With other values for these images, which are then trusted."""
        if not looks:
            return self
        if (flagged := self.flagged) is not None:
            flagged = flagged.copy()
            flagged[tuple(np.transpose(list(looks)))] = False
        quantities = with_looks(self.quantities, looks)
        return replace(self, quantities=quantities, flagged=flagged)

    def reviewed(self, review: Review) -> CountTable:
        """Less what the user leaves out, and with what they let in."""
        table = self.without(review.excluded(self.wells, self.fields, self.scans))
        return replace(table, flagged=None) if review.keep_flagged else table

    def to_frame(self) -> pd.DataFrame:
        """The columns well, hours, count and any phases, without the missing looks."""
        frame = pd.DataFrame(
            {
                "well": np.repeat(self.names, self.scans),
                "hours": np.tile(self.hours, len(self.wells)),
                **{n: self.by_well[n].T.ravel() for n in TALLIES if n in self.by_well},
            }
        )
        return frame.dropna(subset=COUNT, ignore_index=True)

    def to_xarray(self) -> xr.Dataset:
        """Every quantity by (well, field, scan); NaN where it is not used."""
        used = {name: self.by_field(name) for name in self.quantities}
        attributes = {"plate_format": self.plate_format}
        dataset = as_dataset(self.wells, self.hours, used, attributes, self.unit)
        if self.pooled_transitions is not None:
            dataset[POOLED] = POOLED_AXES, self.pooled_transitions.copy()
        if self.tiles is not None:
            in_image = self.tiles / self.fields
            dataset.coords["tiles"] = "well", in_image, {"fields": self.fields}
        return dataset.assign_coords(self.map_coordinates())

    def map_coordinates(self) -> dict[str, Any]:
        """For xarray. A label need not tell its dose, so the whole map goes along."""
        if not (treatments := self.treatments):
            return {}
        labels = [treatments.labels.get(well, "") for well in self.wells]
        controls = [well in treatments.controls for well in self.wells]
        whole = {PLATE_MAP: json.dumps(treatments.stored())}
        return {"treatment": ("well", labels, whole), "control": ("well", controls)}

    def image_frame(
        self, tiles: float, flags: Array, corrected: Collection[Place]
    ) -> pd.DataFrame:
        """A row an image: well, field, scan, hours, count, tiles, flags, the rest."""
        columns = as_columns(self.quantities)
        well, field, scan = np.indices(flags.shape).reshape(3, -1)
        by_user = np.zeros(flags.shape, bool)
        for place in corrected:
            by_user[place] = True
        return pd.DataFrame(
            {
                "well": np.array(self.names)[well],
                "field": field,
                "scan": scan,
                "hours": self.hours[scan],
                COUNT: columns.pop(COUNT),
                "tiles": tiles,
                "flags": flags.ravel(),
                **columns,
                **({"corrected": by_user.ravel()} if corrected else {}),
                COUNTED: self.unit,
            }
        )

    def _facts(self) -> dict[str, object]:
        sizes = {"wells": len(self.wells), "fields": self.fields, "scans": self.scans}
        return {**sizes, **unit_fact(self.unit)}


def unit_fact(unit: Unit | None) -> dict[str, object]:
    """For a result's repr."""
    return {"count": unit} if unit else {}


def _in_scan_before(mask: Bools) -> Bools:
    before = np.zeros(mask.shape, bool)
    before[..., 1:] = mask[..., :-1]
    return before


def typical_step(hours: Floats) -> float:
    """The usual time between scans: what α and β are probabilities per."""
    return float(np.median(np.diff(hours))) if len(hours) > 1 else 1.0
