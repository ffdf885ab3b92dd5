"""Figures of the plate, and of its wells."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from wellpilot.base.arrays import Floats, mean_of_known
from wellpilot.data.counts import CountTable
from wellpilot.data.layout import Layout
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import row_name
from wellpilot.export.figures import COLOURS, new_figure
from wellpilot.model.learning.curves import Curves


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


def curves_figure(curves: Curves, label: str) -> Figure:
    """The wells' estimated curves, and their mean."""
    figure, axes = new_figure(8, 4)
    hours, step = curves.looks.hours, -(-len(curves.looks.wells) // 96)
    axes.plot(hours, curves.estimate[:, ::step], c="grey", lw=0.5, alpha=0.5)
    mean = mean_of_known(curves.estimate, 1)
    axes.plot(hours, mean, lw=2, c=COLOURS[0], label="mean of all wells")
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    axes.set_xlabel("hours")
    axes.set_ylabel(f"estimated {label}", parse_math=False)
    return figure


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
