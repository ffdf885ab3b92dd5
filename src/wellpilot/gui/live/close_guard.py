"""Asking before the viewer closes on a run."""

from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QMainWindow, QMessageBox, QWidget

from wellpilot.gui.live.session import Session

LEAVE, STOP, CANCEL = "Leave it going", "Stop the run", "Cancel"


def ask_closing(window: QWidget, can_leave: bool) -> str:
    """The text of the button that was pressed."""
    text = (
        "A run is under way. It can go on without this window, and Wellpilot will "
        "show it again when you open it."
        if can_leave
        else "A run is under way, and needs this window. If you stop it, you can "
        "resume it later."
    )
    box = QMessageBox(QMessageBox.Icon.Question, "Wellpilot", text, parent=window)
    roles = QMessageBox.ButtonRole
    choices = {LEAVE: roles.AcceptRole} if can_leave else {}
    choices |= {STOP: roles.DestructiveRole, CANCEL: roles.RejectRole}
    buttons = {name: box.addButton(name, role) for name, role in choices.items()}
    box.setDefaultButton(buttons[LEAVE if can_leave else CANCEL])
    box.exec()
    return next((n for n in buttons if buttons[n] is box.clickedButton()), CANCEL)


class CloseGuard(QObject):
    """Watches the window that holds a dock, be the dock floating or not."""

    def __init__(self, dock: QWidget, session: Session) -> None:
        super().__init__(dock)
        self._session = session

    def watch(self) -> None:
        """In place of another dock's guard, so that the question is put once."""
        holder = self.parent()
        while holder is not None and not isinstance(holder, QMainWindow):
            holder = holder.parent()
        if holder is not None:
            for guard in holder.findChildren(CloseGuard):
                holder.removeEventFilter(guard)
            holder.installEventFilter(self)

    def eventFilter(self, window: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Close or not self._session.running:
            return False
        answer = ask_closing(window, can_leave=not self._session.needs_viewer)
        if answer == CANCEL:
            event.ignore()
            return True
        if answer == STOP:
            self._session.stop_and_save()
        return False
