"""Asking before work is lost."""

from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QMainWindow, QMessageBox, QWidget

from wellpilot.gui.shared.workspace import Workspace
from wellpilot.project.stored.corrections import count_unsaved


def may_discard(parent: QWidget, workspace: Workspace) -> bool:
    """Whether nothing would be lost, or the user does not mind."""
    if not (unsaved := workspace.unsaved):
        return True
    name = path.name if (path := workspace.project.path) else "The open plate"
    question = (
        f"{name} has work that is not saved: {', '.join(unsaved)}. To "
        "keep it, cancel, and press 'Save workspace…' in the Plate tab."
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
        # Results can be made again, and are offered for recovery meanwhile.
        is_safe = not count_unsaved(self._workspace.project.corrections)
        if is_safe or may_discard(window, self._workspace):
            return False
        event.ignore()
        return True
