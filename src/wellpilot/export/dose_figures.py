"""Dose-response plots: each well as a point, the fit as a line, and its EC50."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wellpilot.analysis.result import FLAT, Analysis, dose_curve
from wellpilot.analysis.wording import amount
from wellpilot.export import panels
from wellpilot.export.course_figures import CONTROL_GREYS, dose_colours

READOUT_WORDS = {"growth_rate": "growth rate", "gr": "GR", "g1_share": "G1 share"}
_DRAWN = {"growth_rate": "growth (doublings an hour)", "g1_share": "G1 share"}
"""The readouts whose EC50 the findings quote."""
_FIT = "#0072b2"


def potency_text(fit: Any, name: str = "ec50") -> str:
    """The EC50 or IC50 with its interval, or else why there is none."""
    if note := fit["note" if name == "ec50" else "ic50_note"]:
        return str(note)
    if not np.isfinite(fit[name]):
        return ""
    value, low, high = (fit[name + end] for end in ("", "_low", "_high"))
    unit = fit["unit"]
    if not _is_bounded(low, high):
        return "not pinned down by these doses"
    return f"{amount(value, unit)} ({amount(low, unit)} to {amount(high, unit)})"


def _is_bounded(low: float, high: float) -> bool:
    return bool(low > 0 and np.isfinite(high))


def dose_figures(analysis: Analysis) -> Iterator[Figure]:
    """A panel for each readout of each series that has several doses."""
    key = ["treatment", "cell_line"]
    wells = analysis.wells.merge(analysis.treatments[[*key, "series"]], on=key)
    of_series = dict(list(wells.groupby("series")))
    controls = wells[wells["control"]]
    fits = [
        fit
        for _, fit in analysis.doses.iterrows()
        if fit["readout"] in _DRAWN and of_series[fit["series"]]["dose"].nunique() > 1
    ]
    columns = 2 if any(fit["readout"] == "g1_share" for fit in fits) else 3
    for part in panels.in_figures(fits, columns):
        figure, grid = panels.panel_grid([f["series"] for f in part], columns, 0.3)
        for axes, fit in zip(grid, part, strict=True):
            own_controls = controls[controls["cell_line"] == fit["cell_line"]]
            _draw(axes, fit, of_series[fit["series"]], own_controls)
        yield figure


def _draw(axes: Any, fit: Any, wells: pd.DataFrame, controls: pd.DataFrame) -> None:
    readout = fit["readout"]
    places, rank = np.unique(np.log10(wells["dose"].to_numpy()), return_inverse=True)
    first, last = places[0], places[-1]
    margin = (last - first) / 20
    zero = first - 4 * margin
    dots = {"s": 18, "lw": 0.4, "ec": "white", "zorder": 3}
    colours = dose_colours(len(places))[rank]
    axes.scatter(places[rank], wells[readout], c=colours, **dots)
    axes.scatter([zero] * len(controls), controls[readout], c=CONTROL_GREYS[0], **dots)
    along = np.linspace(first, last, 100)
    style = "--" if fit["note"] == FLAT else "-"
    axes.plot(along, dose_curve(fit, 10**along), c=_FIT, ls=style, lw=1.3)
    if _is_bounded(fit["ec50_low"], fit["ec50_high"]) and not fit["note"]:
        edges = 10 ** (first - margin), 10 ** (last + margin)
        interval = np.log10(np.clip([fit["ec50_low"], fit["ec50_high"]], *edges))
        axes.axvspan(*interval, color=_FIT, alpha=0.13, lw=0)
        axes.axvline(np.log10(fit["ec50"]), c=_FIT, ls=":", lw=1)
    if readout == "g1_share":
        axes.set_ylim(0, 1)
    else:
        # With zero in view, a flat response does not fill the panel with its noise.
        axes.axhline(0, c="#b0b0b0", lw=0.6, zorder=0)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.set_xlim(zero - margin, last + margin)
    _dose_ticks(axes, places, zero if len(controls) else None, fit["unit"])
    stated = potency_text(fit)
    has_ec50 = np.isfinite(fit["ec50"])
    across = f"EC50 {stated}" if has_ec50 else f"no EC50: {stated}"
    panels.label_axes(axes, across, _DRAWN[readout])
    axes.xaxis.label.set(color=_FIT, fontsize=9.5)


def _dose_ticks(axes: Any, places: Any, zero: float | None, unit: str) -> None:
    ticks = np.arange(np.ceil(places[0] - 1e-9), places[-1] + 1e-9)
    if len(ticks) < 2:
        ticks = places[[0, -1]]
    ticks = ticks[:: -(-len(ticks) // 4)]
    labels = {tick: amount(10**tick, unit, 3) for tick in ticks}
    if zero is not None:
        labels[zero] = "0"
    axes.set_xticks(list(labels), list(labels.values()), parse_math=False)
