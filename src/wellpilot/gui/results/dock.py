"""The Results tab: what each treatment did, when, and from what dose."""

from pathlib import Path
from typing import Any

import pandas as pd
from qtpy.QtWidgets import QLabel, QTabWidget

from wellpilot.analysis.plate.result import Analysis
from wellpilot.gui.results.charts import PlotPanel
from wellpilot.gui.results.overview import Overview
from wellpilot.gui.results.table import TreatmentTable, heatmaps, most_striking, rows_of
from wellpilot.gui.state.workspace import Highlight, WellValues
from wellpilot.gui.step import Dock
from wellpilot.gui.unsaved import UnsavedGuard, may_discard
from wellpilot.gui.widgets.controls import (
    Note,
    button,
    column,
    combo,
    offer,
    row,
    text_box,
)
from wellpilot.gui.widgets.dialogs import map_button
from wellpilot.gui.widgets.export_view import ExportView
from wellpilot.gui.widgets.plots import ORANGE
from wellpilot.gui.widgets.vocabulary import in_window
from wellpilot.project import steps

_NO_HEAT = "nothing"
_MOST_DRUGS_TOLD = 6
_INVITATION = "Press Analyse to see what each treatment did."
_STALE = "The counts, the settings or the map have changed since. Analyse again."
_WHEN = "G1 shares are of the run's second half. The curves show earlier changes."
_HEAT_HELP = (
    "The same at every scan. GR is 1 for growth like the controls', 0 for none, and "
    "below 0 where cells are lost. The G1 shift is in percentage points."
)


