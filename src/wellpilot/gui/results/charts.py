"""A drug's curves over time, and its response against the dose, under the canvas."""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QLabel, QSizePolicy, QWidget

from wellpilot.analysis.plate.readouts import CELLS, G1
from wellpilot.analysis.plate.result import FLAT, Analysis, dose_curve
from wellpilot.analysis.wording import amount
from wellpilot.base.arrays import Floats
from wellpilot.gui.results.table import controls_of, is_arrest, rows_of, series_of
from wellpilot.gui.widgets.controls import Note, column, combo, row
from wellpilot.gui.widgets.plots import GREY, ORANGE, Plot, faded

_HEIGHT = 120
_MOST_TICKS = 5


class Line(NamedTuple):
    """A treatment as it is drawn."""

    treatment: pd.Series
    colour: str
    is_picked: bool


class Axis(NamedTuple):
    """A readout of the analysis as it is shown."""

    readout: str
    label: str
    factor: float = 1
    least_range: tuple[float, float] = (0, 0)
    """Always in view, so that noise does not fill the plot."""


class _Chart(Plot):
    def __init__(self, x_label: str) -> None:
        super().__init__(x_label, "", _HEIGHT)
        for side in ("bottom", "left"):
            self.getAxis(side).setStyle(maxTickLevel=1)


class CourseChart(_Chart):
    """Looks are points, and estimates are lines in their bands."""

    def __init__(self) -> None:
        super().__init__("hours")

    def show_lines(self, analysis: Analysis, lines: Sequence[Line], axis: Axis) -> None:
        self.clear()
        self.setLabel("left", axis.label)
        self.setLabel("bottom", analysis.hours_label)
        if analysis.zero_hour is not None:
            self.addLine(x=0, pen=_dashed(GREY))
        names = [line.treatment["treatment"] for line in lines]
        courses, looks = (
            frame[
                frame["treatment"].isin(names) & frame["readout"].isin([axis.readout])
            ]
            for frame in (analysis.courses, analysis.looks)
        )
        for line in sorted(lines, key=lambda line: line.is_picked):
            course, seen = (rows_of(f, line.treatment) for f in (courses, looks))
            self._draw(line, course, seen, axis.factor)
        # Not by the bands: one that is wide would flatten all curves.
        values = axis.factor * np.r_[courses["estimate"], looks["value"]]
        self.setYRange(0, np.nanmax(values, initial=axis.least_range[1]) or 1)

    def _draw(
        self, line: Line, course: pd.DataFrame, seen: pd.DataFrame, factor: float
    ) -> None:
        hours = course["hours"].to_numpy()
        estimate, low, high = factor * course[["estimate", "low", "high"]].to_numpy().T
        edges = (pg.PlotCurveItem(hours, edge, pen=None) for edge in (low, high))
        shade = faded(line.colour, 70 if line.is_picked else 28)
        self.addItem(pg.FillBetweenItem(*edges, brush=shade))
        self.addItem(
            pg.ScatterPlotItem(
                seen["hours"].to_numpy(),
                factor * seen["value"].to_numpy(),
                size=6 if line.is_picked else 4,
                pen=None,
                brush=faded(line.colour, 255 if line.is_picked else 150),
            )
        )
        is_control = line.treatment["control"]
        style = Qt.PenStyle.DashLine if is_control else Qt.PenStyle.SolidLine
        pen = pg.mkPen(line.colour, width=2.5 if line.is_picked else 1.5, style=style)
        self.addItem(pg.PlotCurveItem(hours, estimate, pen=pen))


