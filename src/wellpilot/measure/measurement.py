"""The result of measuring a plate."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Bools, Floats
from wellpilot.base.results import Origin, TabularResult
from wellpilot.data.counts import CountTable
from wellpilot.data.quantities import (
    AXES,
    COUNT,
    COUNTED,
    Quantities,
    as_columns,
    as_dataset,
    with_looks,
)
from wellpilot.data.review import Review
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well
from wellpilot.measure.corrections import Corrections, suiting, tallies
from wellpilot.measure.settings import MeasureSettings

if TYPE_CHECKING:
    import xarray as xr

_LEAST_IMAGES = 5


@dataclass(frozen=True, eq=False, repr=False)
class Measurement(TabularResult):
    """What was counted in every image of a plate.

    Attributes
    ----------
    settings
        The recipe, with what was chosen from the images.
    fingerprint : str
        Changes exactly when the inputs or settings that it used do.
    settings_used : dict
        The settings that acted on it.

    Methods
    -------
    to_frame()
        A row an image.
    to_table()
        A `CountTable`, without the flagged and excluded images.
    to_xarray()
        Every quantity by (well, field, scan); `flags` says what is left out.

    Examples
    --------
    >>> import wellpilot
    >>> plate = wellpilot.simulate_plate("plate", wells=2, fields=1, scans=4, size=96)
    >>> wellpilot.measure_plate(plate).to_xarray()["count"].shape
    (2, 1, 4)
    """

    wells: tuple[Well, ...]
    plate_format: int
    hours: Floats
    settings: MeasureSettings
    tiles: int
    """In one image."""
    quantities: Quantities
    flags: Array
    brightness: Floats
    checksums: Array | None = None
    """Of the pixels that were counted; None from a workspace of version 1."""
    stamps: Array | None = None
    """Of the files' names, sizes and times, as they were then."""
    asked: dict[str, Any] | None = None
    """The settings that acted, before the open ones were chosen."""
    review: Review = field(default_factory=Review)
    origin: Origin = field(default_factory=Origin)
    treatments: Treatments = field(default_factory=Treatments)
    """The map that the plate brought, if any."""
    corrections: Corrections = field(default_factory=dict)
    """Those that the quantities and flags have in them."""
    before: tuple[Quantities, Array] | None = None
    """The quantities and flags as measured, where there are corrections."""

    @property
    def counts(self) -> Floats:
        return self.quantities[COUNT]

    def corrected(self, corrections: Corrections) -> Measurement:
        """With these in place of any earlier ones. A corrected image is trusted."""
        if not (corrections or self.before):
            return self
        quantities, flags = self.before or (self.quantities, self.flags)
        if not (acting := suiting(corrections, self.settings)):
            return replace(
                self, quantities=quantities, flags=flags, corrections={}, before=None
            )
        trusted = flags.copy()
        trusted[tuple(np.transpose(list(acting)))] = ""
        return replace(
            self,
            quantities=with_looks(quantities, tallies(acting, self.settings)),
            flags=trusted,
            corrections=acting,
            before=(quantities, flags),
        )

    def reviewed(self, review: Review) -> Measurement:
        review.excluded(self.wells, *self.counts.shape[1:])  # refuses what is not there
        return replace(self, review=review)

    @property
    def reasons(self) -> Array:
        """Why each image is left out; empty for those that are used."""
        flags = self.flags
        if self.review.keep_flagged:
            flags = np.where(np.isnan(self.counts), flags, "")
        excluded = self.review.excluded(self.wells, *self.counts.shape[1:])
        return np.where(excluded, "excluded", flags)

    @property
    def _room(self) -> int:
        """Small nuclei can outnumber the tiles."""
        return int(np.nanmax(self.counts, initial=self.tiles))

    def to_frame(self) -> pd.DataFrame:
        """A row an image: well, field, scan, hours, count, tiles, flags, the rest."""
        columns = as_columns(self.quantities)
        well, field, scan = np.indices(self.counts.shape).reshape(3, -1)
        by_user = np.zeros(self.counts.shape, bool)
        for place in self.corrections:
            by_user[place] = True
        return pd.DataFrame(
            {
                "well": np.array([str(w) for w in self.wells])[well],
                "field": field,
                "scan": scan,
                "hours": self.hours[scan],
                "count": columns.pop(COUNT),
                "tiles": self._room,
                "flags": self.reasons.ravel(),
                **columns,
                **({"corrected": by_user.ravel()} if self.corrections else {}),
                COUNTED: self.settings.unit,
            }
        )

    def to_table(self) -> CountTable:
        """Counts by well, without the flagged and excluded images."""
        table = CountTable(
            self.wells,
            self.plate_format,
            self.hours,
            self.quantities,
            tiles=np.full(len(self.wells), float(self._room * self.counts.shape[1])),
            flagged=self.flags != "",
            treatments=self.treatments,
            origin=self.origin,
            unit=self.settings.unit,
        )
        return table.reviewed(self.review)

    def to_xarray(self) -> xr.Dataset:
        """Every quantity by (well, field, scan); `flags` says what is left out."""
        attributes = {"plate_format": self.plate_format, **self.settings.acting()}
        dataset = as_dataset(
            self.wells, self.hours, self.quantities, attributes, self.settings.unit
        )
        # As coordinates, these stay with a variable that is taken out alone.
        return dataset.assign_coords(
            flags=(AXES, self.reasons.astype(str)),
            tiles=((), self._room, {"fields": self.counts.shape[1]}),
        )

    def follows_signal(self) -> bool:
        """False if the images differ in brightness, and the counts not with it."""
        good: Bools = self.flags == ""
        counts, light = self.counts[good], self.brightness[good]
        if len(light) < _LEAST_IMAGES or light.std() <= 0.2 * light.mean():
            return True
        return bool(counts.std() and np.corrcoef(counts, light)[0, 1] > 0.3)

    def suspicious(self, most: int) -> list[tuple[int, int, int, str]]:
        """(well, field, scan, why): flagged images, then the odd ones out."""
        roots = np.sqrt(self.counts)
        padded = np.pad(roots, ((0, 0), (0, 0), (1, 1)), "reflect")
        odd = np.nan_to_num(
            np.fmin(abs(roots - padded[..., :-2]), abs(roots - padded[..., 2:]))
        )
        score = np.where(np.isnan(roots), 0, odd + 1e6 * (self.flags != ""))
        order = np.argsort(-score, axis=None, kind="stable")[:most]
        places = np.column_stack(
            np.unravel_index(order[score.flat[order] > 0], score.shape)
        )
        return [
            (w, f, s, self.flags[w, f, s] or "changes fast")
            for w, f, s in places.tolist()
        ]

    def _facts(self) -> dict[str, object]:
        wells, fields, scans = self.counts.shape
        return {
            "wells": wells,
            "fields": fields,
            "scans": scans,
            "count": self.settings.unit,
            "images_left_out": int((self.reasons != "").sum()),
        }
