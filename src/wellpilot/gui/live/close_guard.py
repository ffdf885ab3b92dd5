"""Asking before the viewer closes on a run."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QMainWindow, QMessageBox, QWidget


class CloseGuard(QObject):
    """Watches the window that holds a dock, be the dock floating or not."""

    def __init__(
        self, dock: QWidget, running: Callable[[], bool], end: Callable[[], None]
    ) -> None:
        super().__init__(dock)
        self._running, self._end = running, end

    def watch(self) -> None:
        holder = self.parent()
        while holder is not None and not isinstance(holder, QMainWindow):
            holder = holder.parent()
        if holder is not None:
            holder.installEventFilter(self)

    def eventFilter(self, window: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Close or not self._running():
            return False
        yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
        question = "A run is under way. Stop it and close? You can resume it later."
        if QMessageBox.question(window, "Wellpilot", question, yes | no, no) != yes:
            event.ignore()
            return True
        self._end()
        return False
