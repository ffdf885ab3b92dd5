"""A plate from the user's own layers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wellpilot.base.errors import WellpilotError
from wellpilot.base.names import distinct_names
from wellpilot.data.layout import layout_of
from wellpilot.data.timelapse import ImageKey, ImageSource, Plate
from wellpilot.data.wells import Well
from wellpilot.gui.shared.world import World, world_of
from wellpilot.io.arrays.axes import ImageArrayInput
from wellpilot.io.arrays.images import plate_of_array
from wellpilot.io.images.channels import with_labels
from wellpilot.io.images.stacks.stack import ROLE_OF
from wellpilot.io.settings import ImageInput
from wellpilot.project.opening import suited_to_window
from wellpilot.project.project import Project

AXES = {
    "time": "scan",
    "channel": "channel",
    "well": "well",
    "field": "field",
    "z": "z",
}
"""By the user's word, the array's."""
_GUESSED = ("time", "channel", "well", "field", "z")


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
    free = [role for role in _GUESSED if role not in roles and role != "channel"]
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
        names = [*(AXES[axis] for axis in axes), "y", "x", *["rgb"] * is_colour]
        given = ImageArrayInput.parse({"axes": names, "wells": wells})
        return plate_of_array(data, given, settings.interval)


def world_under(layer: Any, axes: Sequence[str], plate: Plate) -> World | None:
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
