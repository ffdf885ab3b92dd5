"""One piece of work, with the declaration of each result that it can have.

Staleness, provenance, saving, export and a command's output follow from that.
"""

# ruff: noqa: RUF009  (`result` gives a dataclass field)
from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import pandas as pd

from wellpilot.base.progress import Progress
from wellpilot.base.results import Origin
from wellpilot.export import comparison_words, words
from wellpilot.export.tables import prism_table, table_lines
from wellpilot.measure.measurement import Measurement
from wellpilot.model.chains.fit import Fit
from wellpilot.project import results
from wellpilot.project.inputs import Inputs
from wellpilot.project.stored import schema
from wellpilot.run.compare import BudgetPlan, Comparison
from wellpilot.run.replay import Replay

if TYPE_CHECKING:
    from wellpilot.analysis.lineage.result import Lineages
    from wellpilot.analysis.plate.result import Analysis
    from wellpilot.measure.tracks.plate import Tracks

ResultName = str
"""An attribute of `Project` that is declared with `result`."""


@dataclass(frozen=True)
class Declaration:
    """All that the rest of the program knows of one kind of result."""

    uses: Callable[[Inputs], Origin]
    """What it would be made from now. It is stale when that fingerprint differs."""
    make: Callable[[Inputs, Progress], Any]
    stored: schema.Format | None = None
    """How a workspace holds it."""
    tables: Mapping[str, Callable[[Any], pd.DataFrame | None]] = field(
        default_factory=dict
    )
    """By file name. One that gives None is not written."""
    summary: Callable[[Any], Sequence[str]] = lambda _: ()
    """The lines that a command prints."""


def result(*parts: Any, **named: Any) -> Any:
    """An attribute of `Project`, None until made. It takes a `Declaration`'s parts."""
    return field(default=None, metadata={"declaration": Declaration(*parts, **named)})


def _frame(made: Any) -> pd.DataFrame:
    return made.to_frame()


@dataclass(frozen=True, eq=False)
class Project(Inputs):
    """Immutable, so a worker can use it while the user changes settings."""

    # The counts follow from it, so it is saved and exported with them.
    measurement: Measurement | None = result(
        Inputs.measurement_origin,
        results.measure,
        summary=lambda measured: [words.summarise_measurement(measured)],
    )
    fit: Fit | None = result(
        results.fit_origin,
        results.fit,
        schema.FIT,
        {"fit.csv": _frame},
        lambda fit: [words.summarise_fit(fit)],
    )
    replay: Replay | None = result(
        results.replay_origin,
        results.replay,
        schema.REPLAY,
        {"decisions.csv": _frame, "curves.csv": lambda r: r.curves.to_frame()},
        lambda replay: [words.summarise_replay(replay)],
    )
    stay_on_best: Replay | None = result(
        results.replay_origin, results.stay_on_best, schema.REPLAY
    )
    comparison: Comparison | None = result(
        results.comparison_origin,
        results.compare,
        schema.COMPARISON,
        {"summary.csv": _frame},
        lambda comparison: [
            comparison_words.summarise_comparison(comparison),
            *table_lines(comparison_words.score_table(comparison)),
        ],
    )
    plan: BudgetPlan | None = result(
        results.plan_origin, results.plan, schema.PLAN, {"plan.csv": _frame}
    )
    analysis: Analysis | None = result(
        results.analysis_origin,
        results.analyse,
        schema.ANALYSIS,
        {
            "wells.csv": lambda analysis: analysis.wells,
            "treatments.csv": lambda analysis: analysis.treatments,
            "doses.csv": lambda analysis: analysis.doses,
            "courses.csv": lambda analysis: analysis.courses,
            "quality.csv": lambda a: a.quality if len(a.quality) else None,
            "designs.csv": lambda a: a.designs if len(a.designs) else None,
            "prism.csv": lambda a: prism_table(a) if len(a.doses) else None,
        },
        lambda analysis: [*analysis.findings, *analysis.notes],
    )
    tracks: Tracks | None = result(results.tracks_origin, results.tracks, schema.TRACKS)
    lineages: Lineages | None = result(
        results.lineages_origin,
        results.lineages,
        schema.LINEAGES,
        {
            "cells.csv": lambda lineages: lineages.cells,
            "phases.csv": _frame,
            "fates.csv": lambda lineages: lineages.fates,
            "survival.csv": lambda lineages: lineages.curves,
        },
        lambda lineages: [*lineages.findings, *lineages.notes],
    )

    def origin(self, name: ResultName) -> Origin:
        """What this result would be made from now."""
        return RESULTS[name].uses(self)

    def is_outdated(self, name: ResultName) -> bool:
        """Whether the counts as they stand, and the settings, would give another."""
        made = getattr(self, name)
        if made is None:
            return False
        return made.origin.fingerprint != self.origin(name).fingerprint

    def is_stale(self, name: ResultName) -> bool:
        """Whether anything that it used has changed, the way of counting included."""
        measured = self.measurement
        if measured and measured.asked != self.measure_settings.acting():
            return getattr(self, name) is not None
        return self.is_outdated(name)

    def current(self, name: ResultName) -> Any:
        """The result, unless it is stale."""
        return None if self.is_stale(name) else getattr(self, name)


RESULTS: dict[ResultName, Declaration] = {
    f.name: f.metadata["declaration"] for f in fields(Project) if f.metadata
}
