"""napari with Wellpilot's docks. Each step exists once, in one of them."""

import gc
import sys
from functools import partial
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QTabWidget, QWidget

from wellpilot.gui.cells.dock import CellsDock
from wellpilot.gui.microscope.dock import MicroscopeDock
from wellpilot.gui.model.dock import ModelDock
from wellpilot.gui.plate.dock import PlateDock
from wellpilot.gui.replay.dock import ReplayDock
from wellpilot.gui.results.dock import ResultsDock
from wellpilot.gui.segment.dock import SegmentDock
from wellpilot.gui.step import WIDTH, Dock, state_of
from wellpilot.gui.unsaved import RecoveryOffer
from wellpilot.gui.widgets.controls import column, tooltip
from wellpilot.project import steps

STEPS: dict[str, type[Dock]] = {
    "Plate": PlateDock,
    "Segment": SegmentDock,
    "Results": ResultsDock,
    "Cells": CellsDock,
    "Replay": ReplayDock,
    "Model": ModelDock,
    "Microscope": MicroscopeDock,
}
"""In the order of the user's path."""


class WellpilotDock(QWidget):
    """All steps, as tabs. It takes them from any other dock that has them."""

    NAMES: tuple[str, ...] = tuple(STEPS)

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy, a new one each time.
        self._viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._state = state = state_of(self._viewer)
        self.workspace = state.workspace
        self._is_in_view = True
        self.tabs = QTabWidget(tabBarAutoHide=True)
        self.tabs.setStyleSheet("QTabWidget::pane {border: none}")
        self.recovery = RecoveryOffer(self)
        column(self.recovery, self.tabs, on=self)
        self._settling = QTimer(self, singleShot=True)
        self._settling.timeout.connect(self._settle)
        for name in self.NAMES:
            self._take(name)
        self.tabs.setCurrentIndex(0)
        self.tabs.currentChanged.connect(self._tell_steps)
        state.containers[id(self)] = self
        self.destroyed.connect(partial(_forget, state.containers, id(self)))
        self._tell_steps()

    @property
    def steps(self) -> dict[str, Any]:
        held = {self.tabs.widget(at) for at in range(self.tabs.count())}
        return {n: step for n in STEPS if (step := self._state.steps.get(n)) in held}

    def sizeHint(self) -> Any:
        return QSize(WIDTH, 500)

    def show_step(self, step: Dock) -> None:
        self.tabs.setCurrentWidget(step)
        if frame := self.parent():
            frame.show()
            frame.raise_()

    def event(self, event: Any) -> bool:
        # Closing a dock sends its widget no close event; it only loses its parent.
        if event.type() == QEvent.Type.ParentChange:
            if isinstance(frame := self.parent(), QDockWidget):
                # A dock that goes behind another gets no hide event.
                frame.visibilityChanged.connect(self._on_visibility)
                self._settling.start(0)
            elif frame is None:
                self._leave()
        return super().event(event)

    def _take(self, name: str) -> None:
        step = self._state.steps.get(name) or STEPS[name](self._viewer)
        self._state.steps[name] = step
        if before := step.container:
            before.tabs.removeTab(before.tabs.indexOf(step))
            before._settling.start(0)
        step.container = self
        at = sum(list(STEPS).index(n) < list(STEPS).index(name) for n in self.steps)
        self.tabs.insertTab(at, step, step.TITLE)
        self.tabs.setTabToolTip(at, tooltip(step.PURPOSE))

    def _settle(self) -> None:
        """Go if nothing is left here; else share a place with our other docks."""
        frame = self.parent()
        if not isinstance(window := frame and frame.parent(), QMainWindow):
            return
        if not self.tabs.count():
            self._viewer.window.remove_dock_widget(self)
            return
        frames = (container.parent() for container in self._state.containers.values())
        beside = window.tabifiedDockWidgets(frame)
        for other in frames:
            if other not in (None, frame, *beside) and not other.isFloating():
                window.tabifyDockWidget(other, frame)
                break
        if list(self._state.containers.values())[-1] is self:
            frame.raise_()
        self._tell_steps()

    def _on_visibility(self, is_in_view: bool) -> None:
        self._is_in_view = is_in_view
        if self.parent() is not None:
            self._tell_steps()

    def _tell_steps(self) -> None:
        """The one in view first, so that the plots pass from one to the next."""
        current = self.tabs.currentWidget() if self._is_in_view else None
        for step in sorted(self.steps.values(), key=lambda step: step is not current):
            step.set_in_view(step is current)

    def _leave(self) -> None:
        if self._state.containers.pop(id(self), None) is None:
            return
        self.tabs.blockSignals(True)
        for name, step in self.steps.items():
            step.set_in_view(False)
            others = [h for h in self._state.containers.values() if name in h.NAMES]
            if others and others[-1].tabs.count():
                others[-1]._take(name)
            else:
                step.container = None
                step.setParent(None)
        self.deleteLater()


