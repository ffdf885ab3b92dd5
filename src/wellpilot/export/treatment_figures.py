"""The treatments beside their controls, over time and against dose.

What was measured is a point; what is estimated is a band or a line.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wellpilot.analysis.estimates import SUFFIXES
from wellpilot.analysis.plate.readouts import CELLS, G1, G1_S, S_G2_M
from wellpilot.analysis.plate.result import FLAT, Analysis, dose_curve
from wellpilot.analysis.wording import amount
from wellpilot.base.arrays import Floats
from wellpilot.export import panels
from wellpilot.export.figures import COLOURS

Key = tuple[str, str]
"""A treatment's name, and its cell line."""

_CONTROL_GREYS = ("#000000", "#8c8c8c")
_UNDOSED_A_PANEL = 5
_DOSE_KEY_INCHES, _NAME_KEY_INCHES = 1.05, 2.0
_SHARES = {G1: "G1 share", G1_S: "G1/S share", S_G2_M: "S/G2/M share"}


class _Trace(NamedTuple):
    treatments: list[Key]
    label: str
    """Empty if the key has no room for it."""
    colour: Any


class _Panel(NamedTuple):
    title: str
    traces: list[_Trace]


def _dose_colours(doses: int) -> Any:
    """One ramp, from the lowest dose to the highest; no grey is in it."""
    return colormaps["plasma"](np.linspace(0.88, 0.12, doses))


def course_figures(analysis: Analysis) -> Iterator[Figure]:
    """A panel for each drug and readout, and every treatment but the blanks in one."""
    rows = analysis.treatments[~analysis.treatments["blank"]]
    courses = _Courses.of(analysis)
    # A screen of many drugs at one dose each would take a panel for every well.
    in_series = (rows["series"] != "") & rows["series"].duplicated(keep=False)
    dosed = [
        _dose_panel(str(name), series, rows)
        for name, series in rows[in_series].groupby("series", sort=False)
    ]
    yield from _figures(dosed, courses, 3, _DOSE_KEY_INCHES)
    others = list(_other_panels(rows[~in_series], set(rows["cell_line"][in_series])))
    yield from _figures(others, courses, 2, _NAME_KEY_INCHES)


def _keys(rows: pd.DataFrame) -> list[Key]:
    return list(zip(rows["treatment"], rows["cell_line"], strict=True))


def _controls(rows: pd.DataFrame, line: str) -> list[_Trace]:
    keys = _keys(rows[rows["control"] & (rows["cell_line"] == line)])
    if len(keys) > len(_CONTROL_GREYS):
        return [_Trace(keys, "controls", _CONTROL_GREYS[0])]
    return [_Trace([k], k[0], c) for k, c in zip(keys, _CONTROL_GREYS, strict=False)]


