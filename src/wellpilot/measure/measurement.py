"""The result of measuring a plate."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wellpilot.base.arrays import Array, Bools, Floats
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.results import Origin, TabularResult
from wellpilot.data.counts import CountTable
from wellpilot.data.nuclei import Columns, FieldFiles, NucleusTable, unpack
from wellpilot.data.quantities import (
    AXES,
    COUNT,
    Quantities,
    as_dataset,
)
from wellpilot.data.review import Review
from wellpilot.data.timelapse import Plate
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import Well
from wellpilot.measure.nuclei.corrections import Corrections, suiting, tallies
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
    nuclei
        Where nuclei were counted: its `to_frame()` has a row for each.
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

    counted: CountTable
    """Every image, flagged or not, with the map that the plate brought."""
    settings: MeasureSettings
    tiles: int
    """In one image."""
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
    corrections: Corrections = field(default_factory=dict)
    """Those that the counts and flags have in them."""
    before: tuple[CountTable, Array] | None = None
    """The counts and flags as measured, where there are corrections."""
    files: FieldFiles = field(default_factory=FieldFiles)
    """The nuclei as they were found. Work of before version 3 has none yet."""
    signs: Floats | None = None
    """Each image's `Signs`, to flag it anew when a gate moves."""
    image_shape: tuple[int, ...] = ()
    plate: Plate | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"plate": None}  # a plate cannot be pickled

    @property
    def wells(self) -> tuple[Well, ...]:
        return self.counted.wells

    @property
    def plate_format(self) -> int:
        return self.counted.plate_format

    @property
    def treatments(self) -> Treatments:
        return self.counted.treatments

    @property
    def hours(self) -> Floats:
        return self.counted.hours

    @property
    def quantities(self) -> Quantities:
        return self.counted.quantities

    @property
    def counts(self) -> Floats:
        return self.quantities[COUNT]

    @property
    def nuclei(self) -> NucleusTable:
        """Those that the counts are a sum over, with the user's corrections."""
        from wellpilot.measure.nuclei.rows import as_corrected  # loads numba

        shape = self.plate.shape if self.plate else self.image_shape
        corrected = self.settings, self.corrections, self.plate, shape
        read = partial(as_corrected, self._found, *corrected)
        known = *self.settings.of_nuclei(), shape
        return NucleusTable(self.wells, self.hours, self.reasons, read, *known)

    def _found(self, well: int, field: int) -> Columns:
        """A field whose nuclei were not kept is measured again, once."""
        self.settings.require_nuclei()
        if columns := unpack(self.files.get((well, field))):
            return columns
        from wellpilot.measure.field import field_job, measure_field

        if self.plate is None:
            raise WellpilotError(
                "This work was saved without its nuclei, and its images are not at "
                "hand. Put them back where they were, or measure the plate again."
            )
        result = measure_field(field_job(self.plate, self.settings, well, field))
        now = [look.get(COUNT, np.nan) for look in result.quantities]
        then = (self.before[0] if self.before else self.counted).quantities[COUNT]
        if not np.array_equal(now, then[well, field], equal_nan=True):
            warn(
                "The nuclei were found anew, and do not add up to the saved counts. "
                "Measure the plate again to make them agree."
            )
        self.files.put((well, field), result.nuclei)
        return unpack(result.nuclei) or {}

    def corrected(self, corrections: Corrections) -> Measurement:
        """With these in place of any earlier ones. A corrected image is trusted."""
        if not (corrections or self.before):
            return self
        counted, flags = self.before or (self.counted, self.flags)
        acting, trusted = suiting(corrections, self.settings), flags.copy()
        for place in acting:
            trusted[place] = ""
        return replace(
            self,
            counted=counted.corrected(tallies(acting, self.settings)),
            flags=trusted,
            corrections=acting,
            before=(counted, flags) if acting else None,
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
        table = replace(self.counted, unit=self.settings.unit)
        return table.image_frame(self._room, self.reasons, self.corrections)

    def to_table(self) -> CountTable:
        """Counts by well, without the flagged and excluded images."""
        table = replace(
            self.counted,
            tiles=np.full(len(self.wells), float(self._room * self.counts.shape[1])),
            flagged=self.flags != "",
            origin=self.origin,
            unit=self.settings.unit,
        )
        return table.reviewed(self.review)

    def to_xarray(self) -> xr.Dataset:
        """Every quantity by (well, field, scan); `flags` says what is left out."""
        attributes = {
            "plate_format": self.counted.plate_format,
            **self.settings.acting(),
        }
        dataset = as_dataset(
            self.wells, self.hours, self.quantities, attributes, self.settings.unit
        )
        # As coordinates, these stay with a variable that is taken out alone.
        return dataset.assign_coords(
            flags=(AXES, self.reasons.astype(str)),
            tiles=((), self._room, {"fields": self.counts.shape[1]}),
            **self.counted.map_coordinates(),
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
