"""Each nucleus's two colours, with the gates between the phases."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg

from wellpilot.base.arrays import Floats
from wellpilot.data.quantities import PHASE_COLOURS
from wellpilot.gui.widgets.colours import GREY
from wellpilot.gui.widgets.controls import tooltip
from wellpilot.gui.widgets.plots import Plot
from wellpilot.measure.nuclei import Nuclei
from wellpilot.measure.settings import MeasureSettings

_MOST_POINTS = 1500
_GRIP_PIXELS = 14
_APART = 1.05
_LEAST_SLOPE = 0.01
"""Of a gate on the screen, and of its inverse: on an axis it could not be gripped."""


class Scatter(Plot):
    """A gate is a ratio, and so a ray from the origin. It can be dragged anywhere."""

    def __init__(self, set_gates: Callable[[dict[str, float]], None]) -> None:
        super().__init__("", "", height=200)
        self.setToolTip(
            tooltip(
                "A dot is a nucleus of this image; grey ones are of the calibration "
                "scans. Drag a line to move the border between two phases."
            )
        )
        self._set_gates = set_gates
        self._gates: dict[str, float] = {}
        self._held: str | None = None
        self._top = np.ones(2)
        self._behind = pg.ScatterPlotItem(size=4, pen=None, brush=GREY + "60")
        self.dots = [
            pg.ScatterPlotItem(size=6, pen=pg.mkPen("#404040"), brush=colour)
            for colour in PHASE_COLOURS
        ]
        for item in (self._behind, *self.dots):
            self.addItem(item)
        for name, colour in zip(
            ("g1_gate", "g2_gate"), PHASE_COLOURS[::2], strict=True
        ):
            self.add_curve(name, colour).setSymbol("s")

    def show_nuclei(
        self, nuclei: Nuclei, behind: Floats | None, settings: MeasureSettings
    ) -> None:
        """With resolved settings."""
        assert nuclei.colours is not None and settings.g1_gate
        behind = np.zeros((0, 2)) if behind is None else behind
        if self._held is None:
            other = "green" if settings.green_channel else "nuclear"
            usual = 1.5 * np.array([settings.usual("image"), settings.usual(other)])
            known = np.vstack([behind, nuclei.colours, usual])
            self._top = np.maximum(1.1 * np.quantile(known, 0.98, axis=0), usual)
            self.setRange(
                xRange=(0, self._top[0]), yRange=(0, self._top[1]), padding=0.04
            )
            self.setLabel("bottom", "G1 marker")
            self.setLabel("left", "green" if other == "green" else "nuclear marker")
            self._gates = {"g1_gate": settings.g1_gate}
            if settings.green_channel and settings.g2_gate:
                self._gates["g2_gate"] = max(settings.g1_gate, settings.g2_gate)
            self._draw_gates()
        self._behind.setData(*self._inside(behind[:: _stride(behind)]).T)
        some = slice(None, None, _stride(nuclei.colours))
        colours, phases = self._inside(nuclei.colours[some]), nuclei.phases[some]
        for phase, dots in enumerate(self.dots):
            dots.setData(*colours[phases == phase].T)

    def mousePressEvent(self, event: Any) -> None:
        box = self.getViewBox()
        pixel = np.array(box.viewPixelSize())
        at = self._point(event) / pixel

        def distance(name: str) -> float:
            along = np.array([1, self._gates[name]]) / pixel
            return float(abs(at[0] * along[1] - at[1] * along[0]) / np.hypot(*along))

        nearest = min(self._gates, key=distance, default=None)
        self._held = nearest if nearest and distance(nearest) < _GRIP_PIXELS else None

    def mouseMoveEvent(self, event: Any) -> None:
        if self._held is None:
            return
        x, y = (self._point(event) / self._top).clip(1e-9)
        slope = np.clip(y / x, _LEAST_SLOPE, 1 / _LEAST_SLOPE)
        ratio = slope * self._top[1] / self._top[0]
        if self._held == "g1_gate":
            ratio = min(ratio, self._gates.get("g2_gate", np.inf) / _APART)
        else:
            ratio = max(ratio, self._gates["g1_gate"] * _APART)
        self._gates[self._held] = float(f"{ratio:.3g}")
        self._draw_gates()
        # Both, since an automatic one might later land on the wrong side.
        self._set_gates(dict(self._gates))

    def mouseReleaseEvent(self, event: Any) -> None:
        self._held = None

    def _point(self, event: Any) -> Floats:
        at = self.getViewBox().mapSceneToView(self.mapToScene(event.pos()))
        return np.array([at.x(), at.y()])

    def _inside(self, colours: Floats) -> Floats:
        """Very bright ones come to the edge along their ray, and so keep their side."""
        return colours / (colours / self._top).max(axis=1, initial=1, keepdims=True)

    def _draw_gates(self) -> None:
        self.clear_curves()
        for name, ratio in self._gates.items():
            x = min(self._top[0], self._top[1] / ratio)
            self.curves[name].setData([0, x], [0, x * ratio], symbolSize=[0, 10])


def _stride(points: Floats) -> int:
    return 1 + len(points) // _MOST_POINTS
