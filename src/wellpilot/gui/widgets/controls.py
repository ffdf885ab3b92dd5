"""Small widgets and layouts that every dock uses."""

import html
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QTabBar,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from wellpilot.base.errors import WellpilotError
from wellpilot.gui.widgets.plots import ORANGE
from wellpilot.gui.widgets.vocabulary import in_window

STALE = "Settings have changed, or counts were corrected, since this was made."


_TURNED_BY_THE_WHEEL = (QComboBox, QAbstractSpinBox, QSlider, QTabBar)


def tooltip(text: str) -> str:
    """Text that wraps, and that Qt does not take for markup."""
    return text and f"<p style='white-space:pre-wrap'>{html.escape(text)}</p>"


def tipped(widget: Any, tip: str) -> Any:
    """The widget, with this tooltip."""
    widget.setToolTip(tooltip(tip))
    return widget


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
        self.setText(in_window(text))
        self.setVisible(bool(text))

    def warn(self, text: str) -> None:
        self.say(text, warning=True)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Show bad input here, and skip the rest of the block."""
        try:
            yield
        except WellpilotError as error:
            self.warn(str(error))


def button(text: str, tip: str, action: Callable[[], Any]) -> QPushButton:
    """A button with a tooltip."""
    widget = tipped(QPushButton(text), tip)
    widget.clicked.connect(lambda: action())
    return widget


def line_edit(hint: str = "", tip: str = "") -> QLineEdit:
    """`hint` shows while it is empty."""
    return tipped(QLineEdit(placeholderText=hint), tip)


def text_box(least_height: int) -> QPlainTextEdit:
    """For sentences that can be copied. It takes what height it is given."""
    box = QPlainTextEdit(readOnly=True)
    box.setMinimumHeight(least_height)
    box.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
    return box


def combo(tip: str = "", items: Sequence[str] = (), narrow: bool = False) -> QComboBox:
    """If `narrow`, a long entry does not widen the dock."""
    box = tipped(QComboBox(), tip)
    box.addItems(items)
    if narrow:
        policies = QComboBox.SizeAdjustPolicy
        box.setSizeAdjustPolicy(policies.AdjustToMinimumContentsLengthWithIcon)
    return guard_wheel(box)


def offer(box: QComboBox, names: Sequence[str], chosen: str = "") -> bool:
    """Fill it without a signal, keep its choice, and say whether the names are new."""
    is_new = list(names) != [box.itemText(n) for n in range(box.count())]
    chosen = chosen or box.currentText()
    box.blockSignals(True)
    if is_new:
        box.clear()
        box.addItems(names)
    box.setCurrentText(chosen)
    box.blockSignals(False)
    return is_new


def row(*widgets: QWidget, on: QWidget | None = None) -> QWidget:
    """Widgets side by side."""
    return _boxed(QHBoxLayout, widgets, QWidget() if on is None else on)


def column(*widgets: QWidget, on: QWidget | None = None) -> QWidget:
    """Widgets one above the other."""
    return _boxed(QVBoxLayout, widgets, QWidget() if on is None else on)


def _boxed(box: Any, widgets: tuple[QWidget, ...], container: QWidget) -> QWidget:
    layout = box(container)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return container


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


def empty(layout: Any) -> None:
    """Its widgets go later, since one of them may have sent the signal."""
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()


def guard_wheel(widget: Any) -> Any:
    """Over this control, and those within it, the wheel only scrolls the page."""
    for control in (widget, *widget.findChildren(QWidget)):
        if isinstance(control, _TURNED_BY_THE_WHEEL):
            control.installEventFilter(_WheelGuard(control))
            if control.focusPolicy() == Qt.FocusPolicy.WheelFocus:
                control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    return widget


def ancestor(widget: Any, kind: Any) -> Any:
    """The nearest widget of this kind that holds it, or None."""
    while widget is not None and not isinstance(widget, kind):
        widget = widget.parent()
    return widget


class _WheelGuard(QObject):
    def eventFilter(self, control: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Wheel:
            return False
        if page := ancestor(control, QScrollArea):
            QApplication.sendEvent(page.verticalScrollBar(), event)
        event.accept()
        return True
