"""Choosing which of napari's layers are the plate, and what their axes are."""

from typing import Any

from napari.layers import Image, Labels
from qtpy.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QWidget

from wellpilot.gui.contributions import PLATE_KEY
from wellpilot.gui.shared.controls import Note, button, column, tooltip
from wellpilot.gui.shared.layer_plate import (
    AXES,
    LayerChoice,
    guess_axes,
    leading_sizes,
    world_under,
)
from wellpilot.gui.shared.world import others_layers

_OUR_NUCLEI = "found by Wellpilot"


class LayerChooser(QWidget):
    """Of a step, which opens the plate. It shows only while there are such layers."""

    def __init__(self, step: Any) -> None:
        super().__init__(step)
        self._step = step
        self.ticks: dict[str, QCheckBox] = {}
        self.axes: list[QComboBox] = []
        self.wells, self.interval, self.labels = QLineEdit(), QLineEdit(), QComboBox()
        self.wells.setPlaceholderText("A1 onwards (or B2:C4)")
        self.interval.setPlaceholderText("such as 30 min")
        self.labels.setToolTip(tooltip("A Labels layer can be the segmentation."))
        self.use_button = button(
            "Use these layers",
            "Each ticked layer is a channel. None is changed.",
            self.use,
        )
        self._ticks, self._axes = column(), QFormLayout()
        rest = QFormLayout()
        for label, widget in (
            ("Time between scans", self.interval),
            ("Wells", self.wells),
            ("Nuclei", self.labels),
        ):
            rest.addRow(label, widget)
        column(Note("Use images that are open in napari:"), self._ticks, on=self)
        self.layout().addLayout(self._axes)
        self.layout().addLayout(rest)
        self.layout().addWidget(self.use_button)
        self._names: list[str] = []
        self.hide()

    @property
    def has_layers(self) -> bool:
        return bool(self.ticks)

    def show_layers(self) -> None:
        images, labels = self._layers(Image), self._layers(Labels)
        if (names := [*images, "", *labels]) == self._names:
            return
        self._names = names
        while self.ticks:
            self.ticks.popitem()[1].deleteLater()
        first = next(iter(images.values()), None)
        for name, layer in images.items():
            self.ticks[name] = tick = QCheckBox(name[:45].replace("&", "&&"))
            tick.setToolTip(tooltip(f"Use '{name}' as a channel."))
            tick.setChecked(first is not None and layer.data.shape == first.data.shape)
            tick.toggled.connect(self._show_axes)
            self._ticks.layout().addWidget(tick)
        self.labels.clear()
        self.labels.addItems([_OUR_NUCLEI, *labels])
        self._show_axes()

    def use(self) -> None:
        images, axes = self._ticked(), [box.currentText() for box in self.axes]
        if not images:
            return
        labels = self._layers(Labels).get(self.labels.currentText())
        texts = self.wells.text().strip(), self.interval.text()
        choice = LayerChoice.of(images, labels, axes, *texts)
        self._step.load(
            lambda _: choice.project(),
            lies_on=lambda plate: world_under(images[0], axes, plate),
        )

    def _layers(self, kind: Any) -> dict[str, Any]:
        others = others_layers(self._step.viewer)
        return {
            o.name: o
            for o in others
            if isinstance(o, kind) and PLATE_KEY not in o.metadata
        }

    def _ticked(self) -> list[Any]:
        images = self._layers(Image)
        return [
            images[n]
            for n, tick in self.ticks.items()
            if tick.isChecked() and n in images
        ]

    def _show_axes(self) -> None:
        while self._axes.rowCount():
            self._axes.removeRow(0)
        self.axes, ticked = [], self._ticked()
        self.use_button.setEnabled(bool(ticked))
        for layer in ticked[:1]:
            pairs = zip(leading_sizes(layer), guess_axes(layer), strict=True)
            for number, (size, guess) in enumerate(pairs, 1):
                self.axes.append(box := QComboBox())
                box.addItems(AXES)
                box.setCurrentText(guess)
                box.setToolTip(
                    tooltip("What changes along this slider. z is projected.")
                )
                self._axes.addRow(f"Axis {number}, of {size}, is", box)
        self._step.wheel.cover(self)
