"""The Results step's plots, in a wide place of their own under the canvas."""

import html

import numpy as np
import pandas as pd
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QLabel, QSizePolicy, QWidget

from wellpilot.analysis.readouts import CELLS, G1
from wellpilot.analysis.result import FLAT, Analysis
from wellpilot.analysis.wording import amount
from wellpilot.gui.results.charts import Axis, CourseChart, DoseChart, Line
from wellpilot.gui.results.picking import controls_of, is_arrest, series_of
from wellpilot.gui.shared.controls import Note, column, row, tooltip
from wellpilot.gui.shared.looks import GREY

_SHARE, _GROWTH = "G1 share", "Cell number, growth rate"
_CELLS, _IN_G1 = (
    Axis(CELLS, "cells in a well"),
    Axis(G1, "% in G1", 100, (0, 100)),
)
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
        self.view = QComboBox()
        self.view.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.view.setToolTip(tooltip("What is drawn over time, and against the dose."))
        self.view.textActivated.connect(self._draw)
        self.key = QLabel()
        self.key.setTextFormat(Qt.TextFormat.RichText)
        self.key.setWordWrap(True)
        self.courses, self.doses = CourseChart(), DoseChart()
        self._dose_side = column(self.doses, self.potency)
        top, charts = row(self.heading, self.view), row(self.courses, self._dose_side)
        body = column(self.stale, top, charts, self.key, on=self)
        for holder, widget, stretch in (
            (top, self.heading, 1),
            (charts, self.courses, 3),
            (charts, self._dose_side, 2),
            (self._dose_side, self.doses, 1),
            (body, charts, 1),
        ):
            holder.layout().setStretchFactor(widget, stretch)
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
