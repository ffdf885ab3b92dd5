"""The Results dock: what each treatment did, when, and from what dose."""

from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import (
    QComboBox,
    QDockWidget,
    QLabel,
    QMainWindow,
    QPlainTextEdit,
    QSizePolicy,
    QWidget,
)

from wellpilot.analysis.result import Analysis
from wellpilot.api import steps
from wellpilot.gui.results.panel import PlotPanel
from wellpilot.gui.results.picking import heatmaps, most_striking, rows_of
from wellpilot.gui.results.room import Room
from wellpilot.gui.results.table import TreatmentTable
from wellpilot.gui.shared.controls import Note, ask_path, button, column, row, tooltip
from wellpilot.gui.shared.dock import Dock
from wellpilot.gui.shared.export_view import ExportView
from wellpilot.gui.shared.looks import ORANGE
from wellpilot.gui.shared.workspace import Spotlight, WellValues

_NO_HEAT = "nothing"
_STALE = "The counts, the settings or the map have changed since. Analyse again."
_HEAT_HELP = (
    "The same at every scan. GR is 1 for growth like the controls', 0 for none, and "
    "below 0 where cells are lost. The G1 shift is in percentage points."
)


class ResultsDock(Dock):
    """The findings and the treatments. While it is in view, so are their plots."""

    def __init__(self, napari_viewer: Any) -> None:
        self.panel: PlotPanel | None = None
        super().__init__(napari_viewer)
        self._analysis: Analysis | None = None
        self._heatmaps: dict[str, WellValues] = {}
        self._picked, self._in_view = 0, False
        self.state, self.no_map = Note(), Note()
        self.analyse_button = button(
            "Analyse",
            "Compare each treatment with the controls, using all that was recorded.",
            self.analyse,
        )
        self.map_button = button(
            "Load a plate map…",
            "The wells' treatments, as a grid or a list.",
            self._ask_map,
        )
        self.time_zero = self.form("analysis_settings", "time_zero")
        self.findings, self.notes = _text_box(110), _text_box(55)
        self.notes.setStyleSheet(f"QPlainTextEdit {{border-left: 3px solid {ORANGE}}}")
        self.table = TreatmentTable()
        self.table.picked.connect(self._on_pick)
        self.heat = QComboBox()
        self.heat.setToolTip(tooltip(_HEAT_HELP))
        self.heat.textActivated.connect(self._show_outside)
        heat = row(QLabel("Heatmap shows"), self.heat)
        self.answer = column(self.findings, self.notes, self.table, heat)
        for widget, stretch in ((self.findings, 4), (self.notes, 2), (self.table, 5)):
            self.answer.layout().setStretchFactor(widget, stretch)
        self.export = ExportView(self.workspace, with_movie=False)
        self.on_close(self.export.task.abandon)
        self._refit = QTimer(self, singleShot=True)
        self._refit.timeout.connect(self._fit_plate)
        self.lay_out(
            self.state,
            self.no_map,
            self.map_button,
            self.time_zero,
            self.answer,
            pinned=[self.analyse_button, self.export],
            growing=self.answer,
        )

    def analyse(self, *first: steps.Step) -> None:
        """After any other steps; images that lack current counts are measured."""
        project = self.workspace.project
        if project.plate and not project.record and not project.current("measurement"):
            first = (*first, steps.measure)
        self.start(*first, steps.analyse)

    def load_map(self, path: Path) -> None:
        settings = self.workspace.project.map_input.replace(plate_map=str(path))
        self.analyse(steps.read_map(settings))

    def show_opened(self) -> None:
        if not self.export.task.busy:
            self.export.task.reset()

    def show_project(self) -> None:
        project = self.workspace.project
        self.export.show_project(project)
        self.analyse_button.setEnabled(project.source is not None)
        lacks_map = project.source is not None and not project.treatments
        self.map_button.setVisible(lacks_map)
        self.no_map.warn("No plate map says what is in the wells." if lacks_map else "")
        is_stale = project.is_stale("analysis")
        if project.source is None:
            self.state.say("Open a plate or a count table in the Plate dock.")
        elif project.analysis is None:
            self.state.say("Press Analyse to see what each treatment did.")
        else:
            self.state.warn(_STALE if is_stale else "")
        self.answer.setVisible(project.analysis is not None)
        if project.analysis is not self._analysis:
            self._show_analysis(project.analysis)
        self._show_outside()

    def event(self, event: Any) -> bool:
        if event.type() == QEvent.Type.ParentChange:
            if isinstance(frame := self.parent(), QDockWidget):
                # A tab that goes behind another gets no hide event.
                frame.visibilityChanged.connect(self._on_visibility)
            elif frame is None:
                self._leave()
        return super().event(event)

    def themed(self) -> list[QWidget]:
        return self.panel.findChildren(QWidget) if self.panel else []

    def _show_analysis(self, analysis: Analysis | None) -> None:
        self._analysis, self._picked = analysis, 0
        if analysis is None:
            return
        self.findings.setPlainText("\n\n".join(analysis.findings))
        self.notes.setPlainText("\n\n".join(analysis.notes))
        self.notes.setVisible(bool(analysis.notes))
        self._heatmaps, before = heatmaps(analysis), self.heat.currentText()
        self.heat.clear()
        self.heat.addItems([*self._heatmaps, _NO_HEAT])
        if before in self._heatmaps:
            self.heat.setCurrentText(before)
        self.table.show_treatments(analysis.treatments)
        self.table.pick(most_striking(analysis))

    def _on_pick(self, number: int) -> None:
        self._picked = number
        self._show_outside()
        self._draw()
        self._refit.start(0)

    def _on_visibility(self, in_view: bool) -> None:
        self._in_view = in_view and self.parent() is not None
        self._show_outside()

    def _show_outside(self) -> None:
        """The plots and the canvas follow this step only while it is in view."""
        analysis = self._analysis if self._in_view else None
        self._show_panel(analysis is not None)
        if analysis is None:
            self.workspace.set_spotlight(None)
            return
        is_stale = self.workspace.project.is_stale("analysis")
        if self.panel:
            self.panel.stale.warn(_STALE if is_stale else "")
        wells = rows_of(analysis.wells, analysis.treatments.iloc[self._picked]).index
        heat = None if is_stale else self._heatmaps.get(self.heat.currentText())
        self.workspace.set_spotlight(Spotlight(tuple(wells), heat))

    def _show_panel(self, wanted: bool) -> None:
        if wanted == (self.panel is not None and not self.panel.isHidden()):
            return
        window = self.parent().parent() if self.parent() else None
        if not isinstance(window, QMainWindow):
            return
        if self.panel is None:
            self.panel = PlotPanel()
            self._room = Room(window, self.panel)
            self.apply_theme()
        if wanted:
            self._room.take()
            self._draw()
        else:
            self._room.give_back()
        self._refit.start(50)  # once the canvas has its new size

    def _draw(self) -> None:
        if self._analysis and self.panel and not self.panel.isHidden():
            self.panel.show_treatment(self._analysis, self._picked)

    def _fit_plate(self) -> None:
        if self._in_view:
            self.table.scrollTo(self.table.currentIndex())
            self.workspace.zoom_asked.emit(None)
        else:
            self.canvas.zoom_again()

    def _leave(self) -> None:
        self._in_view = False
        if self.panel:
            self.workspace.set_spotlight(None)
            self._room.give_back()
            self.panel.deleteLater()
            self.panel = None

    def _ask_map(self) -> None:
        if path := ask_path(self, "open", "Load a plate map"):
            self.load_map(path)


def _text_box(least_height: int) -> QPlainTextEdit:
    box = QPlainTextEdit(readOnly=True)
    box.setMinimumHeight(least_height)
    box.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
    return box
