"""A plate from the user's own layers: which they are, and what their axes mean."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtWidgets import QCheckBox, QComboBox, QFormLayout, QWidget

from wellpilot.base.errors import WellpilotError
from wellpilot.base.text import distinct_names
from wellpilot.data.mosaic import layout_of
from wellpilot.data.timelapse import ImageKey, ImageSource, Plate
from wellpilot.data.wells import Well
from wellpilot.gui.state.coordinates import (
    PLATE_KEY,
    Transform,
    others_layers,
    world_of,
)
from wellpilot.gui.widgets.controls import (
    Note,
    button,
    column,
    combo,
    line_edit,
    tooltip,
)
from wellpilot.io.arrays.axes import ImageArrayInput
from wellpilot.io.arrays.images import plate_of_array
from wellpilot.io.images.channels import with_labels
from wellpilot.io.images.stacks.stack import ROLE_OF
from wellpilot.io.settings import ImageInput
from wellpilot.project.opening import suited_to_window
from wellpilot.project.project import Project

AXES = "time", "channel", "well", "field", "z"


def leading_sizes(layer: Any) -> tuple[int, ...]:
    """Of the axes before y and x."""
    return tuple(_full_size(layer).shape[: layer.ndim - 2])


def guess_axes(layer: Any) -> list[str]:
    """By the axes' labels; else time first, and a short last axis as channels."""
    sizes = leading_sizes(layer)
    words = [str(label).casefold() for label in layer.axis_labels[: len(sizes)]]
    roles = [word if word in AXES else ROLE_OF.get(word, "") for word in words]
    roles = ["field" if role == "position" else role for role in roles]
    if len(sizes) > 1 and not roles[-1] and sizes[-1] <= 4 and "channel" not in roles:
        roles[-1] = "channel"
    free = [role for role in AXES if role not in roles and role != "channel"]
    return [role or (free.pop(0) if free else "channel") for role in roles]


@dataclass(frozen=True)
class LayerChoice:
    """What was picked, with all that is needed of the layers off the GUI thread."""

    images: dict[str, tuple[Any, bool]]
    """By name: the array, and whether it is in colour."""
    labels: Any
    axes: Sequence[str]
    wells: str
    interval: str
    pixel_um: float | None

    @classmethod
    def of(
        cls,
        images: Sequence[Any],
        labels: Any,
        axes: Sequence[str],
        wells: str,
        interval: str,
    ) -> "LayerChoice":
        first, pixel_um = images[0], None
        if first.units[-1].is_compatible_with("um"):
            pixel_um = float((first.scale[-1] * first.units[-1]).m_as("um"))
        arrays = {layer.name: (_full_size(layer), layer.rgb) for layer in images}
        own = None if labels is None else _full_size(labels)
        return cls(arrays, own, axes, wells, interval, pixel_um)

    def project(self) -> Project:
        if len(set(self.axes)) < len(self.axes):
            raise WellpilotError("Two axes have the same meaning. Change one.")
        settings = ImageInput.parse({"interval": self.interval})
        plates = {
            name: self._plate(data, self.axes, settings, is_colour)
            for name, (data, is_colour) in self.images.items()
        }
        plate = _as_channels(plates)
        if self.labels is not None:
            axes = self.axes
            if len(self.labels.shape) - 2 < len(axes):
                axes = [axis for axis in axes if axis not in ("channel", "z")]
            if len(self.labels.shape) - 2 != len(axes):
                raise WellpilotError(
                    "The labels have other axes than the images. Pick others, or none."
                )
            plate = with_labels(plate, self._plate(self.labels, axes, settings, False))
        plate = replace(plate, pixel_um=self.pixel_um)
        return suited_to_window(Project(plate=plate, image_input=settings))

    def _plate(
        self, data: Any, axes: Sequence[str], settings: ImageInput, is_colour: bool
    ) -> Plate:
        count = dict(zip(axes, data.shape, strict=False)).get("well", 1)
        across = 12 if count <= 96 else 24 if count <= 384 else 48
        wells = self.wells or [str(Well(*divmod(n, across))) for n in range(count)]
        names = ["scan" if axis == "time" else axis for axis in axes]
        names += ["y", "x", *["rgb"] * is_colour]
        given = ImageArrayInput.parse({"axes": names, "wells": wells})
        return plate_of_array(data, given, settings.interval)


def world_under(layer: Any, axes: Sequence[str], plate: Plate) -> Transform | None:
    """Where the plate is one field whose scans are the layer's own, it lies on that."""
    is_film = list(axes) == ["time"] and (layer.scale[0], layer.translate[0]) == (1, 0)
    if axes and not is_film:
        return None
    return world_of(layer, layout_of(plate).field_corners[0, 0])


def _full_size(layer: Any) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def _as_channels(plates: dict[str, Plate]) -> Plate:
    first = next(iter(plates.values()))
    if any(
        p.present.shape[:3] + p.shape != first.present.shape[:3] + first.shape
        for p in plates.values()
    ):
        raise WellpilotError("The layers differ in size. Tick only those of one plate.")
    channels = [(n, p, c) for n, p in plates.items() for c in range(len(p.channels))]
    names = [f"{n} {p.channels[c]}" if p.channels[1:] else n for n, p, c in channels]

    def locate(key: ImageKey) -> ImageSource:
        _, plate, channel = channels[key.channel]
        return plate.locate(key._replace(channel=channel))

    return replace(
        first,
        channels=tuple(distinct_names(dict(enumerate(names))).values()),
        present=np.concatenate([plate.present for plate in plates.values()], axis=3),
        locate=locate,
    )


_OUR_NUCLEI = "found by Wellpilot"


class LayerChooser(QWidget):
    """Of a step, which opens the plate. It shows only while there are such layers."""

    def __init__(self, step: Any) -> None:
        super().__init__(step)
        self._step = step
        self.ticks: dict[str, QCheckBox] = {}
        self.axes: list[QComboBox] = []
        self.wells = line_edit("A1 onwards (or B2:C4)")
        self.interval = line_edit("such as 30 min")
        self.labels = combo("A Labels layer can be the segmentation.")
        self.use_button = button(
            "Use these layers",
            "Each ticked layer is a channel. None is changed.",
            self.use,
        )
        self._ticks, self._axes = column(), QFormLayout()
        rest = QFormLayout()
        rest.addRow("Time between scans", self.interval)
        rest.addRow("Wells", self.wells)
        rest.addRow("Nuclei", self.labels)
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
                box = combo("What changes along this slider. z is projected.", AXES)
                box.setCurrentText(guess)
                self.axes.append(box)
                self._axes.addRow(f"Axis {number}, of {size}, is", box)
