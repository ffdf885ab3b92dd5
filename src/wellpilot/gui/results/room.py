"""Making room for a wide panel under the canvas, and giving it back."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow

_PANEL_SHARE = 0.56
"""Of the window's height."""
_LAYER_DOCKS_HEIGHT = 560
"""What napari's layer controls and layer list need, with its menus."""
_LEAST_PANEL_HEIGHT = 400


class Room(QObject):
    """On a small screen, napari's own docks step aside while the panel shows."""

    def __init__(self, window: QMainWindow, panel: QDockWidget) -> None:
        super().__init__(panel)
        self._panel, self._aside = panel, list[QDockWidget]()
        self._corner = window.corner(Qt.Corner.BottomRightCorner)
        panel.hide()
        window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, panel)
        window.installEventFilter(self)

    def take(self) -> None:
        window, areas = self._panel.parent(), Qt.DockWidgetArea
        height = min(
            round(_PANEL_SHARE * window.height()), window.height() - _LAYER_DOCKS_HEIGHT
        )
        if height < _LEAST_PANEL_HEIGHT:
            height = round(_PANEL_SHARE * window.height())
            self._aside = [
                dock
                for dock in window.findChildren(QDockWidget)
                if getattr(dock, "name", "") in ("layer controls", "layer list")
                and dock.isVisible()
                and not dock.isFloating()
            ]
        for dock in self._aside:
            dock.hide()
        window.setCorner(Qt.Corner.BottomRightCorner, areas.RightDockWidgetArea)
        self._panel.show()
        window.resizeDocks([self._panel], [height], Qt.Orientation.Vertical)

    def give_back(self) -> None:
        self._panel.hide()
        self._panel.parent().setCorner(Qt.Corner.BottomRightCorner, self._corner)
        while self._aside:
            self._aside.pop().show()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Close:  # napari may save its layout now
            self.give_back()
        return False
