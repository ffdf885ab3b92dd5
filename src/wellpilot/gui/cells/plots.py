"""The picked cell: its lineage as a tree, its colours over time, and its pictures."""

import html
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import pyqtgraph as pg
from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QListView, QListWidget, QListWidgetItem

from wellpilot.analysis.lineage.trees import stretches, tree_layout
from wellpilot.base.arrays import Array, Floats
from wellpilot.gui.widgets.controls import tipped
from wellpilot.gui.widgets.plots import BLUE, GREEN, GREY, ORANGE, Plot

_SIDE = 56


def _pairs(first: Any, second: Any) -> Floats:
    return np.column_stack([first, second]).astype(float).ravel()


class _TimePlot(Plot):
    def __init__(self, up: str) -> None:
        super().__init__("hours", up, 90, legend=True)
        self._now = pg.InfiniteLine(pen=pg.mkPen(GREY, style=Qt.PenStyle.DotLine))
        self.addItem(self._now, ignoreBounds=True)

    def show_hour(self, hours: float) -> None:
        self._now.setPos(hours)


class TreePlot(_TimePlot):
    """A bar for each cell of one lineage, coloured by phase."""

    clicked = Signal(int, float)
    """A cell's label among the field's, and the hour."""

    def __init__(self) -> None:
        super().__init__("")
        self._cells = pd.DataFrame()
        self._heights: Floats = np.zeros(0)
        self.add_curve("birth", GREY)
        self.add_curve("died", "red", dots=True).setSymbol("x")
        self.curves["died"].setSymbolSize(12)
        self.scene().sigMouseClicked.connect(self._on_click)
        tipped(self, "The picked cell's lineage. Click a bar to go to that cell.")

    def show_lineage(self, cells: pd.DataFrame, picked: int) -> None:
        self._cells, (self._heights, mothers) = cells, tree_layout(cells)
        heights, named = self._heights, []

        def draw(name: str, x: Floats, y: Floats) -> None:
            known = np.isfinite(x + y).reshape(-1, 2).all(1).repeat(2)
            self.curves[name].setData(x[known], y[known], connect="pairs")
            named.extend([name] * bool(known.any()))

        draw(
            "birth", cells["born_hours"].to_numpy().repeat(2), _pairs(heights, mothers)
        )
        named.clear()
        for name, colour, start, end in stretches(cells):
            if name not in self.curves:
                self.add_curve(name, colour).setPen(pg.mkPen(colour, width=5))
            draw(name, _pairs(start, end), heights.repeat(2))
        died = (cells["fate"] == "died").to_numpy()
        self.curves["died"].setData(cells["end_hours"].to_numpy()[died], heights[died])
        self.name_curves([*named, *["died"] * bool(died.any())])
        own = cells.index == picked
        ticks = zip(heights[own], cells["cell"][own].astype(str), strict=True)
        self.getAxis("left").setTicks([list(ticks)])
        self.setYRange(-0.5, heights.max(initial=0) + 0.5)

    def _on_click(self, event: Any) -> None:
        at, cells = self.plotItem.vb.mapSceneToView(event.scenePos()), self._cells
        if len(cells):
            outside = np.maximum(
                cells["first_hours"] - at.x(), at.x() - cells["last_hours"]
            )
            apart = outside.clip(0) + abs(self._heights - at.y())
            self.clicked.emit(int(apart.idxmin()), at.x())


class ColourPlot(_TimePlot):
    """The mean brightness of one nucleus in each channel."""

    def __init__(self) -> None:
        super().__init__("brightness")
        self._colours = cycle((ORANGE, BLUE, GREY, GREEN))

    def show_cell(self, hours: Floats, brightness: dict[str, Floats]) -> None:
        self.clear_curves()
        named = {html.escape(name): values for name, values in brightness.items()}
        for name, values in named.items():
            if name not in self.curves:
                self.add_curve(name, next(self._colours))
            self.show_points(name, hours, values)
        self.name_curves(named)


class Strip(QListWidget):
    """Pictures of one cell, from its first sighting to its last."""

    picked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setViewMode(QListView.ViewMode.IconMode)
        self.setMovement(QListView.Movement.Static)
        self.setWrapping(False)
        self.setIconSize(QSize(_SIDE, _SIDE))
        self.setFixedHeight(_SIDE + 28)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.itemClicked.connect(self._on_click)

    def show_pictures(self, pictures: list[tuple[int, Array]], hours: Floats) -> None:
        """`hours` are by row."""
        self.clear()
        for row, picture in pictures:
            side = len(picture)
            image = QImage(
                picture.tobytes(), side, side, 3 * side, QImage.Format.Format_RGB888
            )
            icon = QIcon(QPixmap.fromImage(image.copy().scaled(_SIDE, _SIDE)))
            item = QListWidgetItem(icon, f"{hours[row]:.3g} h", self)
            item.setData(Qt.ItemDataRole.UserRole, row)

    def _on_click(self, item: Any) -> None:
        self.picked.emit(item.data(Qt.ItemDataRole.UserRole))
