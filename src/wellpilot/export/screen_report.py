"""The report of a screen: an overview, each drug's curves, and the plates."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from wellpilot.analysis.plate.result import dose_curve
from wellpilot.analysis.screen.result import Screen
from wellpilot.analysis.screen.synergy import PAIR
from wellpilot.analysis.screen.treatments import DRUG
from wellpilot.analysis.wording import amount, with_cell_line
from wellpilot.base.output import stamp
from wellpilot.export import panels
from wellpilot.export.analysis_report import numbered
from wellpilot.export.figures import COLOURS, new_figure
from wellpilot.export.page import Page, Section
from wellpilot.export.screen_tables import (
    drugs_for_people,
    estimates_for_people,
    overview,
)
from wellpilot.export.tables import quality_for_people

_MOST_DRAWN = 96
_METHODS = (
    "Each plate was analysed against its own controls, allowing for the wells' places, "
    "with Wellpilot {}. Plates counted alike, as a random effect: their scatter "
    "rescaled each interval (Hartung–Knapp), moderated by that of the whole screen. "
    "Verdicts held false discoveries to 4% (Benjamini–Hochberg). GR is that of Hafner "
    "et al. (2016); GR50 comes from a logistic curve through all plates, and the EC50 "
    "and IC50 from one through their growth rates. GRmax is GR at the highest dose "
    "that all plates have, and the area over the curve is the mean of 1 − GR over "
    "their log doses."
)


def screen_report(screen: Screen) -> Page:
    """The page of `screen`."""
    used = screen.by_plate["plate"].nunique()
    answer = (
        f"The findings rest on {used} of {screen.plates['plate'].nunique()} plates."
    )
    sections = [
        *_sections(screen),
        Section("Methods", _METHODS.format(stamp()["wellpilot"])),
    ]
    return Page(
        "What the drugs did", answer, screen.origin.settings, sections, screen.findings
    )


def _sections(screen: Screen) -> Iterator[Section]:
    if screen.notes:
        yield Section("What is missing or doubtful", points=screen.notes)
    if len(screen.drugs):
        text = "The area over the GR curve: 0 for no effect, 1 for no growth at all."
        yield Section(
            "Overview", text, figure=_overview_figure(screen), name="overview"
        )
        yield Section(
            "Drugs", "With 95% intervals in brackets.", drugs_for_people(screen.drugs)
        )
    drawn = (
        screen.drugs.dropna(subset="gr_aoc")
        .nlargest(_MOST_DRAWN, "gr_aoc")
        .sort_index()
    )
    which = f" These are the {_MOST_DRAWN} strongest." * bool(
        screen.drugs["gr_aoc"].count() > _MOST_DRAWN
    )
    text = f"A colour for each plate, and the curve through all of them.{which}"
    yield from numbered(
        "Dose response", text, "doses", _by_drug(screen, drawn, _draw_doses)
    )
    text = f"GR from the start until each hour, with the lowest dose in yellow.{which}"
    yield from numbered(
        "GR over time", text, "gr", _by_drug(screen, drawn, _draw_courses)
    )
    if len(screen.synergy):
        text = (
            "The mean excess over the grid, in points of the controls' cells. Above "
            "zero, fewer are left than independent drugs would leave (Bliss), or than "
            "the stronger alone (HSA)."
        )
        shown = estimates_for_people(
            screen.synergy,
            {"bliss_excess": "Bliss", "hsa_excess": "HSA"},
            "{:.0f}",
            100,
        )
        yield Section("Two drugs together", text, shown)
        yield from numbered("", "", "synergy", _synergy_figures(screen))
    if len(screen.phases):
        shown = estimates_for_people(
            screen.phases, {"median_hours": "median (h)"}, "{:.1f}"
        )
        yield Section("Lengths of the phases", "Where cells could be followed.", shown)
    text = (
        "The difference is the RMS of a plate's GR values from the other plates' mean."
    )
    yield Section("Plates", text, quality_for_people(screen.plates))


def _overview_figure(screen: Screen) -> Figure:
    values = overview(screen.drugs)
    figure, axes = new_figure(
        3.5 + 0.7 * values.shape[1], min(1.2 + 0.2 * len(values), 60)
    )
    image = axes.imshow(
        values,
        aspect="auto",
        cmap="viridis",
        vmin=0,
        vmax=max(1, values.max(axis=None)),
    )
    axes.set_yticks(
        range(len(values)), values.index, fontsize=panels.SMALL, parse_math=False
    )
    axes.set_xticks(
        range(values.shape[1]),
        values.columns,
        rotation=30,
        ha="right",
        parse_math=False,
    )
    figure.colorbar(image, label="area over the curve", aspect=40)
    return figure


def _by_drug(screen: Screen, drugs: pd.DataFrame, draw: Any) -> Iterator[Figure]:
    keys = list(drugs[DRUG].itertuples(index=False, name=None))
    for some in panels.in_figures(keys, 4):
        figure, grid = panels.panel_grid(
            [with_cell_line(k[1], k[0]) for k in some], 4, 0.1
        )
        for axes, key in zip(grid, some, strict=True):
            axes.axhline(0, color="#bbbbbb", lw=0.7)
            axes.set_ylim(-1, 1.4)
            draw(axes, screen, key)
        yield figure


def _draw_doses(axes: Any, screen: Screen, key: tuple[str, ...]) -> None:
    plates = screen.of_drug("by_plate", key).groupby("plate", sort=False)
    # On a linear axis of logarithms, which is many times quicker to draw.
    for (_, own), colour in zip(plates, cycle(COLOURS)):
        axes.plot(np.log10(own["dose"]), own["gr"], "o", ms=3, color=colour)
    for fit in screen.of_drug("doses", key).query("readout == 'gr'").to_dict("records"):
        doses = np.geomspace(fit["min_dose"], fit["max_dose"])
        axes.plot(np.log10(doses), dose_curve(fit, doses), color="black", lw=1)
    axes.locator_params(nbins=4)
    panels.label_axes(axes, f"log10 of the dose{f' in {key[2]}' * bool(key[2])}", "GR")


def _draw_courses(axes: Any, screen: Screen, key: tuple[str, ...]) -> None:
    doses = screen.of_drug("gr_courses", key).groupby("dose")
    colours = colormaps["plasma"](np.linspace(0.88, 0.12, doses.ngroups))
    for (_, own), colour in zip(doses, colours, strict=True):
        own = own.sort_values("hours")
        axes.plot(own["hours"], own["gr"], color=colour, lw=1)
    axes.locator_params(nbins=4)
    panels.label_axes(axes, "hours", "GR")


def _synergy_figures(screen: Screen) -> Iterator[Figure]:
    for (line, *names), own in list(screen.combinations.groupby(PAIR))[:_MOST_DRAWN]:
        figure = Figure((10, 4), layout="constrained")
        for axes, model in zip(figure.subplots(1, 2), ("Bliss", "HSA"), strict=True):
            grid = 100 * own.pivot_table(f"{model.lower()}_excess", "dose", "dose2")
            image = axes.imshow(
                grid, origin="lower", aspect="auto", cmap="RdBu_r", vmin=-50, vmax=50
            )
            for axis, doses, name, unit in zip(
                (axes.yaxis, axes.xaxis),
                grid.axes,
                names,
                own[["unit", "unit2"]].iloc[0],
                strict=True,
            ):
                axis.set_ticks(
                    range(len(doses)),
                    [amount(d, unit) for d in doses],
                    fontsize=panels.SMALL,
                    parse_math=False,
                )
                axis.set_label_text(name, parse_math=False)
            axes.set_title(
                with_cell_line(f"{model} excess", str(line)), parse_math=False
            )
        figure.colorbar(image, label="points")
        yield figure
