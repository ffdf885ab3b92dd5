"""Asking for a file, for a yes, or before the window closes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QObject, QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog, QMainWindow, QMessageBox, QPushButton, QWidget

from wellpilot.gui.widgets.controls import ancestor, button

_BUTTONS = QMessageBox.StandardButton


def ask_path(
    parent: QWidget, kind: str, title: str, types: str = "", name: str = ""
) -> Path | None:
    """Ask for a 'folder', a file to 'open' or one to 'save'; None if dismissed."""
    if kind == "folder":
        answer = QFileDialog.getExistingDirectory(parent, title, name)
    elif kind == "open":
        answer = QFileDialog.getOpenFileName(parent, title, "", types)[0]
    else:
        answer = QFileDialog.getSaveFileName(parent, title, name, types)[0]
    return Path(answer) if answer else None


def path_button(
    text: str, tip: str, use: Callable[[Path], Any], *ask: str
) -> QPushButton:
    """`ask` are the words for `ask_path`, and `use` gets the answer."""
    widget = button(text, tip, lambda: (path := ask_path(widget, *ask)) and use(path))
    return widget


def map_button(load: Callable[[Path], None]) -> QPushButton:
    """For loading a plate map."""
    tip = "Load the wells' treatments, as a grid or a list."
    return path_button("Load a plate map…", tip, load, "open", "Load a plate map")


def show_file(path: Path) -> None:
    """In the program that the user has for it."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.absolute())))


def agrees(
    parent: QWidget, question: str, yes: Any = _BUTTONS.Yes, no: Any = _BUTTONS.No
) -> bool:
    """The Enter key says no."""
    return bool(
        QMessageBox.question(parent, "Wellpilot", question, yes | no, no) == yes
    )


class CloseGuard(QObject):
    """A step's say in whether its window closes, be its dock floating or not."""

    def watch(self) -> None:
        if window := ancestor(self.parent(), QMainWindow):
            window.installEventFilter(self)

    def may_close(self, window: QWidget) -> bool:
        raise NotImplementedError

    def eventFilter(self, window: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Close or self.may_close(window):
            return False
        event.ignore()
        return True
