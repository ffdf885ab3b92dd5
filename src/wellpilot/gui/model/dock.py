"""The paper's step: each well's α and β, and what they forecast."""

from typing import Any

import pandas as pd

from wellpilot.base.durations import format_duration
from wellpilot.data.signals import Signal
from wellpilot.data.wells import Well
from wellpilot.export.words import counted, heading_with, rough
from wellpilot.gui.state.workspace import Highlight, WellValues
from wellpilot.gui.step import Dock
from wellpilot.gui.widgets.controls import Fold, Note, button, row, tipped
from wellpilot.gui.widgets.frame_table import FrameTable
from wellpilot.gui.widgets.plate_map import PlateMap
from wellpilot.gui.widgets.plots import BLUE, ORANGE, Heatmap, Plot
from wellpilot.model.chains.fit import (
    Fit,
    Forecast,
    ForecastCheck,
    check_forecasts,
    forecast_from,
)
from wellpilot.project import steps

_COLUMNS = {
    "well": "Well",
    "alpha": "α",
    "beta": "β",
    "mean": "Tends to",
    "flags": "Note",
}
_EXPLAINED = {
    "Note": "'borrowed': the well showed too little, and leans on the others."
}
_INVITATION = (
    "The paper describes each well by two numbers: how readily its G1 signal turns on "
    "(α) and off (β). Its Whittle policy chooses wells by them. Press Fit to find them."
)
_FORECAST = "forecast, with its 90% band"


class ModelDock(Dock):
    """Fit on the first scans; see the result as maps, a table and curves."""

    TITLE = "α and β"
    PURPOSE = "The paper's model: how readily each well's G1 signal turns on and off."
    ZOOMS_ON_CLICK = False

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._shown: tuple[Any, ...] = ()
        self._forecast: Forecast | None = None
        self._heats: dict[str, WellValues] = {}
        self._heat = "α"
        self.scans = self.form("fit_settings", "calibration_scans")
        self.fit_button = button(
            "Fit", "Find α and β from these scans.", lambda: self.start(steps.fit)
        )
        self.result, self.check = Note(), Note()
        tipped(
            self.check, "The model is a Markov chain. The errors are root mean squares."
        )
        self.alpha_map, self.beta_map = PlateMap("α", 150), PlateMap("β", 150)
        self.table, self.heatmap = FrameTable(_EXPLAINED), Heatmap()
        self.table.setMinimumHeight(140)
        self.table.picked.connect(self._select)
        self.alpha_map.picked.connect(lambda wells: self._on_pick("α", wells))
        self.beta_map.picked.connect(lambda wells: self._on_pick("β", wells))
        self.curve = Plot("hours", "count", legend=True)
        self.curve.add_band(ORANGE)
        self.curve.add_curve("measured", BLUE, dots=True)
        self.curve.add_curve(_FORECAST, ORANGE)
        self.set_plots(self.curve, self.heatmap)
        self.lay_out(
            self.scans,
            Fold("More settings", self.form("fit_settings", "first_scan tiles")),
            self.fit_button,
            self.result,
            self.check,
            row(self.alpha_map, self.beta_map),
            self.table,
            growing=self.table,
        )

    def highlight(self) -> Highlight | None:
        return Highlight((self.workspace.well,), self._heats.get(self._heat))

    def wants_plots(self) -> bool:
        return self.workspace.project.table is not None

    def show_project(self) -> None:
        project = self.workspace.project
        self.fit_button.setEnabled(project.table is not None)
        for plate_map in (self.alpha_map, self.beta_map):
            plate_map.show_treatments(project.treatments)
        self.say_state(self.result, "fit", _INVITATION, _describe_fit)
        if (project.table, project.fit) != self._shown:
            self._shown = project.table, project.fit
            self._show_fit()

    def _show_fit(self) -> None:
        table, fit = self.workspace.project.table, self.workspace.project.fit
        self._forecast, self._heats = None, {}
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
            self._heats["α"] = WellValues("α", fit.alpha)
            self._heats["β"] = WellValues("β", fit.beta)
            # A stale fit may be of another unit.
            unit = table.unit if self.workspace.project.current("fit") else None
            headings = _COLUMNS | {"mean": heading_with(_COLUMNS["mean"], unit)}
            self.table.show_frame(
                fit.to_frame()[list(headings)].rename(columns=headings)
            )
            self.check.say(_describe_check(check_forecasts(fit, table)))
            self._forecast = forecast_from(fit, table, fit.last_scan(table))

    def show_position(self) -> None:
        table, well = self.workspace.project.table, self.workspace.well
        self.curve.clear_curves()
        if table is None:
            return
        self.table.mark(well)
        self.curve.setLabel("left", f"{Signal().label(table)} in {table.wells[well]}")
        self.curve.show_points("measured", table.hours, table.counts[:, well])
        for plate_map in (self.alpha_map, self.beta_map):
            plate_map.outline([table.wells[well]])
        if forecast := self._forecast:
            self.curve.curves[_FORECAST].setData(forecast.hours, forecast.mean[:, well])
            self.curve.show_band(
                forecast.hours, forecast.low[:, well], forecast.high[:, well]
            )

    def _select(self, well: int) -> None:
        self.workspace.move(well=well, field=0)

    def _on_pick(self, heat: str, wells: list[Well]) -> None:
        table, self._heat = self.workspace.project.table, heat
        if table is not None and wells[0] in table.wells:
            self._select(table.wells.index(wells[0]))
        self.show_outside()


def _describe_fit(fit: Fit) -> str:
    text = (
        "α is the chance that a spot without a G1 nucleus gains one within "
        f"{format_duration(fit.step)}, and β that one with it loses it."
    )
    if fit.method == "counts":
        text += " These come from counts alone, which tell less than following tiles."
    if weak := sum(map(bool, fit.flags)):
        text += f" {counted(weak, 'well')} showed too little, and lean on the others."
    return text


def _describe_check(check: ForecastCheck | None) -> str:
    if check is None:
        return "No later scan is left to test them on."
    verdict = "better than" if check.error < check.naive_error else "no better than"
    return (
        f"Their forecast of the next count is typically off by {rough(check.error)}. "
        f"That is {verdict} repeating the last count, which is off by "
        f"{rough(check.naive_error)}."
    )
