"""The brightness of the image in view, with the threshold on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg

from wellpilot.base.arrays import Floats
from wellpilot.gui.widgets.colours import BLUE, ORANGE
from wellpilot.gui.widgets.plots import Plot
from wellpilot.measure.segment import Segmentation


@dataclass(frozen=True)
class Levels:
    """A histogram, made off the GUI thread."""

    centres: Floats
    decades: Floats
    threshold: float

    @classmethod
    def of(cls, found: Segmentation) -> "Levels | None":
        if found.threshold <= 0:
            return None
        stride = max(1, int((found.pixels.size / 60_000) ** 0.5))
        sample = found.pixels[::stride, ::stride]
        counts, edges = np.histogram(sample, 80, (0, 8 * found.threshold))
        return cls((edges[1:] + edges[:-1]) / 2, np.log10(counts + 1), found.threshold)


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
