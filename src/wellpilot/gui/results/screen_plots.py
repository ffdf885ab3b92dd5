"""Drugs by cell lines as a heat map, and one drug's plates over each other."""

import html
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import pyqtgraph as pg
from qtpy.QtCore import Signal

from wellpilot.analysis.plate.result import dose_curve
from wellpilot.analysis.screen.result import Screen
from wellpilot.analysis.wording import with_cell_line
from wellpilot.export.screen_tables import overview
from wellpilot.gui.widgets.plots import BLUE, GREEN, GREY, HEAT, ORANGE, Plot

_PLATE_COLOURS = ORANGE, BLUE, GREEN, "#cc79a7", "#f0e442"
_MOST_NAMED, _CLICK_PIXELS = 12, 10


class DrugHeatmap(Plot):
    """Cell lines down, and drugs across from the strongest."""

    picked = Signal(int)
    """A row of the drugs."""

    def __init__(self) -> None:
        super().__init__("drugs, by the area over the curve (yellow is 1)", "")
        self._drugs = self._grid = pd.DataFrame()
        self.image = pg.ImageItem(axisOrder="col-major")
        self.image.setColorMap(pg.colormap.get(HEAT))
        self.addItem(self.image)
        self.invertY(True)
        self.scene().sigMouseClicked.connect(self._on_click)
        self.scene().sigMouseMoved.connect(self._on_hover)

    def show_drugs(self, drugs: pd.DataFrame) -> None:
        self._drugs, self._grid = drugs, overview(drugs)
        self.image.setImage(self._grid.to_numpy(float), levels=(0, 1))
        for side, names, most in zip(
            ("bottom", "left"), self._grid.axes, (4, _MOST_NAMED), strict=True
        ):
            ticks = [(n + 0.5, name) for n, name in enumerate(names)]
            self.getAxis(side).setTicks([ticks[:: -(-len(ticks) // most)]])

    def row_at(self, place: Any) -> int | None:
        """For a point of the scene."""
        at = self.plotItem.vb.mapSceneToView(place)
        if not (0 <= at.x() < len(self._grid) and 0 <= at.y() < self._grid.shape[1]):
            return None
        key = self._grid.index[int(at.x())], self._grid.columns[int(at.y())]
        rows = self._drugs.index[
            (self._drugs[["drug", "cell_line"]] == list(key)).all(axis=1)
        ]
        return int(rows[0]) if len(rows) else None

    def _on_click(self, event: Any) -> None:
        if (row := self.row_at(event.scenePos())) is not None:
            self.picked.emit(row)

    def _on_hover(self, place: Any) -> None:
        row = self.row_at(place)
        name = (
            ""
            if row is None
            else with_cell_line(*self._drugs.loc[row, ["drug", "cell_line"]])
        )
        self.setToolTip(html.escape(name))


class DoseOverlay(Plot):
    """A colour for each plate, and the curve through them all."""

    picked = Signal(object)
    """A row of `Screen.by_plate`."""

    def __init__(self) -> None:
        super().__init__("", "GR", legend=True)
        self._rows, self._colours = pd.DataFrame(), cycle(_PLATE_COLOURS)
        self.add_curve("all plates", GREY)
        self.setYRange(-1, 1.3)
        self.scene().sigMouseClicked.connect(self._on_click)

    def show_drug(self, screen: Screen, key: tuple[str, ...]) -> None:
        rows = screen.of_drug("by_plate", key).dropna(subset="gr")
        self._rows = rows.assign(x=np.log10(rows["dose"].where(rows["dose"] > 0, 1)))
        self.clear_curves()
        names = []
        for plate, own in self._rows.groupby("plate", sort=False):
            names.append(name := f"{html.escape(str(plate))} ")
            if name not in self.curves:
                self.add_curve(name, next(self._colours), dots=True).setSymbolSize(7)
            self.show_points(name, own["x"].to_numpy(), own["gr"].to_numpy())
        for fit in (
            screen.of_drug("doses", key).query("readout == 'gr'").to_dict("records")
        ):
            doses = np.geomspace(fit["min_dose"], fit["max_dose"])
            self.show_points("all plates", np.log10(doses), dose_curve(fit, doses))
        self.name_curves(names[: len(_PLATE_COLOURS)])
        label = f"{with_cell_line(key[1], key[0])}: log10 of the dose"
        label += f" in {key[2]}" * bool(key[2])
        self.setLabel("bottom", html.escape(label))

    def _on_click(self, event: Any) -> None:
        view, rows = self.plotItem.vb, self._rows
        at, (width, height) = (
            view.mapSceneToView(event.scenePos()),
            view.viewPixelSize(),
        )
        if len(rows):
            apart = np.hypot(
                (rows["x"] - at.x()) / width, (rows["gr"] - at.y()) / height
            )
            if apart.min() < _CLICK_PIXELS:
                self.picked.emit(rows.loc[apart.idxmin()])
