"""Keeping a viewer's layers, slider and camera in step with the workspace."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QTimer

from wellpilot.gui.shared.heat import heat_of
from wellpilot.gui.shared.loader import BackgroundLoader
from wellpilot.gui.shared.looks import channel_style, image_layers
from wellpilot.gui.shared.overlays import Overlays
from wellpilot.gui.shared.workspace import Part, Workspace
from wellpilot.plate.channels import brightfield_channel, find_channel
from wellpilot.plate.layout import Layout, layout_of

_REDRAW_MS, _STEP_MS = 120, 30
_CLICK_PIXELS = 4
_COLOUR_BAR_PIXELS = 70


class Canvas:
    """Draws the workspace in one viewer, for as long as a dock is open."""

    clicked = Signal(object, object)
    """On the field in view, up close: the point and napari's event."""

    def __init__(self, viewer: Any, workspace: Workspace) -> None:
        self.viewer, self.workspace = viewer, workspace
        self.overlays: Overlays | None = None
        self.loader: BackgroundLoader | None = None
        self._layout: Layout | None = None
        self._images: dict[int, Any] = {}
        self._drawn: tuple[Any, ...] = ()
        self._seconds: tuple[str | None, ...] = ()
        self._steering = False
        self._steps: Iterator[None] | None = None
        self._zoom_to: int | Part | None = None
        self._timer = QTimer()
        self._timer.setSingleShot(True)  # so that drawing and clicks get their turn
        self._timer.timeout.connect(self._tick)
        self._timer.start(_REDRAW_MS)
        self._links: list[tuple[Any, Any]] = [
            (workspace.opened, self._build),
            (workspace.changed, self._show_results),
            (workspace.spotlit, self._show_results),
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
    def idle(self) -> bool:
        """Whether all that is in view has been drawn."""
        return self._steps is None and (self.loader is None or self.loader.idle)

    @property
    def is_built(self) -> bool:
        """Whether all layers have been added."""
        return self._steps is None

    @property
    def is_close_up(self) -> bool:
        return self._suit_zoom()

    def zoom_again(self) -> None:
        """Fit the view to a canvas whose size has changed."""
        self._zoom(self._zoom_to)

    def close(self, viewer_alive: bool) -> None:
        for signal, slot in self._links:
            signal.disconnect(slot)
        self._timer.stop()
        self._timer.timeout.disconnect()
        self.viewer.mouse_drag_callbacks.remove(self._on_press)
        self.viewer.mouse_move_callbacks.remove(self._on_hover)
        if self.loader:
            self.loader.forget_wishes()
        if viewer_alive:
            self._enter_gl_context()
            self._clear()
        self._links, self._images = [], {}
        self.viewer = self.overlays = self._steps = None

    def _enter_gl_context(self) -> None:
        """A removed layer's textures are freed in whichever context is current.

        That is mostly Qt's own and not napari's, which can crash a later drawing.
        """
        with suppress(AttributeError, RuntimeError):  # private, and gone on closing
            self.viewer.window._qt_viewer.canvas.native.makeCurrent()

    def _clear(self) -> None:
        layers = [
            *(self.overlays.layers if self.overlays else ()),
            *self._images.values(),
        ]
        if self.loader:
            self.loader.forget_wishes()
        self.overlays = self.loader = self._layout = self._steps = self._zoom_to = None
        self._images, self._drawn, self._seconds = {}, (), ()
        for layer in layers:
            if layer in self.viewer.layers:
                self.viewer.layers.remove(layer)

    def _build(self) -> None:
        self._clear()
        project = self.workspace.project
        if (source := project.source) is None:
            return
        self._layout = layout_of(source)
        self.overlays = Overlays(self._layout, source.scans, project.plate is not None)
        self.loader = BackgroundLoader(project.plate) if project.plate else None
        self._steps = self._adding_layers(self.overlays)

    def _adding_layers(self, overlays: Overlays) -> Iterator[None]:
        """A layer at a time: all at once would hold up the window for seconds."""
        if (plate := self.workspace.project.plate) and self.loader:
            for data, options, _ in image_layers(
                plate, self.workspace.looks, self.loader.fetch
            ):
                self._images[data[0].channel] = self.viewer.add_image(data, **options)
                self._hold_scan()
                yield
        for layer in overlays.layers:
            self.viewer.add_layer(layer)
            self._hold_scan()
            yield
        self.viewer.layers.selection.active = overlays.index
        self.viewer.dims.axis_labels = ("scan", "y", "x")
        yield
        overlays.index.colorbar.visible = True  # its first drawing is slow: do it now
        yield
        overlays.index.name_overlay.visible = True
        yield
        overlays.index.colorbar.visible = overlays.index.name_overlay.visible = False

    def _hold_scan(self) -> None:
        if self.viewer.dims.ndim >= 3:
            self.viewer.dims.set_point(-3, self.workspace.scan)

    def _tick(self) -> None:
        if self._steps is None:
            for channel in self.loader.take_arrivals() if self.loader else ():
                self._images[channel].refresh(extent=False, highlight=False)
        elif next(self._steps, "done"):
            self._steps = None
            self._zoom(self._zoom_to)
            self._show_results()
        self._timer.start(_REDRAW_MS if self._steps is None else _STEP_MS)

    def _show_results(self) -> None:
        workspace, project = self.workspace, self.workspace.project
        recipe = project.measure_settings
        if self.overlays:
            self.overlays.mark_controls(project.treatments.controls)
        drawn = (
            project.replay,
            project.table,
            recipe.channel,
            recipe.green_channel,
            recipe.nuclear_channel,
            workspace.heat,
            workspace.spotlight,
        )
        if self.overlays is None or self._steps or drawn == self._drawn:
            return
        self._drawn = drawn
        self.overlays.show_values(*heat_of(workspace))
        if project.plate is not None:
            channels = project.plate.channels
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
        self._show_scan()

    def _show_scan(self) -> None:
        if self.overlays is None or self._steps:
            return
        scan, played = self.workspace.scan, self.workspace.round
        self._hold_scan()
        if self.loader:
            self.loader.forget_wishes(unless_scan=scan)
        outlined = played.choice.wells if played else None
        if spotlight := self.workspace.spotlight:
            outlined = np.array(spotlight.wells, int)
        self.overlays.show_scan(scan, outlined)

    def _zoom(self, well: int | Part | None) -> None:
        self._zoom_to = well
        if (layout := self._layout) is None or self._steps:
            return
        corner, size = 0 * layout.size, layout.size
        if isinstance(well, Part):
            corner, size = well.box(layout)
        elif well is not None:
            corner, size = layout.well_corners[well], layout.well_size
        camera = self.viewer.scene.camera
        self._steering = True
        spared = np.array([0, _COLOUR_BAR_PIXELS if well is None else 0])
        room = (self.viewer.canvas.size - spared).clip(1)
        zoom = 0.92 * float((room / size).min())
        camera.center = (0, *(corner + (size + spared / zoom) / 2))
        camera.zoom = zoom
        self._steering = False
        self._suit_zoom()

    def _suit_zoom(self) -> bool:
        """Whether the view is a close-up of one well."""
        if self._layout is None or self.overlays is None:
            return False
        on_screen = self._layout.pitch * self.viewer.scene.camera.zoom
        close_up = bool((on_screen / self.viewer.canvas.size).max() > 0.8)
        self.overlays.suit_zoom(on_screen[1], close_up)
        return close_up

    def _on_camera(self) -> None:
        if not (self._steering or self._steps) and self._suit_zoom() and self._layout:
            centre = np.array(self.viewer.scene.camera.center[-2:])
            well, field = self._layout.nearest_field(centre)
            self.workspace.move(well=well, field=field)

    def _on_slider(self) -> None:
        source = self.workspace.project.source
        if self.overlays and not self._steps and source and self.viewer.dims.ndim >= 3:
            scan = round(self.viewer.dims.point[-3])
            self.workspace.move(scan=int(np.clip(scan, 0, source.scans - 1)))

    def _on_hover(self, viewer: Any, event: Any) -> None:
        """Name the well under the mouse, and its treatment, in the canvas's corner."""
        treatments, overlay = (
            self.workspace.project.treatments,
            viewer.canvas.overlays.text,
        )
        if self._layout is None or not treatments:
            return
        at = self._layout.well_at(np.array(event.position[-2:]))
        well = None if at is None else self._layout.wells[at]
        overlay.text = f"{well} {treatments.describe(well)}" if well else ""
        overlay.visible = well is not None

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        start, point = np.array(event.pos), np.array(event.position[-2:])
        yield
        while event.type == "mouse_move":
            if np.abs(event.pos - start).max() > _CLICK_PIXELS:
                return
            yield
        if self._layout is None or self._layout.well_at(point) is None:
            return
        well, field = self._layout.nearest_field(point)
        if not self._suit_zoom() or well != self.workspace.well:
            self.workspace.show_well(well, field)
        elif field != self.workspace.field:
            self.workspace.move(field=field)
        else:
            self.clicked.emit(point, event)
