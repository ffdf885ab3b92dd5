"""Figures of single cells: survival curves, a bar for each cell, and lineage trees."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wellpilot.analysis.lineage.result import Lineages
from wellpilot.analysis.lineage.trees import stretches, tree_layout
from wellpilot.analysis.wording import with_cell_line
from wellpilot.base.arrays import Floats
from wellpilot.export import panels
from wellpilot.export.figures import COLOURS

MOST_BARS, MOST_TREES = 60, 5
_KEY, _KEY_INCHES = ["treatment", "cell_line"], 2.0
_A_PANEL = 5
_FATE_MARKS = {"divided": ("o", "#000000"), "died": ("x", "#d00000")}


def survival_figures(lineages: Lineages) -> Iterator[Figure]:
    """A row for every few treatments, beside their controls; a column a phase."""
    curves, fates = lineages.curves, lineages.fates
    phases = list(curves.loc[curves["remaining"].notna(), "phase"].unique())
    by_treatment = dict(list(curves.groupby([*_KEY, "phase"])))
    rows: list[list[tuple[str, str, str]]] = []
    for line, own in fates.groupby("cell_line", sort=False):
        controls = [(n, str(line), "#000000") for n in own["treatment"][own["control"]]]
        treated = own["treatment"][~own["control"]].tolist()
        for first in range(0, max(len(treated), 1), _A_PANEL):
            few = zip(treated[first : first + _A_PANEL], COLOURS, strict=False)
            rows.append([*controls, *((n, str(line), colour) for n, colour in few)])
    for some in panels.in_figures(rows if phases else [], 1):
        titles = phases * len(some)
        figure, grid = panels.panel_grid(titles, len(phases), _KEY_INCHES, True)
        for number, axes in enumerate(grid):
            traces, phase = some[number // len(phases)], titles[number]
            for name, line, colour in traces:
                if (curve := by_treatment.get((name, line, phase))) is not None:
                    shown = curve["hours"], 100 * curve["remaining"]
                    axes.step(*shown, where="post", color=colour, lw=1.3)
            axes.axhline(50, color="#bbbbbb", lw=0.7, ls=":")
            axes.set(ylim=(0, 103), xlim=(0, None))
            panels.label_axes(axes, "hours since it began", "% of cells still in it")
            if phase == phases[-1]:
                names = [(with_cell_line(n, line), c) for n, line, c in traces]
                key = [(panels.fitted(name, 1.7), colour) for name, colour in names]
                panels.draw_key(axes, key)
        yield figure


def bar_figures(lineages: Lineages) -> Iterator[Figure]:
    """The cells that were there when each film began, in the order that they ended."""
    for axes, cells, figure in _by_treatment(lineages):
        early = cells[cells["first_hours"] == cells["film_start_hours"]]
        early = early.sort_values(["first_phase", "end_hours", "g1_end_hours"])
        picked = np.linspace(0, len(early) - 1, min(len(early), MOST_BARS)).round()
        _draw_cells(axes, early.iloc[picked], np.arange(len(picked), dtype=float))
        if figure:
            yield figure


def tree_figures(lineages: Lineages) -> Iterator[Figure]:
    """The lineages that were followed longest, in each treatment's first field."""
    for axes, cells, figure in _by_treatment(lineages):
        _, field = next(iter(cells.groupby(["well", "field"], sort=False)))
        spans = field.groupby("lineage").agg(
            {"last_hours": "max", "first_hours": "min"}
        )
        longest = (spans["last_hours"] - spans["first_hours"]).nlargest(MOST_TREES)
        shown = field[field["lineage"].isin(longest.index)]
        heights, mothers = tree_layout(shown)
        axes.vlines(shown["born_hours"], heights, mothers, color="#555555", lw=0.7)
        _draw_cells(axes, shown, heights)
        if figure:
            yield figure


def _by_treatment(
    lineages: Lineages,
) -> Iterator[tuple[Any, pd.DataFrame, Figure | None]]:
    """Each treatment's axes and cells; with a figure's last axes, also the figure."""
    cells = dict(list(lineages.cells.groupby(_KEY)))
    keys = list(lineages.fates[_KEY].itertuples(index=False, name=None))
    used = [s for s in stretches(lineages.cells) if np.isfinite(s.start).any()]
    span = lineages.cells["first_hours"].min(), lineages.cells["last_hours"].max()
    for some in panels.in_figures(keys, 3):
        titles = [with_cell_line(*key) for key in some]
        figure, grid = panels.panel_grid(titles, 3, 1.3, True)
        panels.draw_key(grid[:3][-1], [(s.name, s.colour) for s in used])
        for axes, key in zip(grid, some, strict=True):
            axes.set_xlim(span[0] - 0.02 * np.ptp(span), span[1] + 0.02 * np.ptp(span))
            yield axes, cells[key], figure if axes is grid[-1] else None


def _draw_cells(axes: Any, cells: pd.DataFrame, heights: Floats) -> None:
    width = np.clip(110 / (heights.max(initial=0) + 1), 0.6, 4)
    for _, colour, start, end in stretches(cells):
        axes.hlines(heights, start, end, color=colour, lw=width)
    for fate, (mark, colour) in _FATE_MARKS.items():
        own = (cells["fate"] == fate).to_numpy()
        ends = cells["end_hours"][own], heights[own]
        axes.scatter(*ends, s=2 + width**2, c=colour, marker=mark, lw=0.7, zorder=3)
    axes.set_yticks([])
    panels.label_axes(axes, "hours", "")
