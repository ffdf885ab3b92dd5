"""Keeping a viewer's layers, slider and camera in step with the workspace."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QTimer

from wellpilot.base.arrays import Array
from wellpilot.gui.canvas.overlays import Key, Overlays
from wellpilot.gui.canvas.plate_layers import PlateLayers, heat_of, well_features
from wellpilot.gui.state.coordinates import OURS, Transform, free_world
from wellpilot.gui.state.workspace import Part, Workspace

_REDRAW_MS, _STEP_MS = 120, 30
_CLICK_PIXELS = 4


class Canvas:
    """Draws the workspace in one viewer, for as long as a step is open."""

    clicked = Signal(object, object)
    """On the field in view, up close: the point on the plate, and napari's event."""
    well_clicked = Signal(int)
    key_changed = Signal()

    def __init__(self, viewer: Any, workspace: Workspace) -> None:
        self.viewer, self.workspace = viewer, workspace
        self.key: Key | None = None
        self.zooms_on_click = True
        self._layers: PlateLayers | None = None
        self._drawn: tuple[Any, ...] = ()
        self._described: tuple[Any, ...] = ()
        self._steering = self._has_caption = False
        self._steps: Iterator[None] | None = None
        self._zoom_to: int | Part | None = None
        self._aside: tuple[Array, Array] | None = None
        self._timer = QTimer(
            singleShot=True
        )  # so that drawing and clicks get their turn
        self._timer.timeout.connect(self._tick)
        self._timer.start(_REDRAW_MS)
        self._links: list[tuple[Any, Any]] = [
            (workspace.opened, self._build),
            (workspace.changed, self._show_results),
            (workspace.highlighted, self._show_results),
            (workspace.moved, self._show_scan),
            (workspace.zoom_asked, self._zoom),
            (viewer.layers.events.removing, self._enter_gl_context),
            (viewer.dims.events.current_step, self._on_slider),
            (viewer.scene.camera.events.center, self._on_camera),
            (viewer.scene.camera.events.zoom, self._on_camera),
        ]
        for signal, slot in self._links:
            signal.connect(slot)
        viewer.mouse_drag_callbacks.append(self._on_press)
        viewer.mouse_move_callbacks.append(self._on_hover)
        self._build()
        self._show_results()

    @property
    def overlays(self) -> Overlays | None:
        return self._layers.overlays if self._layers else None

    @property
    def world(self) -> Transform:
        return self._layers.world if self._layers else free_world(self.viewer, None)

    @property
    def idle(self) -> bool:
        """Whether all that is in view has been drawn."""
        loader = self._layers.loader if self._layers else None
        return self._steps is None and (loader is None or loader.idle)

    @property
    def is_built(self) -> bool:
        """Whether all layers have been added."""
        return self._steps is None

    @property
    def is_close_up(self) -> bool:
        return self._suit_zoom()

    def zoom_again(self) -> None:
        """Fit the view to a canvas whose size has changed."""
        self._fit(*self._aside) if self._aside else self._zoom(self._zoom_to)

    def look_aside(self, corner: Array, size: Array) -> None:
        """At a box that is no part of the plate, until `look_back`."""
        self._aside = corner, size
        self.zoom_again()

    def look_back(self) -> None:
        self._caption("")
        if self._aside:
            self._zoom(self._zoom_to)

    def bring_back(self, layers: list[Any] | None = None) -> None:
        """Deleted layers of ours that are needed now; by default, all."""
        if self._layers and not self._steps:
            self._layers.bring_back(layers)

    def close(self, viewer_alive: bool) -> None:
        for signal, slot in self._links:
            signal.disconnect(slot)
        self._timer.stop()
        self._timer.timeout.disconnect()
        self.viewer.mouse_drag_callbacks.remove(self._on_press)
        self.viewer.mouse_move_callbacks.remove(self._on_hover)
        if self._layers:
            self._layers.stop_reading()
        if viewer_alive:
            self._enter_gl_context()
            self._clear()
        self._links = []
        self.viewer = self._layers = self._steps = None

    def _enter_gl_context(self) -> None:
        """A removed layer's textures are freed in whichever context is current.

        That is mostly Qt's own and not napari's, which can crash a later drawing.
        """
        with suppress(AttributeError, RuntimeError):  # private, and gone on closing
            self.viewer.window._qt_viewer.canvas.native.makeCurrent()

    def _clear(self) -> None:
        layers, self._layers = self._layers, None
        self._steps, self._zoom_to, self._drawn, self._described = None, None, (), ()
        self._aside = None
        self._caption("")
        if layers:
            layers.remove()

    def _build(self) -> None:
        self._clear()
        if self.workspace.project.source is not None:
            self._layers = PlateLayers(self.viewer, self.workspace)
            self._steps = self._layers.adding()

    def _hold_scan(self) -> None:
        if self.viewer.dims.ndim >= 3:
            self.viewer.dims.set_point(-3, self.workspace.scan)

    def _tick(self) -> None:
        if self._steps is None:
            if self._layers:
                self._layers.refresh()
        elif next(self._steps, "done"):
            self._steps = None
            self._zoom(self._zoom_to)
            self._show_results()
        else:
            self._hold_scan()
        self._show_key()
        self._timer.start(_REDRAW_MS if self._steps is None else _STEP_MS)

    def _show_key(self) -> None:
        """It leaves with its layer, be that deleted, hidden or zoomed into."""
        overlays = self.overlays
        is_listed = overlays and overlays.index in self.viewer.layers
        key = overlays.key if overlays and is_listed else None
        if key != self.key:
            self.key = key
            self.key_changed.emit()

    def _show_results(self) -> None:
        workspace, project = self.workspace, self.workspace.project
        if (layers := self._layers) is None or self._steps:
            return
        described = project.treatments, project.table, project.fit, project.analysis
        if not _are_same(described, self._described):
            self._described = described
            controls = project.treatments.controls
            layers.overlays.describe_wells(well_features(project), controls)
        recipe = project.measure_settings
        channels = recipe.channel, recipe.green_channel, recipe.nuclear_channel
        drawn = (
            workspace.replay,
            project.table,
            channels,
            workspace.heat,
            workspace.highlight,
        )
        if drawn == self._drawn:
            return
        self._drawn = drawn
        layers.bring_back()
        layers.overlays.show_values(heat_of(workspace))
        layers.colour_channels(recipe)
        self._show_scan()

    def _show_scan(self) -> None:
        if (layers := self._layers) is None or self._steps:
            return
        scan, played = self.workspace.scan, self.workspace.round
        self._hold_scan()
        layers.stop_reading(unless_scan=scan)
        outlined = played.choice.wells if played else None
        if highlight := self.workspace.highlight:
            outlined = np.array(highlight.wells, int)
        layers.overlays.show_scan(scan, outlined)
        self._show_key()

    def _zoom(self, well: int | Part | None) -> None:
        self._zoom_to, self._aside = well, None
        if self._layers is None or self._steps:
            return
        layout = self._layers.layout
        corner, size = 0 * layout.size, layout.size
        if isinstance(well, Part):
            corner, size = well.box(layout)
        elif well is not None:
            corner, size = layout.well_corners[well], layout.well_size
        self._fit(corner, size)

    def _fit(self, corner: Array, size: Array) -> None:
        camera, world = self.viewer.scene.camera, self.world
        self._steering = True
        camera.center = (0, *world.to_world(corner + size / 2))
        camera.zoom = 0.95 * float(
            (self.viewer.canvas.size / (size * world.pixel)).min()
        )
        self._steering = False
        self._suit_zoom()

    def _suit_zoom(self) -> bool:
        """Whether the view is a close-up of one well."""
        if (layers := self._layers) is None:
            return False
        pitch = layers.layout.pitch * layers.world.pixel
        on_screen = pitch * self.viewer.scene.camera.zoom
        is_only_well = len(layers.layout.wells) == 1
        close_up = is_only_well or bool(
            (on_screen / self.viewer.canvas.size).max() > 0.8
        )
        layers.overlays.suit_zoom(on_screen.min(), close_up)
        return close_up

    def _on_camera(self) -> None:
        if self._steering or self._steps or not self._suit_zoom() or not self._layers:
            return
        centre = self.world.to_plate(self.viewer.scene.camera.center)
        if (
            self.workspace.project.plate
            and self._layers.layout.well_at(centre) is not None
        ):
            well, field = self._layers.layout.nearest_field(centre)
            self.workspace.move(well=well, field=field)

    def _on_slider(self) -> None:
        source = self.workspace.project.source
        if self._layers and not self._steps and source and self.viewer.dims.ndim >= 3:
            scan = round(self.viewer.dims.point[-3])
            if 0 <= scan < source.scans:  # another layer may go on for longer
                self.workspace.move(scan=scan)

    def _caption(self, text: str) -> None:
        if text or self._has_caption:
            overlay = self.viewer.canvas.overlays.text
            overlay.text = text
            overlay.visible = self._has_caption = bool(text)

    def _on_hover(self, viewer: Any, event: Any) -> None:
        """Name the well under the mouse, and its treatment, in the canvas's corner."""
        if self._layers is None or self.workspace.lies_on:
            return
        layout, treatments = self._layers.layout, self.workspace.project.treatments
        at = layout.well_at(self.world.to_plate(event.position))
        well = None if at is None else layout.wells[at]
        self._caption(f"{well} {treatments.describe(well)}".strip() if well else "")

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        active = viewer.layers.selection.active
        if active and OURS not in active.metadata and active.mode != "pan_zoom":
            return  # the user is drawing on a layer of their own
        start, point = np.array(event.pos), self.world.to_plate(event.position)
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - start).max() > _CLICK_PIXELS:
                return
            yield
        if self._layers is None or self._layers.layout.well_at(point) is None:
            return
        well, field = self._layers.layout.nearest_field(point)
        if self.workspace.project.plate is None or not self.zooms_on_click:
            self.workspace.move(well=well, field=field)
            self.well_clicked.emit(well)
            if self.zooms_on_click:
                self.clicked.emit(point, event)
        elif not self._suit_zoom() or well != self.workspace.well:
            self.workspace.show_well(well, field)
        elif field != self.workspace.field:
            self.workspace.move(field=field)
        else:
            self.clicked.emit(point, event)


def _are_same(these: tuple[Any, ...], those: tuple[Any, ...]) -> bool:
    return list(map(id, these)) == list(map(id, those))
