"""A drug's curves over time, and its response against the dose."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyqtgraph as pg
from qtpy.QtCore import Qt

from wellpilot.analysis.result import Analysis, dose_curve
from wellpilot.analysis.wording import amount
from wellpilot.base.arrays import Floats
from wellpilot.gui.results.picking import rows_of
from wellpilot.gui.shared.looks import GREY, ORANGE
from wellpilot.gui.shared.plots import Plot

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
        shade = _faded(line.colour, 70 if line.is_picked else 28)
        self.addItem(pg.FillBetweenItem(*edges, brush=shade))
        self.addItem(
            pg.ScatterPlotItem(
                seen["hours"].to_numpy(),
                factor * seen["value"].to_numpy(),
                size=6 if line.is_picked else 4,
                pen=None,
                brush=_faded(line.colour, 255 if line.is_picked else 150),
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
            self.addItem(
                pg.ScatterPlotItem(
                    [at], [value], size=size, pen=None, brush=line.colour
                )
            )


def _marked(doses: Floats) -> Floats:
    """Powers of ten where the doses are too many to name."""
    powers = np.arange(np.ceil(np.log10(doses.min())), np.log10(doses.max()) + 1e-9)
    return 10**powers if len(doses) > _MOST_TICKS and len(powers) > 1 else doses


def _faded(colour: str, alpha: int) -> Any:
    faded = pg.mkColor(colour)
    faded.setAlpha(alpha)
    return faded


def _dashed(colour: str) -> Any:
    return pg.mkPen(colour, style=Qt.PenStyle.DashLine)
