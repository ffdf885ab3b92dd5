"""A sortable table of wells."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QSize, Qt, Signal
from qtpy.QtWidgets import QAbstractItemView, QTableView

from wellpilot.export.words import rough
from wellpilot.gui.widgets.controls import tooltip


class _FrameModel(QAbstractTableModel):
    frame = pd.DataFrame()
    explained: Mapping[str, str] = MappingProxyType({})

    def rowCount(self, parent: Any = None) -> int:
        return len(self.frame)

    def columnCount(self, parent: Any = None) -> int:
        return self.frame.shape[1]

    def data(self, index: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self.frame.iat[index.row(), index.column()]
        return (
            value if isinstance(value, str) else "" if pd.isna(value) else rough(value)
        )

    def headerData(self, section: int, orientation: Any, role: Any = 0) -> str | None:
        across = orientation == Qt.Orientation.Horizontal
        if across and role == Qt.ItemDataRole.ToolTipRole:
            name = self.frame.columns[section]
            return tooltip(self.explained.get(name, name))
        shown = across and role == Qt.ItemDataRole.DisplayRole
        return self.frame.columns[section] if shown else None

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        if not 0 <= column < self.frame.shape[1]:
            return
        up = order == Qt.SortOrder.AscendingOrder
        name = self.frame.columns[column]
        # Rows arrive in plate order, in which row AA follows Z.
        by_place = self.frame.sort_index(ascending=up)
        self.show(
            by_place if name == "Well" else by_place.sort_values(name, ascending=up)
        )

    def show(self, frame: pd.DataFrame) -> None:
        self.beginResetModel()
        self.frame = frame
        self.endResetModel()


class FrameTable(QTableView):
    """Shows a data frame; a click gives the row's label in that frame."""

    picked = Signal(int)

    def __init__(self, explained: Mapping[str, str] | None = None) -> None:
        """`explained` holds the tooltips of the headings."""
        super().__init__()
        self._model = _FrameModel(self)
        self._model.explained = explained or {}
        self.setModel(self._model)
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setResizeContentsPrecision(20)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(20)
        self.clicked.connect(self._on_click)

    def sizeHint(self) -> Any:
        return QSize(200, 120)

    @property
    def frame(self) -> pd.DataFrame:
        return self._model.frame

    def show_frame(self, frame: pd.DataFrame) -> None:
        self._model.show(frame)
        self.resizeColumnsToContents()

    def mark(self, label: int) -> None:
        """Select this row, if there is one."""
        self.clearSelection()
        if label in self.frame.index:
            self.selectRow(self.frame.index.get_loc(label))

    def keyPressEvent(self, event: Any) -> None:
        super().keyPressEvent(event)
        if (
            event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down)
            and self.currentIndex().isValid()
        ):
            self._on_click(self.currentIndex())

    def _on_click(self, index: Any) -> None:
        self.picked.emit(int(self._model.frame.index[index.row()]))