def _forget(containers: dict[int, Any], key: int, *_: object) -> None:
    containers.pop(key, None)


class PlateOnly(WellpilotDock):
    """The Plate step in a dock of its own."""

    NAMES = ("Plate",)


class SegmentOnly(WellpilotDock):
    """The Nuclei step in a dock of its own."""

    NAMES = ("Segment",)


class ModelOnly(WellpilotDock):
    """The step for α and β in a dock of its own."""

    NAMES = ("Model",)


class ReplayOnly(WellpilotDock):
    """The Rehearse step in a dock of its own."""

    NAMES = ("Replay",)


class MicroscopeOnly(WellpilotDock):
    """The Microscope step in a dock of its own."""

    NAMES = ("Microscope",)


PLUGIN = "napari-wellpilot"


def add_docks(viewer: Any) -> dict[str, Any]:
    """Add the dock, and return its steps by name."""
    frame, container = viewer.window.add_plugin_dock_widget(PLUGIN, "Wellpilot")
    frame.setWindowTitle("Wellpilot")
    window = frame.parent()
    sides = [dock for dock in window.findChildren(QDockWidget) if not dock.isHidden()]
    window.resizeDocks(sides, [1] * len(sides), Qt.Orientation.Horizontal)  # narrowest
    return container.steps


def open_input(docks: dict[str, Any], path: Path | None) -> None:
    """Open the path; or open the sample and bring it to its answer."""
    workspace = docks["Plate"].workspace

    def analyse() -> None:
        docks["Results"].come_forward()
        docks["Results"].start(steps.measure, steps.analyse, then=rehearse)
        docks["Results"].state.say("Counting the nuclei of a simulated sample plate.")

    def rehearse() -> None:
        workspace.mark_saved(workspace.project)  # it can be had again at any time
        docks["Replay"].start(steps.fit, *steps.REPLAY_AND_JUDGE, then=follow)

    def follow() -> None:
        workspace.mark_saved(workspace.project)
        docks["Cells"].start(steps.follow, then=finish)

    def finish() -> None:
        workspace.mark_saved(workspace.project)
        workspace.move(scan=workspace.project.counts().scans - 1)
        docks["Replay"].rehearse_paper()

    docks["Plate"].open(path, then=None if path else analyse)


def open_window() -> tuple[Any, dict[str, Any]]:
    """A viewer with the dock, for the life of the process."""
    viewer = napari.Viewer(title="Wellpilot")
    docks = add_docks(viewer)
    gc.freeze()  # else each full collection walks all of napari, and the window stalls
    # Drawing lets go of the GIL at each OpenGL call, and must get it back soon.
    sys.setswitchinterval(0.0005)
    return viewer, docks


def launch(path: Path | None) -> None:
    """Show the window, as large as the screen, until the user closes it."""
    _viewer, docks = open_window()
    window = docks["Plate"].window()
    window.setGeometry(window.screen().availableGeometry())  # with no window manager
    window.showMaximized()
    open_input(docks, path)
    napari.run()
