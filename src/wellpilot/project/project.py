"""One piece of work: the input, the settings, and the results made from them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from wellpilot.analysis.settings import AnalysisSettings
from wellpilot.base.durations import format_duration
from wellpilot.base.errors import WellpilotError
from wellpilot.base.results import Origin
from wellpilot.data.counts import CountTable
from wellpilot.data.review import Review
from wellpilot.data.timelapse import Plate
from wellpilot.data.treatments import Treatments
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.measure.corrections import Corrections, tallies
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.settings import MeasureSettings, WorkSettings
from wellpilot.model.chains.fit import Fit
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.project import origins
from wellpilot.run.compare import BudgetPlan, Comparison
from wellpilot.run.replay import Replay

if TYPE_CHECKING:
    from wellpilot.analysis.plate.result import Analysis
    from wellpilot.live.journal.record import Record
    from wellpilot.measure.count_check import CountError

Changes = dict[str, Any]
"""New values for some of a project's attributes."""

ResultName = Literal["measurement", "fit", "replay", "plan", "comparison", "analysis"]

_MAKE_THE_TABLE = {"read_table", "measurement", "review", "treatments", "corrections"}


@dataclass(frozen=True, eq=False)
class Project:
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

    table: CountTable | None = None
    """As it was opened or measured, after the review. `changed` keeps it so."""
    measurement: Measurement | None = None
    fit: Fit | None = None
    replay: Replay | None = None
    stay_on_best: Replay | None = None
    comparison: Comparison | None = None
    plan: BudgetPlan | None = None
    analysis: Analysis | None = None
    """Of all that was recorded, whatever a replay saw of it."""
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

    def uncorrected(self) -> CountTable:
        """The counts without the user's corrections."""
        return self.changed({"corrections": {}}).counts()

    def count_errors(self) -> dict[str, CountError]:
        """What "Check the counts" has shown so far, by quantity."""
        from wellpilot.measure.count_check import count_errors  # loads scipy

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

    def changed(self, changes: Changes) -> Project:
        project = replace(self, **changes)
        return project._with_table() if changes.keys() & _MAKE_THE_TABLE else project

    def origin(self, result: ResultName) -> Origin:
        """What this result would be made from now."""
        return origins.OF_RESULT[result](self)

    def is_stale(self, result: ResultName) -> bool:
        """Whether anything that this result used has changed since."""
        if (value := getattr(self, result)) is None:
            return False
        measured = self.measurement
        if measured and measured.asked != self.measure_settings.acting():
            return True
        return bool(value.origin.fingerprint != self.origin(result).fingerprint)

    def current(self, result: ResultName) -> Any:
        """The result, unless it is stale."""
        return None if self.is_stale(result) else getattr(self, result)

    def _with_table(self) -> Project:
        measurement = self.measurement
        if measurement is not None:
            measurement = measurement.corrected(self.corrections).reviewed(self.review)
            origin = replace(self, measurement=measurement).origin("measurement")
            measurement = replace(measurement, origin=origin)
            table = measurement.to_table()
        elif self.read_table is not None:
            looks = tallies(self.corrections, self.recipe) if self.recipe else {}
            table = self.read_table.corrected(looks).reviewed(self.review)
        else:
            if plate := self.plate:  # refuse now what measuring would refuse later
                self.review.excluded(plate.wells, plate.fields, plate.scans)
            return self
        origin = origins.of_table(replace(self, measurement=measurement), table)
        table = replace(table, treatments=self.treatments, origin=origin)
        return replace(self, measurement=measurement, table=table)
