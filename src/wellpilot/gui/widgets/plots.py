"""Live plots in the viewer's colours."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor

from wellpilot.base.arrays import Floats

HEAT = "viridis"
BLUE, ORANGE, GREEN, GREY = "#3d9be9", "#e69f00", "#009e73", "#999999"


def faded(colour: str, alpha: int) -> QColor:
    """With an opacity from 0 to 255."""
    shade = QColor(colour)
    shade.setAlpha(alpha)
    return shade


class Plot(pg.PlotWidget):
    """Axes with named curves."""

    def __init__(
        self, x_label: str, y_label: str, height: int = 160, legend: bool = False
    ) -> None:
        super().__init__(enableMenu=False)
        menu = self.plotItem.ctrlMenu
        menu.setParent(self, menu.windowFlags())  # else it outlives the dock
        self.setMinimumHeight(height)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.setLabel("bottom", x_label)
        self.setLabel("left", y_label)
        for side in ("bottom", "left"):
            self.getAxis(side).enableAutoSIPrefix(False)
        self.curves: dict[str, Any] = {}
        self._edges: tuple[Any, ...] = ()
        self._keys: dict[str, str] | None = {} if legend else None
        self._named: list[str] = []
        self._text = "gray"

    def sizeHint(self) -> Any:
        return self.minimumSize()

    def set_theme(self, background: str, text: str) -> None:
        self.setBackground(background)
        for side in ("bottom", "left"):
            self.getAxis(side).setPen(text)
            self.getAxis(side).setTextPen(text)
        self._text = text
        self._show_key()

    def name_curves(self, names: Iterable[str]) -> None:
        """Only these appear in the key."""
        if (named := list(names)) != self._named:
            self._named = named
            self._show_key()

    def _show_key(self) -> None:
        """Above the axes, where it covers no curve."""
        if self._keys:
            entries = (key for name, key in self._keys.items() if name in self._named)
            self.setTitle(" &nbsp; ".join(entries), color=self._text, size="9pt")
            self.plotItem.titleLabel.setMinimumWidth(1)

    def add_curve(
        self, name: str, colour: str, dashed: bool = False, dots: bool = False
    ) -> Any:
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        look: dict[str, Any] = {"pen": pg.mkPen(colour, width=2, style=style)}
        if dots:
            look = {"pen": None, "symbol": "o", "symbolSize": 4, "symbolPen": None}
        self.curves[name] = self.plot(
            name=name, symbolBrush=colour, **{"symbol": None, **look}
        )
        if self._keys is not None:
            sign = "●" if dots else "╍" if dashed else "━"
            self._keys[name] = f"<span style='color:{colour}'>{sign}</span> {name}"
            self.name_curves([*self._named, name])
        return self.curves[name]

    def show_points(self, name: str, x: Floats, y: Floats) -> None:
        """A missing value has no point."""
        self.curves[name].setData(x[np.isfinite(y)], y[np.isfinite(y)])

    def add_band(self, colour: str) -> None:
        """Two curves with the area between them shaded."""
        self._edges = pg.PlotCurveItem(pen=None), pg.PlotCurveItem(pen=None)
        self.addItem(pg.FillBetweenItem(*self._edges, brush=faded(colour, 60)))

    def show_band(self, x: Floats, low: Floats, high: Floats) -> None:
        for edge, y in zip(self._edges, (low, high), strict=True):
            edge.setData(x, y)

    def clear_curves(self) -> None:
        for curve in (*self.curves.values(), *self._edges):
            curve.setData([], [])


class Heatmap(Plot):
    """Wells down, hours across."""

    def __init__(self) -> None:
        super().__init__("hours", "")
        self.image = pg.ImageItem(axisOrder="row-major")
        self.image.setColorMap(pg.colormap.get(HEAT))
        self.addItem(self.image)
        self.invertY(True)

    def show_counts(
        self, names: Sequence[str], hours: Floats, counts: Floats, label: str
    ) -> None:
        # Scans may be uneven, so each column shows the scan nearest to its time.
        times = np.linspace(hours[0], hours[-1], min(4 * len(hours), 1000))
        nearest = np.interp(times, hours, np.arange(len(hours))).round().astype(int)
        top = float(np.nanmax(counts, initial=1))
        self.image.setImage(counts[nearest].T, levels=(0, top))
        self.setLabel("bottom", f"hours; colour: {label}, 0 to {top:,.0f}")
        self.image.setRect(QRectF(hours[0], 0, (hours[-1] - hours[0]) or 1, len(names)))
        ticks = [(n + 0.5, name) for n, name in enumerate(names)]
        self.getAxis("left").setTicks([ticks[:: -(-len(ticks) // 10)]])
