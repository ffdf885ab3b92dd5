"""A plate drawn small, to show a value for each well and to pick wells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QWidget

from wellpilot.base.arrays import Floats
from wellpilot.data.treatments import Treatments
from wellpilot.data.wells import FORMATS, Well, row_name
from wellpilot.export.words import rough
from wellpilot.gui.widgets.controls import tooltip
from wellpilot.gui.widgets.plots import BLUE, HEAT, ORANGE, faded

_MARGIN = 18
_SCALE_HEIGHT = 16


class PlateMap(QWidget):
    """Wells in use are filled; a click or a dragged rectangle picks."""

    picked = Signal(list)

    def __init__(self, title: str = "", height: int = 190) -> None:
        super().__init__()
        self.setMinimumHeight(height)
        self.setMouseTracking(True)
        self.title = title
        self.values: dict[Well, float] = {}
        self.outlined: set[Well] = set()
        self.treatments = Treatments()
        self._grid = FORMATS[96]
        self._text = QColor("gray")
        self._pressed: Well | None = None
        self._colours = pg.colormap.get(HEAT).getLookupTable(nPts=256)

    def set_theme(self, background: str, text: str) -> None:
        self._text = QColor(text)
        self.update()

    def show_wells(
        self, plate_format: int, wells: Sequence[Well], values: Floats | None = None
    ) -> None:
        self._grid = FORMATS[plate_format]
        shown = np.full(len(wells), np.nan) if values is None else values
        self.values = dict(zip(wells, shown.tolist(), strict=True))
        self.update()

    def show_treatments(self, treatments: Treatments) -> None:
        self.treatments = treatments
        self.update()

    def outline(self, wells: Sequence[Well]) -> None:
        self.outlined = set(wells)
        self.update()

    def centre_of(self, well: Well) -> QPointF:
        return QPointF(*(_MARGIN + (np.array(well[::-1]) + 0.5) * self._pitch()))

    def _pitch(self) -> float:
        rows, columns = self._grid
        height = self.height() - _MARGIN - _SCALE_HEIGHT
        return max(1.0, min((self.width() - _MARGIN) / columns, height / rows))

    def _well_at(self, event: Any) -> Well | None:
        place = event.position()
        row, column = (
            int((v - _MARGIN) // self._pitch()) for v in (place.y(), place.x())
        )
        inside = 0 <= row < self._grid[0] and 0 <= column < self._grid[1]
        return Well(row, column) if inside else None

    def mousePressEvent(self, event: Any) -> None:
        self._pressed = self._well_at(event)

    def mouseReleaseEvent(self, event: Any) -> None:
        if (first := self._pressed) and (last := self._well_at(event)):
            rows, columns = (
                range(min(c), max(c) + 1) for c in zip(first, last, strict=True)
            )
            self.picked.emit([Well(row, column) for row in rows for column in columns])

    def mouseMoveEvent(self, event: Any) -> None:
        well = self._well_at(event)
        self.setToolTip(tooltip(self.hint_for(well)) if well else "")

    def hint_for(self, well: Well) -> str:
        value = self.values.get(well, np.nan)
        text = (
            f"{well}: {rough(value)}"
            if np.isfinite(value) and self.title
            else str(well)
        )
        return f"{text}\n{self.treatments.describe(well)}".strip()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        font = painter.font()
        font.setPixelSize(10)
        painter.setFont(font)
        known = [value for value in self.values.values() if np.isfinite(value)]
        limits = (min(known), max(known)) if known else None
        self._paint_text(painter, limits)
        radius = 0.43 * self._pitch()
        faint, outline = faded(self._text, 70), QPen(QColor(ORANGE), 2.5)
        for well in map(Well._make, np.ndindex(*self._grid)):
            painter.setPen(outline if well in self.outlined else faint)
            painter.setBrush(self._fill(well, limits))
            painter.drawEllipse(self.centre_of(well), radius, radius)
            if well in self.treatments.controls:
                painter.setBrush(QColor("white"))
                painter.setPen(QColor("black"))
                painter.drawEllipse(self.centre_of(well), radius / 3, radius / 3)
        painter.end()

    def _fill(self, well: Well, limits: tuple[float, float] | None) -> Any:
        if well not in self.values:
            return Qt.BrushStyle.NoBrush
        if limits is None or np.isnan(self.values[well]):
            return QColor("gray" if limits else BLUE)
        share = (self.values[well] - limits[0]) / ((limits[1] - limits[0]) or 1)
        return QColor(*self._colours[int(255 * share)].tolist())

    def _paint_text(self, painter: Any, limits: tuple[float, float] | None) -> None:
        painter.setPen(self._text)
        pitch, centred = self._pitch(), Qt.AlignmentFlag.AlignCenter
        every = int(np.ceil(15 / pitch))
        for column in range(0, self._grid[1], every):
            x = _MARGIN + (column + 0.5) * pitch
            painter.drawText(QRectF(x - 10, 0, 20, _MARGIN), centred, str(column + 1))
        for row in range(0, self._grid[0], every):
            y = _MARGIN + (row + 0.5) * pitch
            painter.drawText(QRectF(0, y - 8, _MARGIN, 16), centred, row_name(row))
        if limits is None or not self.title:
            return
        top = _MARGIN + pitch * self._grid[0] + 3
        for n, colour in enumerate(self._colours[::8]):
            painter.fillRect(
                QRectF(_MARGIN + n, top + 2, 1.5, 8), QColor(*colour.tolist())
            )
        scale = f"{self.title} {rough(limits[0])} to {rough(limits[1])}"
        painter.drawText(QPointF(_MARGIN + 37, top + 10), scale)
