"""The layers of one open plate or table, among whatever else the viewer holds."""

import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wellpilot.api.session import MeasureSettings
from wellpilot.base.arrays import Array
from wellpilot.data.channels import brightfield_channel, find_channel
from wellpilot.data.mosaic import Fetch, ImageCache, layout_of, mosaic_levels
from wellpilot.data.timelapse import ImageKey, Plate
from wellpilot.export.words import regret_unit, signal_label
from wellpilot.gui.canvas.overlays import Overlays
from wellpilot.gui.state.coordinates import (
    OURS,
    PLATE_KEY,
    free_world,
    others_layers,
    world_of,
)
from wellpilot.gui.state.workspace import WellValues, Workspace
from wellpilot.io.settings import ImageInput
from wellpilot.project.channels import Contrast
from wellpilot.project.project import Project
from wellpilot.run.replay import Replay


class BackgroundLoader:
    """`fetch` answers at once, and what it lacked is read for the next redraw."""

    def __init__(self, plate: Plate) -> None:
        self._cache = ImageCache(plate)
        self._wanted: dict[tuple[ImageKey, int], None] = {}
        self._lock = threading.Lock()
        self._arrived: set[int] = set()
        self._reading = False

    @property
    def idle(self) -> bool:
        return not self._reading and not self._arrived

    def fetch(self, key: ImageKey, factor: int) -> Array | None:
        if (image := self._cache.peek(key, factor)) is not None:
            return image
        with self._lock:
            self._wanted[key, factor] = None
            if not self._reading:
                self._reading = True
                threading.Thread(target=self._read, daemon=True).start()
        return None

    def drop_requests(self, unless_scan: int | None) -> None:
        """Do not read what has gone out of view."""
        with self._lock:
            self._wanted = {w: None for w in self._wanted if w[0].scan == unless_scan}

    def take_arrivals(self) -> set[int]:
        """The channels with new images since the last call."""
        with self._lock:
            arrived, self._arrived = self._arrived, set()
        return arrived

    def _read(self) -> None:
        while True:
            with self._lock:
                if not self._wanted:
                    self._reading = False
                    return
                # The finest first: the coarsest may be only for a layer's thumbnail.
                key, factor = min(self._wanted, key=lambda request: request[1])
                del self._wanted[key, factor]
            self._cache.load(key, factor)
            with self._lock:
                self._arrived.add(key.channel)


def image_layers(
    plate: Plate, looks: list[Contrast], fetch: Fetch
) -> list[tuple[Any, dict[str, Any], str]]:
    """Layer data for each channel, brightfield at the bottom."""
    g1 = find_channel(plate.channels, None)
    brightfield = brightfield_channel(plate.channels)
    layers = []
    for channel in sorted(range(len(looks)), key=lambda c: (c != brightfield, c == g1)):
        options = {
            "name": plate.channels[channel],
            "multiscale": True,
            "rgb": False,
            "contrast_limits": (looks[channel].low, looks[channel].high),
            "blending": "additive",
            "cache": False,
            **channel_style(channel, g1, brightfield),
        }
        layers.append((mosaic_levels(plate, channel, fetch), options, "image"))
    return layers


def channel_style(channel: int, g1: int, brightfield: int | None) -> dict[str, Any]:
    """The G1 marker is magenta over grey brightfield; the others start hidden."""
    colour = {brightfield: "gray", g1: "magenta"}.get(channel, "green")
    return {"colormap": colour, "visible": channel in (g1, brightfield)}


