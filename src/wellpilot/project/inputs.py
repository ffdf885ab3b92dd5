"""What results are made from: an input, its counts, and the settings."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from wellpilot.analysis.settings import AnalysisSettings, TrackSettings
from wellpilot.base.durations import format_duration
from wellpilot.base.errors import WellpilotError
from wellpilot.base.results import Origin, fingerprint_of
from wellpilot.data.counts import CountTable
from wellpilot.data.edits import TrackEdit
from wellpilot.data.nuclei import NucleusTable
from wellpilot.data.quantities import COUNT
from wellpilot.data.review import Review
from wellpilot.data.timelapse import Plate
from wellpilot.data.treatments import Treatments
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.nuclei.corrections import Corrections, suiting, tallies
from wellpilot.measure.settings import GATES, MeasureSettings, WorkSettings
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.replay import Replay

if TYPE_CHECKING:
    from wellpilot.live.journal.record import Record
    from wellpilot.measure.quality.count_check import CountError
    from wellpilot.measure.tracks.plate import Tracks

Changes = dict[str, Any]
"""New values for some of a project's attributes."""

_MAKE_THE_TABLE = {"read_table", "measurement", "review", "treatments", "corrections"}


@dataclass(frozen=True, eq=False)
class Inputs:
    """Immutable, so a worker can use it while the user changes settings."""

    path: Path | None = None
    plate: Plate | None = None
    read_table: CountTable | None = None
    """As it was opened."""
    record: Record | None = None
    """If the input is a live run."""
    run_recipe: MeasureSettings | None = None
    """How that run counted. Its corrections need this even without its folder."""
    history: Replay | None = None
    """The rounds that it made."""
    chosen_by: Replay | None = None
    """A replay whose looks alone are analysed."""
    treatments: Treatments = field(default_factory=Treatments)
    # What the above were read with. Other values take a new reading.
    image_input: ImageInput = field(default_factory=ImageInput)
    table_input: TableInput = field(default_factory=TableInput)
    map_input: MapInput = field(default_factory=MapInput)

    measure_settings: MeasureSettings = field(default_factory=MeasureSettings)
    work: WorkSettings = field(default_factory=WorkSettings)
    review: Review = field(default_factory=Review)
    corrections: Corrections = field(default_factory=dict)
    fit_settings: FitSettings = field(default_factory=FitSettings)
    policy_settings: PolicySettings = field(default_factory=PolicySettings)
    analysis_settings: AnalysisSettings = field(default_factory=AnalysisSettings)
    track_settings: TrackSettings = field(default_factory=TrackSettings)
    track_edits: tuple[TrackEdit, ...] = ()

    table: CountTable | None = None
    """As it was opened or measured, after the review. `changed` keeps it so."""
    measurement: Measurement | None = None
    tracks: Tracks | None = None
    notice: str = ""
    """What the user should know about how it was opened."""
    workspace: Path | None = None
    """The file that it was saved in, if it was opened from one."""

    @property
    def source(self) -> Plate | CountTable | None:
        """Whichever gives the wells and the times."""
        return self.plate or self.table

    @property
    def inputs(self) -> list[Path]:
        """The user's files, which nothing may write into."""
        named = self.path, self.map_input.plate_map, self.image_input.labels
        return [Path(path) for path in named if path]

    @property
    def recipe(self) -> MeasureSettings | None:
        """How the counts were made, if from images."""
        if self.measurement:
            return self.measurement.settings
        return self.record.recipe if self.record else self.run_recipe

    @property
    def was_filmed(self) -> bool:
        """Whether it is a run that counted nuclei, for the sake of following them."""
        record = self.record
        is_nuclei = record and record.recipe and record.recipe.unit == "nuclei"
        return bool(record and is_nuclei and record.policy_settings.goal == "lineages")

    def uncorrected(self) -> CountTable:
        """The counts without the user's corrections."""
        return self.changed({"corrections": {}}).counts()

    def count_errors(self) -> dict[str, CountError]:
        """What "Check the counts" has shown so far, by quantity."""
        from wellpilot.measure.quality.count_check import count_errors  # loads scipy

        if not (self.recipe and any(c.checked for c in self.corrections.values())):
            return {}
        table = self.uncorrected()
        counted = {name: table.by_field(name) for name in table.quantities}
        return count_errors(counted, self.corrections, self.recipe)

    def counts(self) -> CountTable:
        if self.table is None:
            raise WellpilotError(
                "There are no counts yet. Measure the plate in the Nuclei tab, "
                "or open a count table."
            )
        return self.table

    def nuclei(self) -> NucleusTable:
        """Those measured, read, or counted by a run so far; as corrected."""
        if self.measurement:
            self.measurement.settings.require_nuclei()
            return self.measurement.nuclei
        if self.read_table and (given := self.read_table.nuclei):
            table = self.counts()
            if len(given.hours) == table.scans:
                is_gone = np.isnan(table.quantities[COUNT]) & (given.flags == "")
                return replace(given, flags=np.where(is_gone, "excluded", given.flags))
        if self.record is None:
            raise WellpilotError(
                "There are counts, but no nuclei. Give a plate, a run, or a table with "
                "a row for each nucleus and the columns hours, y and x."
            )
        from wellpilot.live.journal.counting import nuclei_of  # loads numba

        return nuclei_of(self.record, self.corrections, self.review)

    def with_moved_gates(self) -> Measurement | None:
        """The kept nuclei counted anew, if `measure_settings` differ in gates alone."""
        from wellpilot.live.journal.counting import kept_measurement
        from wellpilot.measure.batch.regating import regated

        earlier, wishes = self.measurement, self.measure_settings
        if earlier is None and self.record and (recipe := self.record.recipe):
            differs = wishes.differences(recipe.acting())
            if recipe.unit == "nuclei" and differs and differs <= set(GATES):
                earlier = kept_measurement(self.record)
        return earlier and regated(earlier, wishes)

    def zero_hour(self) -> float | None:
        """Time zero on the clock of the counts."""
        after, hours = self.analysis_settings.time_zero, self.counts().hours
        if after is None or not len(hours):
            return None
        # A live run may have just been given its drug.
        if after and after >= hours[-1] - hours[0] and not self.history:
            raise WellpilotError(
                f"Time zero is {format_duration(after)} after the first scan, and the "
                f"last scan only {format_duration(hours[-1] - hours[0])}. Lower it."
            )
        return float(hours[0] + after)

    def changed(self, changes: Changes) -> Self:
        changed = replace(self, **changes)
        return changed._with_table() if changes.keys() & _MAKE_THE_TABLE else changed

    def origin_of(self, fingerprint: str, settings: dict[str, Any]) -> Origin:
        """Of something made from this input."""
        saved = [self.workspace] if self.workspace else []
        return Origin(fingerprint, settings, self.path, (*self.inputs, *saved))

    def _with_table(self) -> Self:
        measurement = self.measurement
        if measurement is not None:
            measurement = measurement.corrected(self.corrections).reviewed(self.review)
            origin = replace(self, measurement=measurement).measurement_origin()
            measurement = replace(
                measurement, origin=origin, plate=self.plate or measurement.plate
            )
            table = measurement.to_table()
        elif self.read_table is not None:
            looks = tallies(self.corrections, self.recipe) if self.recipe else {}
            table = self.read_table.corrected(looks).reviewed(self.review)
        else:
            if plate := self.plate:  # refuse now what measuring would refuse later
                self.review.excluded(plate.wells, plate.fields, plate.scans)
            return self
        origin = replace(self, measurement=measurement)._table_origin(table)
        table = replace(table, treatments=self.treatments, origin=origin)
        return replace(self, measurement=measurement, table=table)

    def _table_origin(self, table: CountTable) -> Origin:
        """`table` is the project's, after the review."""
        if self.measurement is not None:
            settings = self.measurement_origin().settings
        elif self.record and self.record.recipe:
            settings = self.record.experiment.flat() | self.record.recipe.acting()
            if corrected := suiting(self.corrections, self.record.recipe):
                settings["corrected_images"] = len(corrected)
        else:
            settings = table.origin.settings | self.table_input.stored()
        review = self.review
        if (before := settings.get("exclude")) and before != review.exclude:
            review = review.excluding(before)  # it is gone from the table for good
        settings = settings | review.stored() | self.map_input.stored()
        return self.origin_of(table.fingerprint, settings)

    def measurement_origin(self) -> Origin:
        """With the review and the corrections."""
        measured = self.measurement
        assert measured is not None
        recipe = measured.settings.acting() | self.review.stored()
        images = (
            measured.brightness if measured.checksums is None else measured.checksums
        )
        # The counts too: nothing else tells one function of the user's from another.
        fingerprint = fingerprint_of(images, measured.hours, recipe, measured.counts)
        if corrected := tallies(measured.corrections, measured.settings):
            fingerprint = fingerprint_of(fingerprint, repr(corrected))
            recipe["corrected_images"] = len(corrected)
        return self.origin_of(fingerprint, self.image_input.stored() | recipe)
