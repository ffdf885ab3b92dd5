"""The result of following cells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wellpilot.base.errors import WellpilotError
from wellpilot.base.results import Origin, TabularResult

if TYPE_CHECKING:
    from wellpilot.data.edits import TrackEdit
    from wellpilot.data.nuclei import NucleusTable
    from wellpilot.measure.tracks.cells import FieldCells
    from wellpilot.measure.tracks.plate import Tracks

COLUMNS = {
    "cells": "well field cell parent first_hours last_hours fate g1_hours s_g2_m_hours "
    "cycle_hours treatment cell_line",
    "phases": "treatment phase cells completed median_hours median_hours_low "
    "median_hours_high",
    "fates": "treatment cell_line control wells cells verdict",
    "curves": "treatment cell_line phase hours remaining at_risk",
}
"""Those that each table has even when no cell could be followed."""


@dataclass(frozen=True, eq=False, repr=False)
class Lineages(TabularResult):
    """How long each treatment's cells stay in each phase, divide or die.

    Every estimate has its 95% interval in two more columns, which end in `_low` and
    `_high`. What cannot be known is NaN.

    Attributes
    ----------
    nuclei : DataFrame
        A row a nucleus and scan, with its `cell` and that one's `parent`.
    cells : DataFrame
        A row a cell: its fate, and the lengths of the phases that were seen whole.
    phases : DataFrame
        For each treatment, the median lengths of G1, S/G2/M and the cycle.
    fates : DataFrame
        For each treatment, the shares that divide, die or stay, rates and a verdict.
    curves : DataFrame
        The Kaplan–Meier curves.
    findings : list of str
        The answer in a few sentences.
    notes : list of str
        What is missing or doubtful, and the remedy.
    fingerprint : str
        Changes exactly when the inputs or settings that it used do.
    settings_used : dict
        The settings that acted on it.

    Methods
    -------
    to_frame()
        The table `phases`.

    Examples
    --------
    >>> import pandas as pd, wellpilot
    >>> rows = [(scan, scan / 2, 50, 50 + scan) for scan in range(6)]
    >>> nuclei = pd.DataFrame(rows, columns=["scan", "hours", "y", "x"])
    >>> wellpilot.lineages(nuclei, nucleus=20).nuclei["cell"].tolist()
    [1, 1, 1, 1, 1, 1]
    """

    cells: pd.DataFrame
    phases: pd.DataFrame
    fates: pd.DataFrame
    curves: pd.DataFrame
    findings: list[str]
    notes: list[str]
    source: tuple[NucleusTable, Tracks, tuple[TrackEdit, ...]] | None = None
    origin: Origin = field(default_factory=Origin)

    def of_field(self, well: int, field: int) -> FieldCells:
        """By their positions."""
        from wellpilot.measure.tracks.cells import cells_of  # loads numba

        return cells_of(*self.tracked, well, field)

    def nucleus_frames(self) -> Iterator[pd.DataFrame]:
        """As `nuclei`, a field at a time."""
        table = self.tracked[0]
        places = np.ndindex(table.flags.shape[:2])
        for place, frame in zip(places, table.frames(), strict=True):
            found = self.of_field(*place)
            yield frame.assign(**{n: found.numbers(n) for n in ("cell", "parent")})

    @cached_property
    def nuclei(self) -> pd.DataFrame:
        frames = list(self.nucleus_frames())
        return pd.concat([f for f in frames if len(f)] or frames[:1], ignore_index=True)

    def to_frame(self) -> pd.DataFrame:
        return self.phases.copy()

    @property
    def tracked(self) -> tuple[NucleusTable, Tracks, tuple[TrackEdit, ...]]:
        """What it was made from."""
        if self.source is None:
            raise WellpilotError(
                "The nuclei that these cells were followed in are not at hand. Put the "
                "input back where it was, or follow the cells again."
            )
        return self.source

    def _facts(self) -> dict[str, object]:
        return {"cells": len(self.cells), "treatments": len(self.fates)}
