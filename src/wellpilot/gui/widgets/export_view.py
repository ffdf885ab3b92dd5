"""Saving results for others."""

from collections.abc import Callable
from pathlib import Path

from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QWidget

from wellpilot.base.progress import Progress
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import ask_path, button, column, row
from wellpilot.gui.widgets.task import TaskBar
from wellpilot.project.exporting import export_movie, export_results
from wellpilot.project.project import Project


class ExportView(QWidget):
    """The report with its figures and tables, and the movie."""

    def __init__(self, workspace: Workspace, with_movie: bool = True) -> None:
        super().__init__()
        self._workspace, self.task = workspace, TaskBar()
        self._saved: Path | None = None
        self.report_button = button(
            "Export report…",
            "Write report.html, the figures as PNG and SVG, and all tables into a "
            "folder.",
            self._ask_report,
        )
        self.movie_button = button(
            "Export movie…", "The replay as MP4 or GIF.", self._ask_movie
        )
        self.show_button = button("Show", "Open what was exported.", self._show)
        column(
            self.task,
            row(self.report_button, self.movie_button, self.show_button),
            on=self,
        )
        self.show_button.hide()
        if not with_movie:
            self.movie_button.hide()

    def show_project(self, project: Project) -> None:
        self.report_button.setEnabled(project.table is not None)
        self.movie_button.setEnabled(project.replay is not None)

    def export_report(self, folder: Path) -> None:
        self._export(export_results, folder)

    def export_movie(self, path: Path) -> None:
        self._export(export_movie, path if path.suffix else path.with_suffix(".mp4"))

    def _export(
        self, write: Callable[[Project, Path, Progress], Path], path: Path
    ) -> None:
        project = self._workspace.project
        self.task.run(lambda progress: write(project, path, progress), self._done)

    def _done(self, path: Path) -> None:
        self._saved = path
        self.task.note.say(f"Saved {path}")
        self.show_button.show()

    def _show(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._saved)))

    def _ask_report(self) -> None:
        if folder := ask_path(
            self, "save", "Name a folder for the results", "", "results"
        ):
            self.export_report(folder)

    def _ask_movie(self) -> None:
        if path := ask_path(
            self, "save", "Save the movie", "Movie (*.mp4 *.gif)", "replay.mp4"
        ):
            self.export_movie(path)
