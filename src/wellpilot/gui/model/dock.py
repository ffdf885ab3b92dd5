"""The Model dock: each well's α and β, and what they forecast."""

from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QTabWidget

from wellpilot.api import steps
from wellpilot.gui.shared.controls import Fold, Note, button, row
from wellpilot.gui.shared.dock import Dock
from wellpilot.gui.shared.frame_table import FrameTable
from wellpilot.gui.shared.looks import BLUE, ORANGE
from wellpilot.gui.shared.plate_map import PlateMap
from wellpilot.gui.shared.plots import Heatmap, Plot
from wellpilot.model.chains.forecast import Forecast, check_forecasts, forecast_from
from wellpilot.plate.signals import Signal
from wellpilot.plate.wells import Well
from wellpilot.report.words import heading_with, summarise_check, summarise_fit

_COLUMNS = {
    "well": "well",
    "alpha": "α",
    "beta": "β",
    "mean": "long run",
    "flags": "note",
}


class ModelDock(Dock):
    """Fit on chosen scans; see the result as maps, a table and curves."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._shown: tuple[Any, ...] = ()
        self._forecast: Forecast | None = None
        self.scans = self.form("fit_settings", "calibration_scans")
        self.fit_button = button(
            "Fit",
            "Estimate how readily each well's G1 signal turns on (α) and off (β).",
            lambda: self.start(steps.fit),
        )
        self.result, self.check = Note(), Note()
        self.alpha_map, self.beta_map = PlateMap("α", 150), PlateMap("β", 150)
        self.table, self.heatmap = FrameTable(), Heatmap()
        self.table.picked.connect(self._select)
        for plate_map in (self.alpha_map, self.beta_map):
            plate_map.picked.connect(self._on_pick)
        self.views = QTabWidget()
        self.views.addTab(row(self.alpha_map, self.beta_map), "α and β")
        self.views.addTab(self.table, "Table")
        self.views.addTab(self.heatmap, "Wells × hours")
        self.views.setFixedHeight(235)
        self.curve = Plot("hours", "count", height=190, legend=True)
        self.curve.add_band(ORANGE)
        self.curve.add_curve("measured", BLUE, dots=True)
        self.curve.add_curve("forecast (90%)", ORANGE)
        self.lay_out(
            row(self.scans, self.fit_button),
            self.result,
            self.views,
            self.curve,
            self.check,
            Fold("More settings", self.form("fit_settings", "first_scan tiles")),
        )

    def show_project(self) -> None:
        project = self.workspace.project
        self.fit_button.setEnabled(project.table is not None)
        for plate_map in (self.alpha_map, self.beta_map):
            plate_map.show_treatments(project.treatments)
        self.say_state(
            self.result,
            "fit",
            "Choose how many scans to learn from, and press Fit.",
            lambda fit: f"{summarise_fit(fit)} Next: Replay.",
        )
        if (project.table, project.fit) != self._shown:
            self._shown = project.table, project.fit
            self._show_fit()

    def _show_fit(self) -> None:
        table, fit = self.workspace.project.table, self.workspace.project.fit
        self._forecast = None
        self.check.say("")
        self.table.show_frame(pd.DataFrame())
        self.heatmap.image.clear()
        for plate_map in (self.alpha_map, self.beta_map):
            plate_map.show_wells(table.plate_format if table else 96, ())
        if table is None:
            return
        self.heatmap.show_counts(
            table.names, table.hours, table.counts, Signal().label(table)
        )
        if fit is not None:
            self.alpha_map.show_wells(table.plate_format, fit.wells, fit.alpha)
            self.beta_map.show_wells(table.plate_format, fit.wells, fit.beta)
            # A stale fit may be of another unit.
            unit = table.unit if self.workspace.project.current("fit") else None
            headings = _COLUMNS | {"mean": heading_with(_COLUMNS["mean"], unit)}
            self.table.show_frame(
                fit.to_frame()[list(headings)].rename(columns=headings)
            )
            self.check.say(summarise_check(check_forecasts(fit, table), table.unit))
            self._forecast = forecast_from(fit, table, fit.last_scan(table))

    def show_position(self) -> None:
        table, well = self.workspace.project.table, self.workspace.well
        self.curve.clear_curves()
        if table is None:
            return
        self.curve.setLabel("left", f"{Signal().label(table)} in {table.wells[well]}")
        known = np.isfinite(table.counts[:, well])
        self.curve.curves["measured"].setData(
            table.hours[known], table.counts[known, well]
        )
        for plate_map in (self.alpha_map, self.beta_map):
            plate_map.outline([table.wells[well]])
        if forecast := self._forecast:
            self.curve.curves["forecast (90%)"].setData(
                forecast.hours, forecast.mean[:, well]
            )
            self.curve.show_band(
                forecast.hours, forecast.low[:, well], forecast.high[:, well]
            )

    def _select(self, well: int) -> None:
        self.workspace.move(well=well, field=0)

    def _on_pick(self, wells: list[Well]) -> None:
        table = self.workspace.project.table
        if table is not None and wells[0] in table.wells:
            self._select(table.wells.index(wells[0]))
