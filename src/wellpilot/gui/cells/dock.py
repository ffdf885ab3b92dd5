"""The Cells tab: what single cells did, and the tracks that this rests on."""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtWidgets import QLabel, QTabWidget

from wellpilot.api.cells import FieldView
from wellpilot.base.arrays import Floats
from wellpilot.data.edits import Sighting
from wellpilot.export.lineage_tables import length_table
from wellpilot.gui.cells.editor import TrackEditor
from wellpilot.gui.cells.layers import CellLayers
from wellpilot.gui.cells.plots import ColourPlot, Strip, TreePlot
from wellpilot.gui.state.workspace import Part
from wellpilot.gui.step import Dock
from wellpilot.gui.unsaved import UnsavedGuard
from wellpilot.gui.widgets.controls import (
    Note,
    button,
    column,
    combo,
    offer,
    row,
    text_box,
)
from wellpilot.gui.widgets.export_view import ExportView
from wellpilot.gui.widgets.frame_table import FrameTable
from wellpilot.gui.widgets.task import TaskBar
from wellpilot.gui.widgets.vocabulary import in_window
from wellpilot.project import steps

_INVITATION = (
    "Press 'Follow the cells' to time G1, divisions and deaths, wherever a well was "
    "imaged without a gap."
)
_STALE = (
    "The nuclei, the settings or the map have changed since. Follow the cells again."
)
_DOUBT = {
    "Doubt (%)": "How nearly as well other links would fit, for its least sure one."
}


