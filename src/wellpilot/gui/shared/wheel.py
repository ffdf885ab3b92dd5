"""The mouse wheel scrolls the page, and changes no setting that it passes over."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QScrollArea,
    QSlider,
    QTabBar,
    QWidget,
)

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