class ResultsDock(Dock):
    """The findings and the treatments. A click on a well picks its treatment."""

    TITLE = "Results"
    PURPOSE = "Which treatment arrests or kills the cells, when, and from what dose."
    ZOOMS_ON_CLICK = False

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.panel = PlotPanel()
        self.overview, self._guard = Overview(self), UnsavedGuard(self, self.workspace)
        self.overview.shown.connect(self._show_overview)
        self.overview.wells_asked.connect(self._show_wells)
        self.listen(self.workspace.screen_asked, self.open_screen)
        self.set_plots(self.panel, self.overview.plots)
        self.listen(self.canvas.well_clicked, self._on_well)

        self._analysis: Analysis | None = None
        self._heatmaps: dict[str, WellValues] = {}
        self._picked = 0
        self.state, self.no_map = Note(), Note()
        self.analyse_button = button(
            "Analyse",
            "Compare each treatment with the controls, using all that was recorded.",
            self.analyse,
        )
        self.map_button = map_button(self.load_map)
        self.draw_button = button(
            "Draw one…",
            "Select wells, and type what is in them.",
            lambda: self.workspace.step_asked.emit("Plate"),
        )
        self.time_zero = self.form("analysis_settings", "time_zero")
        self.findings, self.notes = text_box(60), text_box(55)
        self.notes.setStyleSheet(f"QPlainTextEdit {{border-left: 3px solid {ORANGE}}}")
        self.table = TreatmentTable()
        self.table.picked.connect(self._on_pick)
        self.heat = combo(_HEAT_HELP)
        self.heat.textActivated.connect(self.show_outside)
        heat = row(QLabel("Colour the wells by"), self.heat)
        self.answer = column(self.findings, self.notes, self.table, heat)
        self.export = ExportView(self, with_movie=False)

        maps = row(self.map_button, self.draw_button)
        plate = column(self.state, self.no_map, maps, self.time_zero, self.answer)
        plate.layout().setStretchFactor(self.answer, 100)
        plate.layout().addStretch(1)
        self.pages = QTabWidget()
        self.pages.addTab(plate, "This plate")
        self.pages.addTab(self.overview, "All drugs")
        self.pages.currentChanged.connect(self._show_page)
        self.lay_out(
            self.pages, pinned=[self.analyse_button, self.export], growing=self.pages
        )
        self._show_page()

    def open_screen(self, paths: list[Path]) -> None:
        if may_discard(self, self.workspace):
            self.come_forward()
            self.pages.setCurrentWidget(self.overview)
            self.overview.add(*paths, anew=True)

    def _show_overview(self) -> None:
        """Many drugs open on it; another plate without any does not stay on it."""
        result = self.overview.result
        if result and (self.workspace.screen or len(result.drugs) > _MOST_DRUGS_TOLD):
            self.pages.setCurrentWidget(self.overview)
        elif result is None and not self.overview.task.busy:
            self.pages.setCurrentIndex(0)
        self._show_page()

    def _show_page(self) -> None:
        is_overview = self.pages.currentWidget() is self.overview
        self.overview.plots.setVisible(is_overview)
        for widget in (self.panel, self.analyse_button, self.export):
            widget.setVisible(not is_overview)
        self.show_outside()

    def _show_wells(self, plate: str, treatment: str, cell_line: str) -> None:
        def pick() -> None:
            assert self._analysis
            named = pd.Series({"treatment": treatment, "cell_line": cell_line})
            self.pages.setCurrentIndex(0)
            for number in rows_of(self._analysis.treatments, named).index:
                self.table.pick(number)

        screen = self.workspace.screen
        if screen is None or screen.plates[plate].analysis is self._analysis:
            pick()
        else:
            self.load(lambda _: screen.plates[plate], pick, keeps_screen=True)

    def analyse(self, *first: steps.Step) -> None:
        """After any other steps; images that lack current counts are measured."""
        project = self.workspace.project
        if project.plate and not project.record and not project.current("measurement"):
            first = (*first, steps.measure)
        self.start(*first, steps.analyse, *[steps.follow] * project.was_filmed)
        self.state.say("")

    def load_map(self, path: Path) -> None:
        settings = self.workspace.project.map_input.replace(plate_map=str(path))
        self.analyse(steps.read_map(settings))

    def show_project(self) -> None:
        project = self.workspace.project

        self.analyse_button.setEnabled(project.source is not None)
        lacks_map = project.source is not None and not project.treatments
        self.map_button.setVisible(lacks_map)
        self.draw_button.setVisible(lacks_map)
        self.no_map.warn("No plate map says what is in the wells." if lacks_map else "")
        is_stale = project.is_stale("analysis")
        if project.source is None:
            self.state.say("Open a plate or a count table in the Plate tab.")
        elif project.analysis is None:
            self.state.say("" if self.task.busy else _INVITATION)
        else:
            self.state.warn(_STALE if is_stale else "")
        self.answer.setVisible(project.analysis is not None)
        if project.analysis is not self._analysis:
            self._show_analysis(project.analysis)
        self.panel.stale.warn(_STALE if is_stale else "")
        self._say_findings()
        self.overview.show_project()
        if self.workspace.screen:
            self._guard.watch()

    def wants_plots(self) -> bool:
        if self.pages.currentWidget() is self.overview:
            return self.overview.result is not None
        return self._analysis is not None

    def highlight(self) -> Highlight | None:
        if (analysis := self._analysis) is None:
            return super().highlight()
        wells = rows_of(analysis.wells, analysis.treatments.iloc[self._picked]).index
        if self.pages.currentWidget() is self.overview:  # it picks no treatment
            wells = wells[:0]
        is_stale = self.workspace.project.is_stale("analysis")
        heat = None if is_stale else self._heatmaps.get(self.heat.currentText())
        return Highlight(tuple(wells), heat)

    def show_asked(self) -> None:
        if not (self.workspace.project.current("analysis") or self.task.busy):
            self.analyse()

    def _show_analysis(self, analysis: Analysis | None) -> None:
        self._analysis, self._picked = analysis, 0
        if analysis is None:
            return
        self._say_findings()
        self.notes.setPlainText("\n\n".join(map(in_window, analysis.notes)))
        self.notes.setVisible(bool(analysis.notes))
        for box in (self.findings, self.notes):
            self.answer.layout().setStretchFactor(box, len(box.toPlainText()) + 60)
        self.answer.layout().setStretchFactor(
            self.table, 65 * min(len(analysis.treatments), 15)
        )
        self._heatmaps, before = heatmaps(analysis), self.heat.currentText()
        names = [*self._heatmaps, _NO_HEAT]
        offer(self.heat, names, before if before in self._heatmaps else names[0])
        self.table.show_treatments(analysis.treatments)
        self.table.pick(most_striking(analysis))

    def _say_findings(self) -> None:
        if (analysis := self._analysis) is None:
            return
        has_shares = bool(analysis.treatments["g1_share"].notna().any())
        said = analysis.findings + [_WHEN] * has_shares
        if lineages := self.workspace.project.current("lineages"):
            said += ["What single cells did (see the Cells tab):", *lineages.findings]
        if (text := "\n\n".join(map(in_window, said))) != self.findings.toPlainText():
            self.findings.setPlainText(text)

    def _on_pick(self, number: int) -> None:
        self._picked = number
        if self._analysis:
            self.panel.show_treatment(self._analysis, number)
        self.show_outside()

    def _on_well(self, well: int) -> None:
        if self.in_view and (analysis := self._analysis):
            own = rows_of(analysis.treatments, analysis.wells.iloc[well]).index
            if len(own):
                self.table.pick(analysis.treatments.index.get_loc(own[0]))
