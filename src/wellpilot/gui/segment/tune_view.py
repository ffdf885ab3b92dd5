"""The Tune tab: the settings, a histogram of brightness, and the gates on a plot."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtWidgets import QWidget

from wellpilot.api.session import SEGMENTER_PLUGINS, MeasureSettings, Nuclei
from wellpilot.base.arrays import Floats
from wellpilot.data.quantities import CLASS_COLOURS
from wellpilot.data.timelapse import OWN_LABELS
from wellpilot.gui.segment.view import Levels, View
from wellpilot.gui.state.workspace import Workspace
from wellpilot.gui.widgets.controls import Fold, button, column, tooltip
from wellpilot.gui.widgets.form import SettingsForm
from wellpilot.gui.widgets.plots import BLUE, GREY, ORANGE, Plot
from wellpilot.project.setting_rules import hidden


class Histogram(Plot):
    """The line can be dragged."""

    def __init__(self, set_threshold: Callable[[float], None]) -> None:
        super().__init__("brightness above background", "log pixels", height=130)
        self.setToolTip("The orange line is the threshold. Drag it into the valley.")
        self.add_curve("pixels", BLUE)
        self.line = pg.InfiniteLine(movable=True, pen=pg.mkPen(ORANGE, width=3))
        self.line.sigPositionChangeFinished.connect(
            lambda line: set_threshold(float(f"{line.value():.3g}"))
        )
        self.addItem(self.line)

    def show_levels(self, levels: Levels | None) -> None:
        self.clear_curves()
        self.line.setVisible(levels is not None)
        if levels is not None:
            self.curves["pixels"].setData(levels.centres, levels.decades)
            self.line.setBounds(levels.centres[[0, -1]])
            self.line.setValue(levels.threshold)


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
            for colour in CLASS_COLOURS
        ]
        for item in (self._behind, *self.dots):
            self.addItem(item)
        for name, colour in zip(
            ("g1_gate", "g2_gate"), CLASS_COLOURS[:3:2], strict=True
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


_OF_TILES = "background threshold tile active_fraction"
_RARE = (
    "count preset segmenter segmenter_version nucleus faintest g1_gate g2_gate "
    "green_threshold label_channel death_channel death_threshold tile background "
    "sharpness calibration_scans percentile percentile_over"
)


class TuneView(QWidget):
    """`form` makes a form of the project's settings."""

    def __init__(self, workspace: Workspace, form: Callable[..., SettingsForm]) -> None:
        super().__init__()
        self._workspace = workspace
        sliders = f"sensitivity {_OF_TILES}"
        self.recipe = form(
            "measure_settings",
            f"{sliders} green_channel nuclear_channel reporter",
            sliders,
        )
        self.rare = form("measure_settings", _RARE)
        self.histogram = Histogram(lambda value: self._set({"threshold": value}))
        self.scatter = Scatter(self._set)
        self.automatic = button(
            "Automatic gates",
            "Choose the gates from the calibration scans again.",
            lambda: self._set({"g1_gate": None, "g2_gate": None}),
        )
        self._gates = column(self.scatter, self.automatic)
        self.more = Fold("More settings", self.rare, form("work", "scheduler"))
        column(self.recipe, self.histogram, self._gates, self.more, on=self)
        self.layout().addStretch()

    def show_opened(self) -> None:
        plate = self._workspace.project.plate
        channels = plate.channels if plate else ()
        for name in ("green_channel", "nuclear_channel"):
            self.recipe.offer(name, channels)
        for name in ("label_channel", "death_channel"):
            self.rare.offer(name, channels)
        self.histogram.show_levels(None)
        self._gates.hide()
        self.setEnabled(plate is not None)

    def show_project(self) -> None:
        project = self._workspace.project
        settings = project.measure_settings
        if project.plate and OWN_LABELS in project.plate.channels:
            settings = settings.replace(label_channel=OWN_LABELS)
        unseen = hidden(settings)
        for name in self.recipe.editors:
            self.recipe.show_row(name, name not in unseen)
        if not (settings.segmenter or SEGMENTER_PLUGINS.installed()):
            unseen.add("segmenter")
        # With nuclei these two bear only on the flags and on the model's tiles.
        unseen ^= {"tile", "background"}
        for name in self.rare.editors:
            self.rare.show_row(name, name not in unseen | set(settings.idle()))
        self.histogram.setVisible(not (settings.uses_network or "threshold" in unseen))
        self.automatic.setEnabled(bool(settings.g1_gate or settings.g2_gate))
        if settings.unit == "tiles" or not settings.uses_gates:
            self._gates.hide()

    def show_view(self, view: View) -> None:
        self.histogram.show_levels(view.levels)
        self.recipe.show_automatic(view.settings, _OF_TILES.split())
        nuclei = view.draft.nuclei if view.draft else None
        if nuclei and nuclei.colours is not None:
            self.scatter.show_nuclei(nuclei, view.calibration, view.settings)
        self._gates.setVisible(nuclei is not None and nuclei.colours is not None)

    def _set(self, values: Mapping[str, float | None]) -> None:
        settings = self._workspace.project.measure_settings
        self._workspace.update({"measure_settings": settings.replace(**values)})
