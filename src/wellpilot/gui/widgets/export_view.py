"""Saving results for others."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QWidget

from wellpilot.base.progress import Progress
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import button, column, row
from wellpilot.gui.widgets.dialogs import path_button, show_file
from wellpilot.gui.widgets.task import TaskBar
from wellpilot.project.exporting import export_movie, export_results
from wellpilot.project.project import Project


class ExportView(QWidget):
    """The report with its figures and tables, and the movie."""

    def __init__(self, step: Any, with_movie: bool = True) -> None:
        super().__init__()
        self._workspace: Workspace = step.workspace
        self.task, self._saved = TaskBar(), Path()
        step.listen(self._workspace.opened, self._show_opened)
        step.listen(self._workspace.changed, self._show_project)
        self.report_button = path_button(
            "Export report…",
            "Write report.html, the figures as PNG and SVG, and all tables into a "
            "folder.",
            self.export_report,
            *("save", "Name a folder for the results", "", "results"),
        )
        self.movie_button = path_button(
            "Export movie…",
            "The replay as MP4 or GIF.",
            self.export_movie,
            *("save", "Save the movie", "Movie (*.mp4 *.gif)", "replay.mp4"),
        )
        self.show_button = button(
            "Show", "Open what was exported.", lambda: show_file(self._saved)
        )
        buttons = row(self.report_button, self.movie_button, self.show_button)
        column(self.task, buttons, on=self)
        self.show_button.hide()
        self.movie_button.setVisible(with_movie)
        self._show_project()

    def export_report(self, folder: Path) -> None:
        self._export(export_results, folder)

    def export_movie(self, path: Path) -> None:
        self._export(export_movie, path if path.suffix else path.with_suffix(".mp4"))

    def _show_opened(self) -> None:
        if not self.task.busy:
            self.task.reset()

    def _show_project(self) -> None:
        self.report_button.setEnabled(self._workspace.project.table is not None)
        self.movie_button.setEnabled(self._workspace.project.replay is not None)

    def _export(
        self, write: Callable[[Project, Path, Progress], Path], path: Path
    ) -> None:
        project = self._workspace.project
        self.task.run(lambda progress: write(project, path, progress), self._done)

    def _done(self, path: Path) -> None:
        self._saved = path
        self.task.note.say(f"Saved {path}")
        self.show_button.show()
