"""Asking before corrections are lost: unlike results, they cannot be made again."""

from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QMainWindow, QMessageBox, QWidget

from wellpilot.api.project import Project
from wellpilot.api.stored.corrections import count_unsaved
from wellpilot.gui.shared.workspace import Workspace
from wellpilot.report.words import counted


def may_discard(parent: QWidget, project: Project) -> bool:
    """Whether nothing would be lost, or the user does not mind."""
    if not (images := count_unsaved(project.corrections)):
        return True
    question = (
        f"Your corrections of {counted(images, 'image')} are not saved. To keep them, "
        "cancel, and press 'Save workspace…' in the Plate dock."
    )
    discard = QMessageBox.StandardButton.Discard
    cancel = QMessageBox.StandardButton.Cancel
    answer = QMessageBox.question(
        parent, "Wellpilot", question, discard | cancel, cancel
    )
    return bool(answer == discard)


class UnsavedGuard(QObject):
    """Asks before the window that holds a dock closes."""

    def __init__(self, dock: QWidget, workspace: Workspace) -> None:
        super().__init__(dock)
        self._workspace = workspace

    def watch(self) -> None:
        holder = self.parent()
        while holder is not None and not isinstance(holder, QMainWindow):
            holder = holder.parent()
        if holder is not None:
            holder.installEventFilter(self)

    def eventFilter(self, window: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Close:
            return False
        if may_discard(window, self._workspace.project):
            return False
        event.ignore()
        return True
