"""Small widgets and layouts that every dock uses."""

import html
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QTabBar,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from wellpilot.gui.widgets.colours import ORANGE
from wellpilot.gui.widgets.vocabulary import without_flags

STALE = "Settings have changed, or counts were corrected, since this was made."


def tooltip(text: str) -> str:
    """Text that wraps, and that Qt does not take for markup."""
    return (
        f"<p style='white-space:pre-wrap'>{html.escape(without_flags(text))}</p>"
        if text
        else ""
    )


class Note(QLabel):
    """Plain, wrapping text that takes no room when empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        # A long path must not widen the dock.
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setText(text)
        if not text:
            self.hide()

    def say(self, text: str, warning: bool = False) -> None:
        style = f"border-left: 3px solid {ORANGE}; padding-left: 4px" if warning else ""
        if style != self.styleSheet():
            self.setStyleSheet(style)
        self.setText(without_flags(text))
        self.setVisible(bool(text))

    def warn(self, text: str) -> None:
        self.say(text, warning=True)


def button(text: str, tip: str, action: Callable[[], Any]) -> QPushButton:
    """A button with a tooltip."""
    widget = QPushButton(text)
    widget.setToolTip(tooltip(tip))
    widget.clicked.connect(lambda: action())
    return widget


def row(*widgets: QWidget, on: QWidget | None = None) -> QWidget:
    """Widgets side by side."""
    return _boxed(QHBoxLayout, widgets, QWidget() if on is None else on)


def column(*widgets: QWidget, on: QWidget | None = None) -> QWidget:
    """Widgets one above the other."""
    return _boxed(QVBoxLayout, widgets, QWidget() if on is None else on)


def _boxed(box: Any, widgets: tuple[QWidget, ...], holder: QWidget) -> QWidget:
    layout = box(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


class Fold(QWidget):
    """Rarely needed controls, behind a heading."""

    def __init__(self, title: str, *widgets: QWidget) -> None:
        super().__init__()
        self._title, self._body = title, column(*widgets)
        self._heading = QToolButton()
        self._heading.setStyleSheet("background: transparent; font-weight: bold")
        self._heading.clicked.connect(self._toggle)
        column(self._heading, self._body, on=self)
        self.set_open(False)

    def add(self, widget: QWidget) -> None:
        self._body.layout().addWidget(widget)

    def set_open(self, is_open: bool) -> None:
        self._heading.setText(f"{'▾' if is_open else '▸'} {self._title}")
        self._body.setVisible(is_open)

    def _toggle(self) -> None:
        self.set_open(self._body.isHidden())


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


_TURNED_BY_THE_WHEEL = (QComboBox, QAbstractSpinBox, QSlider, QTabBar)


class WheelGuard(QObject):
    """Hands the wheel from a page's controls to its scroll bar."""

    def __init__(self, page: QScrollArea) -> None:
        super().__init__(page)

    def cover(self, widget: QWidget) -> None:
        """Again whenever controls may have been added."""
        for kind in _TURNED_BY_THE_WHEEL:
            for control in widget.findChildren(kind):
                control.installEventFilter(self)
                if control.focusPolicy() == Qt.FocusPolicy.WheelFocus:
                    control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def eventFilter(self, control: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Wheel:
            return False
        QApplication.sendEvent(self.parent().verticalScrollBar(), event)
        event.accept()
        return True