def _dose_panel(name: str, series: pd.DataFrame, rows: pd.DataFrame) -> _Panel:
    series = series.sort_values("dose", ascending=False)
    controls = _controls(rows, series["cell_line"].iloc[0])
    step = -(-len(series) // (panels.KEY_LINES - 2 * len(controls)))
    labels = [
        amount(dose, unit, 3) if number % step == 0 else ""
        for number, (dose, unit) in enumerate(series[["dose", "unit"]].to_numpy())
    ]
    colours = _dose_colours(len(series))[::-1]
    traces = zip(_keys(series), labels, colours, strict=True)
    return _Panel(name, [*(_Trace([k], text, c) for k, text, c in traces), *controls])


def _other_panels(rows: pd.DataFrame, lines_shown: set[str]) -> Iterator[_Panel]:
    """A few treatments each. Controls stand alone where no other shows them."""
    for line, own in rows.groupby("cell_line", sort=False):
        keys, controls = _keys(own[~own["control"]]), _controls(own, str(line))
        if not keys and line not in lines_shown:
            yield _Panel(f"Controls {line}".strip(), controls)
        for start in range(0, len(keys), _UNDOSED_A_PANEL):
            part = keys[start : start + _UNDOSED_A_PANEL]
            title = part[0][0]
            if len(part) > 1:
                title = f"Treatments {start + 1} to {start + len(part)} of {len(keys)}"
            traces = [_Trace([k], k[0], c) for k, c in zip(part, COLOURS, strict=False)]
            yield _Panel(f"{title} ({line})" if line else title, [*traces, *controls])


@dataclass(frozen=True)
class _Courses:
    """Arrays by (treatment, cell line, readout), each with the hours first."""

    readouts: dict[str, str]
    """With their words."""
    estimates: dict[Any, Floats]
    looks: dict[Any, Floats]
    hours_label: str
    marks_zero: bool

    @classmethod
    def of(cls, analysis: Analysis) -> "_Courses":
        known = set(analysis.looks["readout"])
        shares = {name: words for name, words in _SHARES.items() if name in known}
        return cls(
            {CELLS: analysis.cells_label, **shares},
            _by_treatment(analysis.courses, ["hours", "estimate", "low", "high"]),
            _by_treatment(analysis.looks, ["hours", "value"]),
            analysis.hours_label,
            analysis.zero_hour is not None,
        )


def _by_treatment(frame: pd.DataFrame, columns: list[str]) -> dict[Any, Floats]:
    values = frame[columns].to_numpy(float)
    groups = frame.groupby(["treatment", "cell_line", "readout"]).indices
    return {key: values[rows].T for key, rows in groups.items()}


def _figures(
    drawn: list[_Panel], courses: _Courses, columns: int, key_inches: float
) -> Iterator[Figure]:
    if len(courses.readouts) > 1:  # a row for each drug
        columns = len(courses.readouts)
    one_key = len(courses.readouts) > 3  # a key each would leave no room to draw
    cells = [(panel, readout) for panel in drawn for readout in courses.readouts]
    for part in panels.in_figures(cells, columns):
        titles = [panel.title for panel, _ in part]
        room = key_inches if columns < 3 else min(key_inches, 1.4)
        figure, grid = panels.panel_grid(titles, columns, room, one_key)
        for axes, (panel, readout) in zip(grid, part, strict=True):
            _draw_courses(axes, panel, readout, courses)
            if courses.marks_zero:
                axes.axvline(0, c=_CONTROL_GREYS[1], ls=":", lw=1)
            panels.label_axes(axes, courses.hours_label, courses.readouts[readout])
            if one_key and readout != list(courses.readouts)[-1]:
                continue
            named = [trace for trace in panel.traces if trace.label]
            panels.draw_key(
                axes, [(panels.fitted(t.label, room - 0.2), t.colour) for t in named]
            )
        yield figure


def _draw_courses(axes: Any, panel: _Panel, readout: str, courses: _Courses) -> None:
    shown = [
        (courses.looks[key], courses.estimates.get(key), trace.colour)
        for trace in panel.traces[::-1]  # the highest dose on top
        for treatment in trace.treatments
        if (key := (*treatment, readout)) in courses.looks
    ]
    if not shown:
        axes.text(0.5, 0.5, "no looks", ha="center", transform=axes.transAxes)
        return
    seen = np.concatenate([looks[1] for looks, _, _ in shown])
    if readout == CELLS:
        floor = _set_log_scale(axes, seen)
    else:
        floor = 0.0
        axes.set_ylim(0, 1)
    size = float(np.clip(60 / np.sqrt(len(seen)), 1.3, 3.5))
    bands, colours = [], []
    for (when, values), course, colour in shown:
        below = values < floor
        style = {"ls": "", "c": colour, "mew": 0, "zorder": 3}
        axes.plot(when[~below], values[~below], marker="o", ms=size, **style)
        if below.any():
            at_edge = np.full(below.sum(), floor)
            axes.plot(when[below], at_edge, marker="v", ms=4, clip_on=False, **style)
        if course is not None:
            hours, _, low, high = course.clip([[-np.inf], [floor], [floor], [floor]])
            bands.append(np.c_[np.r_[hours, hours[::-1]], np.r_[low, high[::-1]]])
            colours.append(colour)
    alpha = min(0.25, 0.9 / len(shown))  # or many bands would hide the points
    axes.add_collection(PolyCollection(bands, fc=colours, alpha=alpha, lw=0))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.4, 4.8, 5, 10]))


def _set_log_scale(axes: Any, seen: Floats) -> float:
    """Around the looks, whatever the bands do. Returns the lower edge."""
    positive = seen[seen > 0] if (seen > 0).any() else np.ones(1)
    low, high = positive.min() / 1.3, positive.max() * 1.3
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for steps in ([1], [1, 3], [1, 2, 5], [1, 1.5, 2, 3, 5, 7]):
        ticks = [t for t in np.outer(decades, steps).ravel() if low <= t <= high]
        if len(ticks) >= 3:
            break
    axes.set_yscale("log")
    axes.minorticks_off()
    axes.set_yticks(ticks, [f"{t / 1000:g}k" if t >= 1e4 else f"{t:g}" for t in ticks])
    axes.set_ylim(low, high)
    return float(low)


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
    value, low, high = (fit[name + end] for end in SUFFIXES)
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
            _draw_doses(axes, fit, of_series[fit["series"]], own_controls)
        yield figure


def _draw_doses(
    axes: Any, fit: Any, wells: pd.DataFrame, controls: pd.DataFrame
) -> None:
    readout = fit["readout"]
    places, rank = np.unique(np.log10(wells["dose"].to_numpy()), return_inverse=True)
    first, last = places[0], places[-1]
    margin = (last - first) / 20
    zero = first - 4 * margin
    dots = {"s": 18, "lw": 0.4, "ec": "white", "zorder": 3}
    colours = _dose_colours(len(places))[rank]
    axes.scatter(places[rank], wells[readout], c=colours, **dots)
    axes.scatter([zero] * len(controls), controls[readout], c=_CONTROL_GREYS[0], **dots)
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
