"""Saved figures. They use no window and no global state, so any thread may draw."""

import io
import json
import warnings
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.text import Text

from wellpilot.base.arrays import Floats, mean_of_known
from wellpilot.base.output import atomic, stamp
from wellpilot.base.text import printable
from wellpilot.data.counts import CountTable
from wellpilot.data.mosaic import Layout
from wellpilot.data.signals import Signal
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import row_name
from wellpilot.export.words import regret_label
from wellpilot.model.learning.curves import Curves
from wellpilot.run.replay import Replay

# Okabe and Ito's colours, which colour-blind eyes tell apart.
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", "-.", ":")


def new_figure(width: float = 7, height: float = 3.8) -> tuple[Figure, Any]:
    """A figure with one set of axes."""
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots()


def line_styles() -> Any:
    """Colours and dashes, so that lines differ in print too."""
    return ({"color": c, "ls": d} for c, d in zip(cycle(COLOURS), cycle(_DASHES)))


def _render(figure: Figure, target: Path | io.BytesIO, **options: Any) -> None:
    """Whatever its texts hold, the result is a valid picture."""
    for text in figure.findobj(Text):
        text.set_text(printable(text.get_text()))
    # Letters that the font lacks are drawn as boxes; the tables still have them.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        figure.savefig(target, **options)


def to_png(figure: Figure, dpi: int = 110) -> bytes:
    """The figure as a PNG in memory."""
    _render(figure, buffer := io.BytesIO(), format="png", dpi=dpi)
    return buffer.getvalue()


def save_figure(figure: Figure, stem: Path, settings: Mapping[str, Any]) -> None:
    """Write `stem`.png and `stem`.svg, with the settings in their metadata."""
    description = json.dumps(settings, default=str)
    maker = f"Wellpilot {stamp()['wellpilot']}"
    for suffix, field in ((".png", "Software"), (".svg", "Creator")):
        with atomic(stem.with_name(stem.name + suffix)) as scratch:
            metadata = {field: maker, "Description": description}
            _render(figure, scratch, dpi=200, metadata=metadata)


def study_figure(
    title: str, panels: Mapping[str, Mapping[str, tuple[Floats, Floats]]]
) -> Figure:
    """Mean regret with a band of two standard errors."""
    figure = Figure((6 * len(panels), 4), layout="constrained")
    for number, (panel, curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(1, len(panels), number)
        for (name, (mean, error)), style in zip(
            curves.items(), line_styles(), strict=False
        ):
            steps = np.linspace(0, len(mean) - 1, 400).astype(int)
            axes.plot(steps, mean[steps], label=name, **style)
            low, high = (mean - 2 * error)[steps], (mean + 2 * error)[steps]
            axes.fill_between(steps, low, high, color=style["color"], alpha=0.15, lw=0)
        axes.set(title=f"{title} {panel}", xlabel="step", ylabel="regret")
        axes.legend(fontsize="small")
    return figure


def regret_figure(replays: Mapping[str, Replay], by_step: bool = False) -> Figure:
    """Each policy's regret as it grows."""
    figure, axes = new_figure()
    for (name, replay), style in zip(replays.items(), line_styles(), strict=False):
        when = np.arange(len(replay.rounds)) if by_step else replay.hours
        axes.plot(when, replay.regret, label=name, **style)
    axes.plot(when, replay.round_robin_regret, color="grey", label="round robin, mean")
    axes.set(xlabel="step" if by_step else "hours", ylabel=regret_label(replay))
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def heatmap_figure(
    table: CountTable,
    looks: Replay | None = None,
    percent: bool = False,
    signal: Signal | None = None,
) -> Figure:
    """Wells × hours, with a dot for each look."""
    figure, axes = new_figure(height=4.6)
    signal = signal or Signal()
    values = signal.of(table.by_well)
    if percent and table.tiles is not None:
        values = 100 * values / table.tiles
    rows = np.arange(len(table.wells))
    mesh = axes.pcolormesh(
        table.hours, rows, values.T, shading="nearest", rasterized=True
    )
    bar = figure.colorbar(mesh)
    label = "active tiles (%)" if percent else signal.label(table)
    bar.set_label(label, parse_math=False)
    if looks is not None:
        spots = [(r.choice.hours, w) for r in looks.rounds for w in r.choice.wells]
        axes.scatter(*np.reshape(spots, (-1, 2)).T, s=6, c="white", lw=0.3, ec="black")
    shown = rows[:: -(-len(rows) // 24)]
    axes.set_yticks(shown, [table.names[row] for row in shown], fontsize="small")
    axes.set(xlabel="hours", ylim=(len(rows) - 0.5, -0.5))
    return figure


def plan_figure(plan: pd.DataFrame) -> Figure:
    """Activity seen and light spent against wells per round."""
    figure, axes = new_figure()
    for (column, label), style in zip(
        {"seen": "activity seen", "light": "light spent"}.items(),
        line_styles(),
        strict=False,
    ):
        axes.plot(
            plan.wells_per_round, 100 * plan[column], marker="o", label=label, **style
        )
    axes.set(xlabel="wells per round", ylabel="% of imaging every well")
    axes.legend(fontsize="small")
    return figure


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
