"""The paper's experiment, on any plate."""

from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
import pandas as pd

from wellpilot.base.arrays import mean_of_known
from wellpilot.base.errors import WellpilotError
from wellpilot.base.progress import Progress
from wellpilot.base.results import Origin, TabularResult
from wellpilot.data.counts import CountTable, typical_step
from wellpilot.data.timelapse import Plate
from wellpilot.measure.batch.plate import measure
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.settings import MeasureSettings
from wellpilot.model.settings import FitSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.run.compare import rank_policies
from wellpilot.run.replay import Replay, replay_table

CALIBRATION_SCANS = 3
FIELDS = 4
_ENTRANTS = {
    "whittle gamma=0": PolicySettings(policy="whittle", form="vanishing", discount=0),
    "whittle gamma=0.99": PolicySettings(
        policy="whittle", form="vanishing", discount=0.99
    ),
    "thompson": PolicySettings(policy="thompson", form="vanishing"),
    "ucb": PolicySettings(policy="ucb"),
    "epsilon-greedy": PolicySettings(policy="epsilon-greedy"),
    "round-robin": PolicySettings(policy="round-robin"),
    "stay-on-best": PolicySettings(policy="stay-on-best"),
}


@dataclass(frozen=True, eq=False, repr=False)
class PaperExperiment(TabularResult):
    """The counts by the published recipe, and each policy's score on them.

    Attributes
    ----------
    measurement : Measurement
    fingerprint : str
        Changes exactly when the inputs or settings that it used do.
    settings_used : dict
        The settings that acted on it.

    Methods
    -------
    to_frame()
        A row a policy, best first.

    Examples
    --------
    >>> import wellpilot
    >>> plate = wellpilot.simulate_plate("plate", wells=2, fields=1, scans=4, size=96)
    >>> len(wellpilot.paper_experiment(plate, tile=8).to_frame())
    7
    """

    plate: Plate
    measurement: Measurement
    replays: dict[str, Replay]
    origin: Origin = field(default_factory=Origin)

    def to_frame(self) -> pd.DataFrame:
        return rank_policies(self.replays)

    def _facts(self) -> dict[str, object]:
        return {"wells": len(self.plate.wells), "best": self.to_frame()["policy"][0]}


def augmented(table: CountTable) -> CountTable:
    """Each scan after calibration becomes the means of all pairs and triples of fields.

    As in the paper, every such point is one step of the chain. The first four fields
    give ten points; with one field there is only the scan itself.
    """
    fields = table.fields
    usable = range(min(fields, FIELDS))
    groups = [*combinations(usable, 2), *combinations(usable, 3)] or [(0,)]
    later = table.by_field()[..., CALIBRATION_SCANS:]
    means = np.stack([mean_of_known(later[:, group], 1).T for group in groups], 1)
    points = fields * means.reshape(-1, len(table.wells))
    first = table.during(0, CALIBRATION_SCANS)
    steps = typical_step(first.hours) * np.arange(1, len(points) + 1)
    counts = np.concatenate([first.counts, points])
    hours = np.concatenate([first.hours, first.hours[-1] + steps])
    return replace(
        first.with_counts(hours, counts), pooled_transitions=first.transitions
    )


def run_experiment(
    plate: Plate, recipe: MeasureSettings, seed: int, progress: Progress
) -> PaperExperiment:
    """Published recipe, a fit on three scans, and one well a step."""
    if plate.scans <= CALIBRATION_SCANS:
        raise WellpilotError(
            f"The paper's experiment needs more than {CALIBRATION_SCANS} scans, and "
            f"this plate has {plate.scans}. Use a longer time-lapse."
        )
    measurement = measure(plate, recipe.replace(preset="published"), progress)
    table = augmented(measurement.to_table())
    fit = FitSettings(calibration_scans=CALIBRATION_SCANS)
    replays = {
        name: replay_table(table, fit, settings.replace(seed=seed), progress)
        for name, settings in _ENTRANTS.items()
    }
    return PaperExperiment(plate, measurement, replays)
