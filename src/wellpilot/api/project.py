"""One piece of work: the input, the settings, and the results made from them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from wellpilot.api.inputs import is_table
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.io.readers import read_plate
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.io.tables.counts import read_count_table
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.plate import measure
from wellpilot.measure.settings import MeasureSettings, WorkSettings
from wellpilot.model.fit import Fit, calibration_part, fit_table
from wellpilot.model.settings import FitSettings
from wellpilot.plate.counts import CountTable
from wellpilot.plate.review import Review
from wellpilot.plate.timelapse import Plate
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.compare import Comparison, compare_policies
from wellpilot.run.planning import plan_budget
from wellpilot.run.replay import CALIBRATION_SCANS, Replay, replay_table
from wellpilot.simulate.plate import simulated_plate
from wellpilot.simulate.settings import SAMPLE

Changes = dict[str, Any]
"""New values for some of a project's attributes."""

# What each result is made from.
_MADE_FROM = {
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
    origins: dict[str, tuple[Any, ...]] = field(default_factory=dict)

    @classmethod
    def open(
        cls, path: Path | None, image_input: ImageInput, table_input: TableInput
    ) -> Project:
        """A plate or a count table; without a path, the sample plate."""
        blank = cls(path, image_input=image_input, table_input=table_input)
        if path is None:
            project = replace(blank, plate=simulated_plate(SAMPLE)[0])
        elif is_table(path):
            project = blank.changed({"read_table": read_count_table(path, table_input)})
        else:
            project = replace(blank, plate=read_plate(path, image_input))
        source = project.source
        assert source is not None
        scans = max(1, min(CALIBRATION_SCANS, source.scans - 1))
        per_round = min(4, max(1, len(source.wells) // 4))
        return replace(
            project,
            fit_settings=FitSettings(calibration_scans=scans),
            policy_settings=PolicySettings(wells_per_round=per_round),
        )

    @property
    def source(self) -> Plate | CountTable | None:
        """Whichever gives the wells and the times."""
        return self.plate or self.table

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
        return upstream or self.origins.get(result) != self._origin(result)

    def measuring(self, progress: Progress) -> Changes:
        if self.plate is None:
            raise WellpilotError("There are no images. Open a plate in the Plate dock.")
        measurement = measure(
            self.plate, self.measure_settings, progress, self.work.scheduler
        ).reviewed(self.review)
        return self._made("measurement", measurement, table=measurement.to_table())

    def fitting(self, progress: Progress) -> Changes:
        progress("Fitting", 0, 0)
        part = calibration_part(self.counts(), self.fit_settings)
        return self._made("fit", fit_table(part, self.fit_settings.tiles))

    def replaying(self, progress: Progress) -> Changes:
        policy = self.policy_settings
        played, baseline = (
            replay_table(self.counts(), self.fit_settings, settings, progress)
            for settings in (policy, policy.replace(policy="stay-on-best"))
        )
        progress("Estimating curves", 0, 0)
        _ = played.curve_check  # cached here, so that no dock has to wait for it
        return self._made("replay", played, stay_on_best=baseline)

    def comparing(self, progress: Progress) -> Changes:
        settings = self.fit_settings, self.policy_settings
        return self._made(
            "comparison", compare_policies(self.counts(), *settings, progress)
        )

    def planning(self, progress: Progress) -> Changes:
        settings = self.fit_settings, self.policy_settings
        return self._made("plan", plan_budget(self.counts(), *settings, progress))

    def doing(self, steps: list[str], progress: Progress) -> Changes:
        """Several steps in a row, such as 'measuring' and 'fitting'."""
        project, changes = self, Changes()
        for step in steps:
            made = getattr(project, step)(progress)
            origins = changes.get("origins", {}) | made["origins"]
            project, changes = (
                project.changed(made),
                changes | made | {"origins": origins},
            )
        return changes

    def counts(self) -> CountTable:
        if self.table is None:
            raise WellpilotError(
                "There are no counts yet. Measure the plate in the Segment dock, "
                "or open a count table."
            )
        return self.table

    def _origin(self, result: str) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in _MADE_FROM[result])

    def _made(self, result: str, value: Any, **others: Any) -> Changes:
        return {result: value, "origins": {result: self._origin(result)}, **others}
