"""One well with its fields, drawn to scale."""

from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from wellpilot.base.arrays import Floats
from wellpilot.gui.shared.controls import tooltip
from wellpilot.gui.shared.looks import BLUE, ORANGE
from wellpilot.live.setup.fields.geometry import WellView, well_outline

_MARGIN, _DOT, _NEAR = 6, 4, 6
"""Pixels."""
_NOWHERE = np.empty((0, 2))


class WellDrawing(QWidget):
    """Columns run to the right and rows downwards, as on the plate's map."""

    clicked = Signal(object, bool)
    """An offset in mm from the well's centre, and whether it is that of a field."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(230)
        self.setToolTip(tooltip("Click to add a field, or on a field to remove it."))
        self.view, self.name = WellView(96), ""
        self.fields: Floats = _NOWHERE
        self.scouted: Floats = _NOWHERE
        self._text = QColor("gray")

    def set_theme(self, background: str, text: str) -> None:
        self._text = QColor(text)
        self.update()

    def show_well(
        self,
        name: str,
        view: WellView,
        fields: Floats = _NOWHERE,
        scouted: Floats = _NOWHERE,
    ) -> None:
        self.name, self.view, self.fields, self.scouted = name, view, fields, scouted
        self.update()

    def point_of(self, offset: Any) -> QPointF:
        return QPointF(*(self._centre() + np.asarray(offset) * self._scale()))

    def _centre(self) -> Floats:
        return np.array([self.width(), self.height()]) / 2

    def _scale(self) -> float:
        """Pixels for a mm."""
        return max(1, min(self.width(), self.height()) / 2 - _MARGIN) / self.view.radius

    def _polygon(self, corners: Floats) -> Any:
        return QPolygonF([self.point_of(corner) for corner in corners])

    def mouseReleaseEvent(self, event: Any) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        point, rule = event.position(), Qt.FillRule.OddEvenFill
        offset = (np.array([point.x(), point.y()]) - self._centre()) / self._scale()
        away = np.linalg.norm(self.fields - offset, axis=1) * self._scale()
        for n in away.argsort():
            outline = self._polygon(self.view.corners(self.fields[n])[0])
            if away[n] <= _NEAR or outline.containsPoint(point, rule):
                self.clicked.emit(self.fields[n], True)
                return
        if WellView(self.view.plate_format).inside(offset)[0]:
            self.clicked.emit(offset, False)

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(self._text)
        painter.drawPolygon(self._polygon(well_outline(self.view.plate_format)))
        painter.drawText(QPointF(2, 14), self.name)
        self._paint_scale(painter)
        painter.setPen(QPen(QColor(ORANGE), 1, Qt.PenStyle.DashLine))
        self._paint_fields(painter, self.scouted)
        fill = QColor(BLUE)
        fill.setAlpha(130)
        painter.setPen(QColor(BLUE))
        painter.setBrush(fill)
        self._paint_fields(painter, self.fields)
        painter.end()

    def _paint_fields(self, painter: Any, offsets: Floats) -> None:
        """As dots, while their size is not known or is too small to see."""
        for offset, corners in zip(offsets, self.view.corners(offsets), strict=True):
            if max(self.view.view) * self._scale() >= _DOT:
                painter.drawPolygon(self._polygon(corners))
            else:
                painter.drawEllipse(self.point_of(offset), _DOT, _DOT)

    def _paint_scale(self, painter: Any) -> None:
        mm = max(mm for mm in (0.2, 0.5, 1, 2, 5) if mm < self.view.radius / 2)
        length, bottom = mm * self._scale(), self.height() - 4
        painter.fillRect(QRectF(2, bottom - 2, length, 2), self._text)
        painter.drawText(QPointF(2, bottom - 7), f"{mm:g} mm")
