"""Figures of the plate, and of its wells by treatment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wellpilot.base.arrays import Floats, mean_of_known
from wellpilot.model.learning.curves import Curves
from wellpilot.plate.counts import CountTable
from wellpilot.plate.layout import Layout
from wellpilot.plate.treatments import Treatments
from wellpilot.plate.wells import row_name
from wellpilot.report.figures import line_styles, new_figure

MOST_GROUPS = 14
_LONGEST_LABEL = 40


def plate_maps_figure(
    table: CountTable, values: Mapping[str, Floats], treatments: Treatments
) -> Figure:
    """A map for each value; a dot marks the controls."""
    layout, (top, left) = Layout(table.wells), np.min(table.wells, 0)
    rows, columns = layout.grid_shape
    height = float(np.clip(0.8 + 3.3 * rows / columns, 1.9, 4.5))
    figure = Figure((4.4 * len(values), height), layout="constrained")
    controls = np.reshape([w for w in table.wells if w in treatments.controls], (-1, 2))
    for number, (title, shown) in enumerate(values.items(), 1):
        axes = figure.add_subplot(1, len(values), number)
        figure.colorbar(axes.imshow(layout.on_grid(shown)), shrink=0.8)
        axes.scatter(
            controls[:, 1] - left,
            controls[:, 0] - top,
            s=14,
            c="white",
            ec="black",
            lw=0.6,
        )
        across, down = (
            range(0, columns, -(-columns // 12)),
            range(0, rows, -(-rows // 8)),
        )
        axes.set_xticks(across, [str(left + n + 1) for n in across], fontsize="small")
        axes.set_yticks(down, [row_name(top + n) for n in down], fontsize="small")
        axes.set_title(title, fontsize="medium", parse_math=False)
    return figure


def curves_figure(curves: Curves, treatments: Treatments) -> Figure:
    """The mean estimated curve of each treatment; without a map, of the whole plate."""
    figure, axes = new_figure(8, 4)
    hours, wells = curves.looks.hours, curves.looks.wells
    if not (groups := treatments.groups(wells)):
        axes.plot(
            hours,
            curves.estimate[:, :: -(-len(wells) // 96)],
            c="grey",
            lw=0.5,
            alpha=0.5,
        )
        groups = {"mean of all wells": list(range(len(wells)))}
    lines: list[Any] = []
    shown = list(groups.items())[:MOST_GROUPS]
    for (_, members), style in zip(shown, line_styles(), strict=False):
        lines += axes.plot(
            hours, mean_of_known(curves.estimate[:, members], 1), lw=2, **style
        )
    names = [_shortened(name) for name, _ in shown]
    legend = axes.legend(
        lines,
        ["-"] * len(lines),
        fontsize="small",
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)  # $ and _ mean nothing in a user's name
    axes.set(xlabel="hours", ylabel="estimated count")
    return figure


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else f"{name[:_LONGEST_LABEL]}…"


def light_figure(names: list[str], light: Floats, label: str, budget: float) -> Figure:
    """A bar for each well."""
    figure, axes = new_figure(8, 2.6)
    axes.stairs(light, np.arange(len(names) + 1) - 0.5, fill=True, color="#0072b2")
    if np.isfinite(budget):
        axes.axhline(budget, c="#d55e00", ls="--", label="budget")
        axes.legend(fontsize="small")
    ticks = range(0, len(names), -(-len(names) // 24))
    axes.set_xticks(ticks, [names[n] for n in ticks], rotation=90, fontsize="small")
    axes.set(ylabel=label, xlim=(-0.5, len(names) - 0.5))
    return figure
