"""A row for each drug of a screen or of one plate, and a way to its wells."""

from pathlib import Path
from typing import Any

import pandas as pd
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QAbstractItemView, QFileDialog, QWidget

from wellpilot.analysis.screen.analyse import analyse_screen, describe_drug
from wellpilot.analysis.screen.result import Screen, compared
from wellpilot.analysis.screen.treatments import DRUG
from wellpilot.base.output import WORKSPACE_SUFFIX
from wellpilot.base.progress import Progress
from wellpilot.data.contents import Agent, kind_of
from wellpilot.export.screen_tables import describe_comparison
from wellpilot.gui.results.screen_plots import DoseOverlay, DrugHeatmap
from wellpilot.gui.widgets.controls import (
    Note,
    button,
    column,
    line_edit,
    row,
    text_box,
)
from wellpilot.gui.widgets.dialogs import path_button
from wellpilot.gui.widgets.frame_table import FrameTable
from wellpilot.gui.widgets.task import TaskBar
from wellpilot.gui.widgets.vocabulary import in_window
from wellpilot.project.exporting import export_screen
from wellpilot.project.screen import ScreenProject, save_screen, with_plates

_COLUMNS = {
    "drug": ("Drug", "Select two rows to compare them."),
    "cell_line": ("Line", "The cell line."),
    "gr_aoc": (
        "Area",
        "Over the GR curve: 0 for no effect, 1 for no growth at any dose.",
    ),
    "gr_max": ("GRmax", "GR at the highest dose; below 0, cells are lost."),
    "gr50": ("GR50", "The dose at which GR is a half, if it lies within the doses."),
    "unit": ("Unit", "Of the doses."),
    "verdict": ("Verdict", "At any dose."),
    "plates": ("Plates", "That hold it."),
}
THIS_PLATE = "this plate"