class PlateLayers:
    """Where napari's menus opened the plate, those layers are used and left behind."""

    def __init__(self, viewer: Any, workspace: Workspace) -> None:
        project = workspace.project
        assert project.source
        self._viewer, self._workspace, self._plate = viewer, workspace, project.plate
        self.layout = layout_of(project.source)
        self._borrowed = {
            layer.data[0].channel: (layer, list(layer.data))
            for layer in viewer.layers
            if (plate := layer.metadata.get(PLATE_KEY)) and project.plate
            if (plate.path, plate.info()) == (project.path, project.plate.info())
            if project.image_input == ImageInput()
        }
        if workspace.lies_on:
            self.world = workspace.lies_on
        elif self._borrowed:
            self.world = world_of(next(iter(self._borrowed.values()))[0])
        else:
            self.world = free_world(
                viewer, project.plate.pixel_um if project.plate else None
            )
        has_images = project.plate is not None
        self.overlays = Overlays(
            self.layout, self.world, project.source.scans, has_images
        )
        is_drawn = project.plate and not workspace.lies_on
        self.loader = (
            BackgroundLoader(project.plate) if project.plate and is_drawn else None
        )
        self._images: dict[int, Any] = {}
        self._seconds: tuple[str | None, ...] = ()

    def adding(self) -> Iterator[None]:
        """A layer at a time: all at once would hold up the window for seconds."""
        viewer, others = self._viewer, others_layers(self._viewer)
        active = viewer.layers.selection.active
        if self._plate and self.loader:
            for data, options, _ in image_layers(
                self._plate, self._workspace.looks, self.loader.fetch
            ):
                if (channel := data[0].channel) in self._borrowed:
                    self._images[channel] = self._borrowed[channel][0]
                    self._images[channel].data = data
                else:
                    options |= self.world.options(ndim=3) | {"metadata": {OURS: True}}
                    self._images[channel] = viewer.add_image(data, **options)
                yield
        for layer in self.overlays.layers:
            viewer.add_layer(layer)
            yield
        is_theirs = active in others and active in viewer.layers
        viewer.layers.selection.active = active if is_theirs else self.overlays.index
        if not others:
            viewer.dims.axis_labels = ("scan", "y", "x")

    def bring_back(self, layers: list[Any] | None = None) -> None:
        """Of these layers or all, those that the user has deleted."""
        present = self._viewer.layers
        order = [*self._images.values(), *self.overlays.layers]
        for layer in order if layers is None else layers:
            if layer not in present:
                above = [o for o in order[order.index(layer) :] if o in present]
                active = present.selection.active
                present.insert(
                    present.index(above[0]) if above else len(present), layer
                )
                present.selection.active = active or layer

    def refresh(self) -> None:
        for channel in self.loader.take_arrivals() if self.loader else ():
            self._images[channel].refresh(extent=False, highlight=False)

    def colour_channels(self, recipe: MeasureSettings) -> None:
        if self._plate is None:
            return
        channels = self._plate.channels
        g1 = find_channel(channels, recipe.channel)
        seconds = recipe.green_channel, recipe.nuclear_channel
        for channel, layer in self._images.items():
            style = channel_style(channel, g1, brightfield_channel(channels))
            if channels[channel] == recipe.nuclear_channel:
                style = {"colormap": "gray", "visible": True}
            if layer.colormap.name != style["colormap"]:
                layer.colormap, layer.visible = style["colormap"], style["visible"]
            if channels[channel] in set(seconds) - set(self._seconds):
                layer.visible = True
        self._seconds = seconds

    def stop_reading(self, unless_scan: int | None = None) -> None:
        if self.loader:
            self.loader.drop_requests(unless_scan)

    def remove(self) -> None:
        self.stop_reading()
        for layer in (*self.overlays.layers, *self._images.values()):
            if OURS in layer.metadata and layer in self._viewer.layers:
                self._viewer.layers.remove(layer)
        for layer, data in self._borrowed.values():
            layer.data = data


RESPONSE = "True response"
_SCORES = {"Priority": "index", "Expected": "expected", "Bonus": "worth_checking"}


def replay_heats(replay: Replay | None) -> list[str]:
    """The response is known only where every well was recorded."""
    has_response = replay and replay.goal.uses_controls and not replay.live
    return [*_SCORES, RESPONSE] if has_response else list(_SCORES)


def heat_of(workspace: Workspace) -> WellValues:
    """That of the step in view, or else of the rehearsal, by scan and well."""
    source, highlight = workspace.project.source, workspace.highlight
    assert source
    shape = source.scans, len(source.wells)
    if highlight and (shown := highlight.heat):
        return replace(shown, values=np.broadcast_to(shown.values, shape))
    if highlight is None and workspace.replay is not None:
        return _of_replay(workspace.replay, workspace.heat)
    return WellValues("Heatmap", np.full(shape, np.nan))


def _of_replay(replay: Replay, name: str) -> WellValues:
    if name not in replay_heats(replay):
        name = "Priority"
    values = np.full(replay.table.counts.shape, np.nan)
    for number, played in enumerate(replay.rounds):
        values[replay.start + number] = (
            replay.worth[number]
            if name == RESPONSE
            else getattr(played.choice.scores, _SCORES[name])
        )
    values[:, ~replay.visited.any(0)] = np.nan
    if name == "Expected" and regret_unit(replay):
        name = f"Expected {signal_label(replay)}"
    return WellValues("Priority (index)" if name == "Priority" else name, values)


_OF_ANALYSIS = ["growth_rate", "gr", "g1_share"]


def well_features(project: Project) -> pd.DataFrame:
    """A row for each well. Results that are stale are left out."""
    assert project.source
    wells, treatments = project.source.wells, project.treatments
    features = pd.DataFrame(
        {
            "well": [str(well) for well in wells],
            "treatment": [treatments.labels.get(well, "") for well in wells],
            "control": [well in treatments.controls for well in wells],
        }
    )
    if analysis := project.current("analysis"):
        features = features.join(
            analysis.wells.set_index("well")[_OF_ANALYSIS], on="well"
        )
    if fit := project.current("fit"):
        features = features.assign(alpha=fit.alpha, beta=fit.beta)
    return features