class CellsDock(Dock):
    """The findings, and one field's tracks. A click on a nucleus picks its cell."""

    TITLE = "Cells"
    PURPOSE = "How long single cells stay in G1, and whether they divide or die."

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.view: FieldView | None = None
        self.layers, self._guard = (
            CellLayers(self.canvas),
            UnsavedGuard(self, self.workspace),
        )
        self._films: list[tuple[int, int]] = []
        self._wanted: tuple[Any, ...] = ()
        self._picked: Sighting | None = None
        self._lineages: Any = None
        self.tree, self.colours, self.strip = TreePlot(), ColourPlot(), Strip()
        self.tree.clicked.connect(self._on_tree)
        self.strip.picked.connect(self._go_to)
        self.set_plots(column(row(self.tree, self.colours), self.strip))
        self.listen(self.canvas.clicked, self._on_click)

        self.state, self.cell = Note(), Note()
        self.follow_button = button(
            "Follow the cells",
            "Link the nuclei into cells, and compare each treatment with the controls.",
            self.follow,
        )
        self.findings, self.lengths = text_box(80), FrameTable()
        self.lengths.picked.connect(self._on_treatment)
        self.film = combo("The field whose tracks are shown.", narrow=True)
        self.film.activated.connect(self.show_film)
        self.doubts, self.editor = FrameTable(_DOUBT), TrackEditor(self.workspace)
        self.doubts.picked.connect(self._go_to)
        self.editor.edited.connect(self.follow)
        self.reading, self.picturing = TaskBar(), TaskBar()
        film = row(QLabel("Film"), self.film)
        film.layout().setStretch(1, 1)
        self.pages = QTabWidget()
        self.pages.addTab(answer := column(self.findings, self.lengths), "Findings")
        answer.layout().setStretch(0, 3)
        answer.layout().setStretch(1, 2)
        self.pages.addTab(
            column(film, self.doubts, self.cell, self.editor), "Check the tracks"
        )
        self.pages.currentChanged.connect(self.show_entered)
        self.export = ExportView(self, with_movie=False)
        self.lay_out(
            self.state,
            self.pages,
            pinned=[self.reading, self.picturing, self.follow_button, self.export],
            growing=self.pages,
        )

    def follow(self) -> None:
        """Images that lack current counts are measured first."""
        project = self.workspace.project
        is_due = (
            project.plate and not project.record and not project.current("measurement")
        )
        self.start(*[steps.measure] * bool(is_due), steps.follow)
        self.state.say("")

    def show_film(self, number: int) -> None:
        self.film.setCurrentIndex(number)
        well, field = self._films[number]
        part = Part(well, field * bool(self.workspace.project.plate))
        self.workspace.zoom_asked.emit(part)
        self.workspace.move(well=part.well, field=part.field)
        self.show_position()

    def show_opened(self) -> None:
        self._picked = None
        self.editor.show_opened()

    def show_entered(self) -> None:
        if self.in_view and self._films and not self.canvas.is_close_up:
            self.show_film(max(self.film.currentIndex(), 0))
        self.show_position()

    def set_in_view(self, in_view: bool) -> None:
        super().set_in_view(in_view)
        if not in_view and self.canvas.viewer:
            self.show_position()

    def wants_plots(self) -> bool:
        return self.view is not None

    def show_project(self) -> None:
        project = self.workspace.project
        self.follow_button.setEnabled(project.source is not None)
        if project.source is None:
            self.state.say("Open a plate, a run or a table of nuclei in the Plate tab.")
        elif project.lineages is None:
            self.state.say("" if self.task.busy else _INVITATION)
        else:
            self.state.warn(_STALE if project.is_stale("lineages") else "")
        if project.track_edits:
            self._guard.watch()
        self.pages.setVisible(project.lineages is not None)
        if (lineages := project.lineages) is self._lineages:
            return
        self._lineages, self._films = lineages, []
        if lineages and project.tracks and project.source:
            said = map(in_window, (*lineages.findings, *lineages.notes))
            self.findings.setPlainText("\n\n".join(said))
            self.lengths.show_frame(length_table(lineages))
            places = project.tracks.followed[["well", "field"]].drop_duplicates()
            self._films = list(places.itertuples(index=False, name=None))
            wells, describe = project.source.wells, project.treatments.describe
            names = [
                f"{wells[w]}, field {f}  {describe(wells[w])}" for w, f in self._films
            ]
            if offer(self.film, names):
                self.show_entered()

    def show_position(self) -> None:
        workspace, project = self.workspace, self.workspace.project
        place = workspace.well, workspace.field
        if (
            not project.plate and self._films
        ):  # the canvas does not tell its fields apart
            chosen = self._films[self.film.currentIndex()]
            place = chosen if chosen[0] == workspace.well else place
        if place in self._films:
            self.film.setCurrentIndex(self._films.index(place))
        is_shown = self.in_view and place in self._films and project.current("tracks")
        wanted = (project.tracks, project.track_edits, place) if is_shown else ()
        if wanted != self._wanted:
            if wanted[2:] != self._wanted[2:]:
                self._picked = None
            self._wanted = wanted
            self.reading.abandon()
            self.editor.aim(None, None)
            if wanted:
                self.reading.run(
                    lambda _: FieldView.of(project, *place), self._show_view
                )
            else:
                self._show_view(None)
        self._show_moment()

    def _show_view(self, view: FieldView | None) -> None:
        self.view = view
        self.layers.show(view)
        if view:
            self.doubts.show_frame(doubts := view.by_doubt())
            row = self._picked and view.row_at(self._picked)
            if row is not None or len(doubts):
                self.pick(int(doubts.index[0] if row is None else row))
        self.show_outside()

    def pick(self, row: int) -> None:
        """The cell of this nucleus of the field in view."""
        view = self.view
        assert view
        self._picked, rows = view.sighting(row), view.rows_of(row)
        self.layers.pick(view.places[rows])
        self.tree.show_lineage(view.lineage_of(row), view.found.cell[row])
        self.colours.show_cell(view.hours[rows], view.brightness(rows))
        self.strip.clear()
        self.strip.setVisible(view.project.plate is not None)
        self.picturing.run(
            partial(view.pictures, rows, self.workspace.looks),
            lambda pictures: self.strip.show_pictures(pictures, view.hours),
        )
        self._show_moment()

    def _show_moment(self) -> None:
        view, scan = self.view, self.workspace.scan
        row = view.row_at(self._picked) if view and self._picked else None
        if view is None or row is None or self.reading.busy:
            self.cell.say("Click a nucleus, or a row above." if view else "")
            return self.editor.aim(view, None)
        assert view.project.source
        for plot in (self.tree, self.colours):
            plot.show_hour(view.project.source.hours[scan])
        rows = view.rows_of(row)
        now = rows[view.found.columns["scan"][rows] == scan]
        self.cell.say(view.describe(row) + " It is not in this scan." * (not len(now)))
        return self.editor.aim(view, int(now[0]) if len(now) else None)

    def _go_to(self, row: int) -> None:
        if self.view:
            self.pick(row)
            self.workspace.move(scan=self.view.sighting(row)[0])

    def _on_click(self, point: Floats, _: Any = None) -> None:
        if not (self.in_view and self.view):
            return
        row = self.view.row_at(self.layers.sighting_at(point, self.workspace.scan))
        if row is not None and not self.editor.takes_click(row):
            self.pages.setCurrentIndex(1)
            self.pick(row)

    def _on_tree(self, cell: int, hours: float) -> None:
        if view := self.view:
            rows = np.flatnonzero(view.found.cell == cell)
            self._go_to(int(rows[np.abs(view.hours[rows] - hours).argmin()]))

    def _on_treatment(self, number: int) -> None:
        source, cells = self.workspace.project.source, self._lineages.cells
        assert source
        key = self._lineages.fates.iloc[number][["treatment", "cell_line"]]
        own = set(cells["well"][(cells[key.index] == key).all(axis=1)])
        self.show_film(
            [str(source.wells[w]) in own for w, _ in self._films].index(True)
        )