class DoseChart(_Chart):
    """Each dose with its interval, the fitted curve, and the controls' level."""

    def __init__(self) -> None:
        super().__init__("dose")

    def show_fit(self, fit: pd.Series, lines: Sequence[Line], axis: Axis) -> None:
        self.clear()
        self.setLabel("left", axis.label)
        shown = [*axis.least_range]
        dosed = [
            line
            for line in lines
            if line.treatment["series"] and line.treatment["dose"] > 0
        ]
        for line in lines:
            value = axis.factor * line.treatment[axis.readout]
            if np.isfinite(value):
                shown.append(value)
                if line.treatment["control"]:
                    self.addLine(y=value, pen=_dashed(GREY))
        if not dosed:
            return
        doses = np.array([line.treatment["dose"] for line in dosed])
        along = np.geomspace(doses.min(), doses.max(), 100)
        fitted = axis.factor * dose_curve(fit, along)
        if np.isfinite(fitted).all():
            pen = pg.mkPen(ORANGE, width=2)
            self.addItem(pg.PlotCurveItem(np.log10(along), fitted, pen=pen))
        if along[0] <= fit["ec50"] <= along[-1]:
            self.addLine(x=np.log10(fit["ec50"]), pen=_dashed(ORANGE))
        for line in dosed:
            self._draw_dose(line, axis)
        ticks = [(np.log10(d), amount(d, fit["unit"], 3)) for d in _marked(doses)]
        self.getAxis("bottom").setTicks([ticks[:: -(-len(ticks) // _MOST_TICKS)]])
        self.setXRange(*np.log10(along[[0, -1]]), padding=0.12)
        self.setYRange(min(shown), max(shown), padding=0.12)

    def _draw_dose(self, line: Line, axis: Axis) -> None:
        at = np.log10(line.treatment["dose"])
        value, low, high = (
            axis.factor * line.treatment[axis.readout + end]
            for end in ("", "_low", "_high")
        )
        if np.isfinite([low, high]).all():
            self.addItem(pg.PlotCurveItem([at, at], [low, high], pen=line.colour))
        if np.isfinite(value):
            size = 12 if line.is_picked else 8
            dot = pg.ScatterPlotItem(
                [at], [value], size=size, pen=None, brush=line.colour
            )
            self.addItem(dot)


def _marked(doses: Floats) -> Floats:
    """Powers of ten where the doses are too many to name."""
    powers = np.arange(np.ceil(np.log10(doses.min())), np.log10(doses.max()) + 1e-9)
    return 10**powers if len(doses) > _MOST_TICKS and len(powers) > 1 else doses


def _dashed(colour: str) -> Any:
    return pg.mkPen(colour, style=Qt.PenStyle.DashLine)


_SHARE, _GROWTH = "G1 share", "Cell number, growth rate"
_CELLS, _IN_G1 = Axis(CELLS, "cells in a well"), Axis(G1, "% in G1", 100, (0, 100))
_VIEWS = {
    _GROWTH: (_CELLS, Axis("growth_rate", "doublings a day", 24)),
    "Cell number, GR": (_CELLS, Axis("gr", "GR", 1, (0, 1))),
    _SHARE: (_IN_G1, _IN_G1._replace(readout="g1_share")),
}
"""What is drawn over time, and what against the dose."""
# From low doses to high; each shows on a dark and on a light background.
_RAMP = pg.ColorMap(None, ["#56b4e9", "#8f7be8", "#d65db1", "#f0532d"])


class PlotPanel(QWidget):
    """One drug beside its controls."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: tuple[Analysis, pd.Series] | None = None
        self.heading, self.potency, self.stale = Note(), Note(), Note()
        self.heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.view = combo("What is drawn over time, and against the dose.")
        self.view.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)

        self.view.textActivated.connect(self._draw)
        self.key = QLabel()
        self.key.setTextFormat(Qt.TextFormat.RichText)
        self.key.setWordWrap(True)
        self.courses, self.doses = CourseChart(), DoseChart()
        self._dose_side = column(self.doses, self.potency)
        top, charts = row(self.heading, self.view), row(self.courses, self._dose_side)
        body = column(self.stale, top, charts, self.key, on=self)
        for container, widget, stretch in (
            (top, self.heading, 1),
            (charts, self.courses, 3),
            (charts, self._dose_side, 2),
            (self._dose_side, self.doses, 1),
            (body, charts, 1),
        ):
            container.layout().setStretchFactor(widget, stretch)
        body.layout().setContentsMargins(6, 2, 6, 2)

    def show_treatment(self, analysis: Analysis, number: int) -> None:
        treatment = analysis.treatments.iloc[number]
        if self._shown is None or self._shown[0] is not analysis:
            has_share = analysis.courses["readout"].isin([G1]).any()
            self.view.clear()
            self.view.addItems([name for name in _VIEWS if has_share or name != _SHARE])
            if is_arrest(treatment["verdict"]):
                self.view.setCurrentText(_SHARE)
        self._shown = analysis, treatment
        self._draw()

    def _draw(self) -> None:
        assert self._shown
        analysis, picked = self._shown
        over_time, by_dose = _VIEWS[self.view.currentText()]
        if over_time is _CELLS:
            over_time = over_time._replace(label=f"{analysis.cells_label} in a well")
        lines = _lines(analysis, picked)
        self.heading.say(picked["series"] or picked["treatment"])
        self.key.setText(_key(lines))
        self.courses.show_lines(analysis, lines, over_time)
        fits = analysis.doses
        fits = fits[
            (fits["series"] == picked["series"]) & (fits["readout"] == by_dose.readout)
        ]
        self._dose_side.setVisible(len(fits) > 0)
        if len(fits):
            fit = fits.iloc[0]
            self.doses.show_fit(fit, lines, by_dose)
            self.potency.say(_potency(fit, by_dose))


def _lines(analysis: Analysis, picked: pd.Series) -> list[Line]:
    controls, doses = controls_of(analysis, picked), series_of(analysis, picked)
    ramp = _RAMP.map(np.linspace(0, 1, len(doses)), mode="qcolor")
    colours = [GREY] * len(controls) + [colour.name() for colour in ramp]
    rows = [*controls.iterrows(), *doses.iterrows()]
    return [
        Line(treatment, colour, label == picked.name)
        for (label, treatment), colour in zip(rows, colours, strict=True)
    ]


def _key(lines: list[Line]) -> str:
    entries = []
    for treatment, colour, is_picked in lines:
        name = treatment["treatment"]
        if treatment["series"]:
            name = amount(treatment["dose"], treatment["unit"], 3)
        name = html.escape(name[:60]).replace(" ", "&nbsp;")
        if is_picked:
            name = f"<b><u>{name}</u></b>"
        entries.append(f"<span style='color:{colour}'>■</span>&nbsp;{name}")
    return (
        " &nbsp; ".join(entries)
        + " &nbsp; Points are measured; lines and 95% bands, estimated."
    )


def _potency(fit: pd.Series, axis: Axis) -> str:
    if fit["note"] == FLAT:
        return "No EC50: no change with the dose is clear."
    if np.isnan(fit["ec50"]):
        return f"No EC50: {fit['note']}."
    if fit["note"]:
        return f"The EC50 is {fit['note']}."
    doses = fit[["ec50", "ec50_low", "ec50_high"]].to_numpy(float)
    if not (np.isfinite(doses) & (doses > 0)).all():
        return "These doses do not pin down the EC50."
    ec50, low, high = (amount(dose, fit["unit"]) for dose in doses)
    return f"EC50 for {axis.label}: {ec50} ({low} to {high})"
