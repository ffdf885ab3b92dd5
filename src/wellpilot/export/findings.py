"""All that a report or a movie can show."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from wellpilot.analysis.result import Analysis
from wellpilot.data.counts import CountTable
from wellpilot.data.review import Review
from wellpilot.data.timelapse import Plate
from wellpilot.data.treatments import Treatments
from wellpilot.live.journal.record import Record
from wellpilot.measure.corrections import Corrections
from wellpilot.measure.count_check import CountError
from wellpilot.measure.measurement import Measurement
from wellpilot.measure.settings import MeasureSettings
from wellpilot.run.compare import Comparison
from wellpilot.run.replay import Replay


@dataclass(frozen=True, eq=False)
class Analysed:
    """An analysis, and what it rests on."""

    analysis: Analysis
    looks: CountTable
    chosen_by: Replay | None
    """The replay or live run that chose the looks; None for a whole recording."""
    record: Record | None
    recipe: MeasureSettings | None
    count_errors: dict[str, CountError] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Findings:
    """A replay or a live run, and whatever else is known."""

    replay: Replay
    settings: dict[str, Any]
    treatments: Treatments
    review: Review
    plate: Plate | None
    measurement: Measurement | None
    record: Record | None
    recipe: MeasureSettings | None
    """How the images were counted, if they were counted here."""
    stay_on_best: Replay | None
    comparison: Comparison | None
    plan: pd.DataFrame | None
    analysed: Analysed | None = None
    corrections: Corrections = field(default_factory=dict)
    """Those that are in the counts."""
    count_errors: dict[str, CountError] = field(default_factory=dict)

    @property
    def rivals(self) -> dict[str, Replay]:
        """The replays whose regret is drawn."""
        if self.comparison:
            return self.comparison.replays
        staying = {"stay-on-best": self.stay_on_best} if self.stay_on_best else {}
        return {self.replay.settings.policy: self.replay, **staying}
