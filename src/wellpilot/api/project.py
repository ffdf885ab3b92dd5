"""One piece of work: the input, the settings, and the results made from them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.base.settings import Settings
from wellpilot.io.settings import ImageInput, MapInput, TableInput
from wellpilot.io.tables.plate_map import read_plate_map
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.settings import MeasureSettings, WorkSettings
from wellpilot.model.chains.fit import Fit, calibration_part, fit_table
from wellpilot.model.settings import FitSettings
from wellpilot.plate.counts import CountTable
from wellpilot.plate.review import Review
from wellpilot.plate.timelapse import Plate
from wellpilot.plate.treatments import Treatments
from wellpilot.plate.wells import format_wells
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.compare import Comparison, compare_policies
from wellpilot.run.planning import plan_budget
from wellpilot.run.replay import Replay, replay_table

if TYPE_CHECKING:
    from wellpilot.live.record import Record

Changes = dict[str, Any]
"""New values for some of a project's attributes."""

SETTINGS: dict[str, type[Settings]] = {
    "image_input": ImageInput,
    "table_input": TableInput,
    "map_input": MapInput,
    "measure_settings": MeasureSettings,
    "work": WorkSettings,
    "review": Review,
    "fit_settings": FitSettings,
    "policy_settings": PolicySettings,
}
# What each result is made from.
RESULTS = {
    "measurement": ("measure_settings",),
    "fit": ("table", "fit_settings"),
    "replay": ("table", "fit_settings", "policy_settings"),
    "plan": ("table", "fit_settings", "policy_settings"),
    "comparison": ("table", "fit_settings", "policy_settings"),
}


