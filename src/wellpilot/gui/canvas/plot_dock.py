"""A wide place under the canvas, for the plots of the step in view."""

from typing import Any

import pyqtgraph as pg
from qtpy.QtCore import QEvent, QRectF, Qt, QTimer
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QDockWidget, QLabel, QMainWindow, QStackedWidget, QWidget

from wellpilot.export.words import rough
from wellpilot.gui.canvas.canvas import Canvas
from wellpilot.gui.canvas.overlays import Key
from wellpilot.gui.widgets.controls import row, tipped
from wellpilot.gui.widgets.plots import HEAT

_SHARE, _MOST_HEIGHT = 0.4, 420
"""Of the window's height, which leaves the canvas the larger part."""
_LAYER_DOCKS_HEIGHT = 560
"""What napari's layer controls and layer list need, with its menus."""


class _Gradient(QWidget):
    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        colours = pg.colormap.get(HEAT).getLookupTable(nPts=self.width())
        for x, colour in enumerate(colours.tolist()):
            painter.fillRect(QRectF(x, 0, 1, self.height()), QColor(*colour))
        painter.end()


class ColourBar(QWidget):
    """What the wells' colours mean. It is below the canvas, and so covers no well."""

    def __init__(self) -> None:
        super().__init__()
        self.title, self.low, self.high = QLabel(), QLabel(), QLabel()
        self.title.setTextFormat(Qt.TextFormat.PlainText)
        gradient = _Gradient()
        gradient.setFixedSize(160, 10)
        self._parts = row(self.title, self.low, gradient, self.high)
        row(self._parts, on=self).layout().addStretch()
        self.layout().setContentsMargins(6, 2, 6, 2)
        self.setMinimumHeight(20)
        tipped(self, "Double-click here to give the plots a window of their own.")

    def show_key(self, key: Key | None) -> None:
        self._parts.setVisible(key is not None)
        self.title.setText(f"Colour of the wells: {key.title}  " if key else "")
        if key:
            self.low.setText(rough(key.low))
            self.high.setText(rough(key.high))


class PlotDock(QDockWidget):
    """On a small screen, napari's own docks step aside while it shows."""

    def __init__(self, window: QMainWindow, canvas: Canvas) -> None:
        super().__init__("Plots")
        self.setObjectName("wellpilot-plots")
        features = QDockWidget.DockWidgetFeature
        self.setFeatures(features.DockWidgetFloatable | features.DockWidgetMovable)
        self.colour_bar, self._stack = ColourBar(), QStackedWidget()
        self.setTitleBarWidget(self.colour_bar)
        self.setWidget(self._stack)
        self._canvas, self._aside = canvas, list[QDockWidget]()
        self._was_closing = False
        self._corner = window.corner(Qt.Corner.BottomRightCorner)
        self._refit = QTimer(self, singleShot=True)
        self._refit.timeout.connect(self._fit_canvas)
        canvas.key_changed.connect(self._show_key)
        self._show_key()
        self.hide()
        window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self)
        window.installEventFilter(self)

    def follow(self, plots: QWidget | None) -> None:
        """Show these, or give the room back."""
        self._was_closing = False
        if plots is not None:
            if self._stack.indexOf(plots) < 0:
                self._stack.addWidget(plots)
            self._stack.setCurrentWidget(plots)
        if self.isHidden() != (plots is None):
            self._give_back() if plots is None else self._take()
            self._refit.start(50)  # once the canvas has its new size

    def remove(self) -> None:
        self._canvas.key_changed.disconnect(self._show_key)
        self._refit.stop()
        self._give_back()
        self.deleteLater()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Close:  # napari may save its layout now
            self._was_closing = not self.isHidden()
            self._give_back()
        elif event.type() == QEvent.Type.WindowActivate and self._was_closing:
            self.follow(self._stack.currentWidget())  # the user has changed their mind
        return False

    def _show_key(self) -> None:
        self.colour_bar.show_key(self._canvas.key)

    def _fit_canvas(self) -> None:
        self._canvas.zoom_again()

    def _take(self) -> None:
        window = self.parent()
        height = min(round(_SHARE * window.height()), _MOST_HEIGHT)
        if window.height() - height < _LAYER_DOCKS_HEIGHT:
            self._aside = [
                dock
                for dock in window.findChildren(QDockWidget)
                if getattr(dock, "name", "") in ("layer controls", "layer list")
                and dock.isVisible()
                and not dock.isFloating()
            ]
        for dock in self._aside:
            dock.hide()
        window.setCorner(
            Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea
        )
        self.show()
        window.resizeDocks([self], [height], Qt.Orientation.Vertical)

    def _give_back(self) -> None:
        self.hide()
        self.parent().setCorner(Qt.Corner.BottomRightCorner, self._corner)
        while self._aside:
            self._aside.pop().show()