class Overview(QWidget):
    """`plots` go under the canvas."""

    wells_asked = Signal(str, str, str)
    """A plate's name, and its own names of a treatment and a cell line."""
    shown = Signal()

    def __init__(self, step: Any) -> None:
        super().__init__()
        self._step, self._workspace = step, step.workspace
        self.result: Screen | None = None
        self._made_from: Any = None
        self.task, self.said, self.findings = TaskBar(), Note(), text_box(50)
        self.search = line_edit("Search drugs, lines and verdicts")
        self.search.textChanged.connect(self._filter)
        self.table = FrameTable(dict(_COLUMNS.values()))
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.table.picked.connect(self.pick)
        self.heatmap, self.curves = DrugHeatmap(), DoseOverlay()
        self.heatmap.picked.connect(self._on_heatmap)
        self.curves.picked.connect(self._on_point)
        self.plots = row(self.heatmap, self.curves)
        self.add_button = button(
            "Add plates…",
            "Tables or workspaces. A folder of plates opens in the Plate tab.",
            self._ask,
        )
        saved = f"Workspace (*{WORKSPACE_SUFFIX})", f"screen{WORKSPACE_SUFFIX}"
        self.save_button = path_button(
            "Save screen…",
            "All plates in one file.",
            self.save,
            "save",
            "Save the screen",
            *saved,
        )
        self.export_button = path_button(
            "Export screen…",
            "Write report.html, its figures and all tables into a folder.",
            self.export,
            *("save", "Name a folder for the results", "", "screen"),
        )
        buttons = row(self.add_button, self.save_button, self.export_button)
        column(
            self.findings,
            self.search,
            self.table,
            self.said,
            self.task,
            buttons,
            on=self,
        )
        self.layout().setStretch(0, 1)
        self.layout().setStretch(2, 3)

    def show_project(self) -> None:
        """A single plate is pooled only if it has several drugs."""
        screen, analysis = self._workspace.screen, self._workspace.project.analysis
        for widget in (self.save_button, self.export_button):
            widget.setVisible(screen is not None)
        if (source := screen or analysis) is self._made_from:
            return
        self._made_from = source
        self._show(screen and screen.result)
        if (
            not screen
            and analysis
            and analysis.treatments["gr"].count() > analysis.treatments["control"].sum()
        ):
            self.task.run(lambda _: analyse_screen({THIS_PLATE: analysis}), self._show)

    def add(self, *paths: Path, anew: bool = False) -> None:
        """To the screen, or to the plate that is open, unless they begin a new one."""
        project, screen = self._workspace.project, self._workspace.screen
        if anew or screen is None:
            name = project.path.stem if project.path else "sample"
            screen = ScreenProject(
                {name: project} if project.table and not anew else {}
            )
        # Images are counted as the open plate's were meant to be.
        recipe = project.measure_settings.model_dump(
            exclude_unset=True, exclude_none=True
        )
        settings = recipe if project.plate and not anew else {}

        def work(progress: Progress) -> ScreenProject:
            return with_plates(screen, paths, settings, progress).analysed(progress)

        def finish(made: ScreenProject) -> None:
            self._workspace.set_screen(made)
            if anew or project.source is None:  # so that the canvas shows its data
                self._workspace.mark_saved(self._workspace.project)
                first = next(iter(made.plates.values()))
                self._step.load(lambda _: first, keeps_screen=True)

        self.task.run(work, finish)

    def save(self, path: Path) -> None:
        screen = self._workspace.screen

        def finish(saved: Path) -> None:
            self._workspace.saved_screen = screen
            self.task.note.say(f"Saved {saved}")

        self.task.run(lambda progress: save_screen(screen, path, progress), finish)

    def export(self, folder: Path) -> None:
        screen = self._workspace.screen
        self.task.run(
            lambda progress: export_screen(screen, folder, progress),
            lambda page: self.task.note.say(f"Saved {page}"),
        )

    def pick(self, number: int) -> None:
        """A row of `Screen.drugs`."""
        assert self.result
        drugs, selected = self.result.drugs, self.table.selectionModel().selectedRows()
        self.curves.show_drug(self.result, tuple(drugs.loc[number, DRUG]))
        self.said.say(
            describe_drug(drugs.loc[number]) + " Click a point to see its wells."
        )
        if len(selected) == 2:
            both = (drugs.loc[[self.table.frame.index[at.row()]]] for at in selected)
            self.said.say(describe_comparison(compared(*both).iloc[0]))

    def _show(self, result: Screen | None) -> None:
        self.result = result if result and len(result.drugs) else None
        if self.result:
            said = map(in_window, (*self.result.findings, *self.result.notes))
            self.findings.setPlainText("\n\n".join(said))
            self.heatmap.show_drugs(self.result.drugs)
            self._filter()
            self._on_heatmap(int(self.result.drugs["gr_max"].fillna(1).idxmin()))
        self.shown.emit()

    def _filter(self) -> None:
        if self.result is None:
            return
        drugs = self.result.drugs.sort_values("gr_aoc", ascending=False)
        doses = (Agent("", *dose) for dose in drugs[["gr50", "unit"]].to_numpy())
        shown = [d.converted("nM") if kind_of(d.unit) == "molar" else d for d in doses]
        drugs = drugs.assign(gr50=[d.dose for d in shown], unit=[d.unit for d in shown])
        drugs["gr50"] = drugs["gr50"].where(drugs["gr50_note"] == "")
        texts = (drugs["drug"] + " " + drugs["cell_line"] + " " + drugs["verdict"]).map(
            str.casefold
        )
        words = self.search.text().casefold().split()
        found = drugs.loc[
            [all(word in text for word in words) for text in texts], list(_COLUMNS)
        ]
        found = found if drugs["cell_line"].any() else found.drop(columns="cell_line")
        self.table.show_frame(found.rename(columns=lambda name: _COLUMNS[name][0]))

    def _on_heatmap(self, number: int) -> None:
        self.table.mark(number)
        self.pick(number)

    def _on_point(self, treatment: pd.Series) -> None:
        self.wells_asked.emit(*treatment[["plate", "treatment", "own_line"]])

    def _ask(self) -> None:
        if names := QFileDialog.getOpenFileNames(self, "Add plates to the screen")[0]:
            self.add(*map(Path, names))