@dataclass(frozen=True, eq=False)
class Project:
    """Immutable, so a worker can use it while the user changes settings.

    The slow steps return changes and not a new project for the same reason.
    """

    path: Path | None = None
    plate: Plate | None = None
    read_table: CountTable | None = None
    """As it was opened."""
    table: CountTable | None = None
    """As it was opened or measured, after the review."""
    image_input: ImageInput = field(default_factory=ImageInput)
    table_input: TableInput = field(default_factory=TableInput)
    map_input: MapInput = field(default_factory=MapInput)
    treatments: Treatments = field(default_factory=Treatments)
    measure_settings: MeasureSettings = field(default_factory=MeasureSettings)
    work: WorkSettings = field(default_factory=WorkSettings)
    review: Review = field(default_factory=Review)
    fit_settings: FitSettings = field(default_factory=FitSettings)
    policy_settings: PolicySettings = field(default_factory=PolicySettings)
    measurement: Measurement | None = None
    fit: Fit | None = None
    replay: Replay | None = None
    stay_on_best: Replay | None = None
    comparison: Comparison | None = None
    plan: pd.DataFrame | None = None
    record: Record | None = None
    """If the input is a live run."""
    notice: str = ""
    """What the user should know about how it was opened."""
    origins: dict[str, tuple[Any, ...]] = field(default_factory=dict)

    @property
    def source(self) -> Plate | CountTable | None:
        """Whichever gives the wells and the times."""
        return self.plate or self.table

    @property
    def inputs(self) -> list[Path]:
        """The user's files, which nothing may write into."""
        named = self.path, self.map_input.plate_map, self.image_input.labels
        return [Path(path) for path in named if path]

    def settings_used(self) -> dict[str, Any]:
        """Flat, with what measuring chose; a run's own come first."""
        used = self.record.experiment.flat() if self.record else {}
        for name in SETTINGS:
            if name != "measure_settings" or self.plate:
                used |= getattr(self, name).stored()
        if self.measurement:
            used = self.measurement.settings.stored() | used
        return used

    def made_by(self) -> dict[str, Any]:
        return {"input": self.path, "settings": self.settings_used()}

    def current(self, result: str) -> Any:
        """The result, unless it is stale."""
        return None if self.is_stale(result) else getattr(self, result)

    def changed(self, changes: Changes) -> Project:
        origins = self.origins | changes.get("origins", {})
        project = replace(self, **{**changes, "origins": origins})
        if "table" in changes or not changes.keys() & {"review", "read_table"}:
            return project
        return project._reviewed()

    def _reviewed(self) -> Project:
        if self.measurement is not None:
            measurement = self.measurement.reviewed(self.review)
            return replace(self, measurement=measurement, table=measurement.to_table())
        if self.plate is not None:  # refuse now what measuring would refuse later
            self.review.excluded(self.plate.wells, self.plate.fields, self.plate.scans)
        return replace(
            self, table=self.read_table and self.read_table.reviewed(self.review)
        )

    def is_stale(self, result: str) -> bool:
        """Whether a setting has changed since this result was made."""
        if getattr(self, result) is None:
            return False
        upstream = result != "measurement" and self.is_stale("measurement")
        return upstream or self.origins.get(result) != self.origin(result)

    def measuring(self, progress: Progress) -> Changes:
        from wellpilot.measure.plate import measure  # loads numba

        if self.plate is None:
            raise WellpilotError("There are no images. Open a plate in the Plate dock.")
        measurement = measure(
            self.plate, self.measure_settings, progress, self.work.scheduler
        ).reviewed(self.review)
        return self.made("measurement", measurement, table=measurement.to_table())

    def mapping(self, progress: Progress) -> Changes:
        progress("Reading the plate map", 0, 0)
        treatments = read_plate_map(self.map_input)
        named = {*treatments.labels, *treatments.controls}
        if named and self.source and named.isdisjoint(self.source.wells):
            raise WellpilotError(
                f"{self.map_input.plate_map} names none of this plate's wells. Check "
                "that it is the right map."
            )
        return {"treatments": treatments}

    def fitting(self, progress: Progress) -> Changes:
        progress("Fitting", 0, 0)
        part = calibration_part(self.counts(), self.fit_settings)
        return self.made("fit", fit_table(part, self.fit_settings.tiles))

    def replayed(self, progress: Progress) -> Replay:
        """A run with its own settings is decided again from its journal."""
        record, table = self.record, self.counts()
        settings = self.fit_settings, self.policy_settings
        if (
            record
            and table is self.read_table
            and settings == (record.fit_settings, record.policy_settings)
        ):
            from wellpilot.live.results import replay_of

            return replay_of(record)
        return replay_table(table, self.fit_settings, self._policy(), progress)

    def replaying(self, progress: Progress) -> Changes:
        played, baseline = self.replayed(progress), None
        if not played.live:
            staying = self._policy().replace(policy="stay-on-best")
            baseline = replay_table(self.counts(), self.fit_settings, staying, progress)
        progress("Estimating curves", 0, 0)
        _ = played.curve_check  # cached here, so that no dock has to wait for it
        return self.made("replay", played, stay_on_best=baseline)

    def comparing(self, progress: Progress) -> Changes:
        settings = self.fit_settings, self._policy()
        return self.made(
            "comparison", compare_policies(self.counts(), *settings, progress)
        )

    def planning(self, progress: Progress) -> Changes:
        settings = self.fit_settings, self._policy()
        return self.made("plan", plan_budget(self.counts(), *settings, progress))

    def doing(self, steps: list[str], progress: Progress) -> Changes:
        """Several steps in a row, such as 'measuring' and 'fitting'."""
        project, changes = self, Changes()
        for step in steps:
            made = getattr(project, step)(progress)
            origins = changes.get("origins", {}) | made.get("origins", {})
            project, changes = (
                project.changed(made),
                changes | made | {"origins": origins},
            )
        return changes

    def _policy(self) -> PolicySettings:
        """A well that is left out altogether is not chosen either."""
        table, policy = self.counts(), self.policy_settings
        out = self.review.excluded(table.wells, table.fields, table.scans)
        if not (
            wells := [w for w, mask in zip(table.wells, out, strict=True) if mask.all()]
        ):
            return policy
        return policy.replace(
            never=", ".join(filter(None, [policy.never, format_wells(wells)]))
        )

    def counts(self) -> CountTable:
        if self.table is None:
            raise WellpilotError(
                "There are no counts yet. Measure the plate in the Segment dock, "
                "or open a count table."
            )
        return self.table

    def origin(self, result: str) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in RESULTS[result])

    def made(self, result: str, value: Any, **others: Any) -> Changes:
        return {result: value, "origins": {result: self.origin(result)}, **others}
