"""napari with all the docks."""

import gc
import sys
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QTabWidget

from wellpilot.api import steps

PLUGIN = "napari-wellpilot"
DOCKS = ("Plate", "Segment", "Results", "Model", "Replay", "Microscope")


def add_docks(viewer: Any) -> dict[str, Any]:
    """Add the docks as tabs, and return them by name."""
    frames, docks = {}, {}
    for name in DOCKS:
        frames[name], docks[name] = viewer.window.add_plugin_dock_widget(
            PLUGIN, name, tabify=True
        )
        frames[name].setWindowTitle(name)  # the tabs have no room for the plugin's name
    window = frames["Plate"].parent()
    window.setTabPosition(frames["Plate"].qt_area, QTabWidget.TabPosition.North)
    sides = [frame for frame in window.findChildren(QDockWidget) if frame.isVisible()]
    window.resizeDocks(sides, [1] * len(sides), Qt.Orientation.Horizontal)  # narrowest
    once_shown = QTimer(frames["Plate"], singleShot=True)  # only then are there tabs
    once_shown.timeout.connect(frames["Plate"].raise_)
    once_shown.start(0)
    return docks


def open_input(docks: dict[str, Any], path: Path | None) -> None:
    """Open the path; or open the sample and bring it to its answer."""

    def prepare_sample() -> None:
        docks["Results"].parent().raise_()
        docks["Results"].start(steps.measure, steps.analyse, then=rehearse)

    def rehearse() -> None:
        docks["Replay"].start(steps.fit, *steps.REPLAY_AND_JUDGE, then=show_end)

    def show_end() -> None:
        workspace = docks["Results"].workspace
        workspace.move(scan=workspace.project.counts().scans - 1)

    docks["Plate"].open(path, then=None if path else prepare_sample)


def open_window() -> tuple[Any, dict[str, Any]]:
    """A viewer with all the docks, for the life of the process."""
    viewer = napari.Viewer(title="Wellpilot")
    docks = add_docks(viewer)
    gc.freeze()  # else each full collection walks all of napari, and the window stalls
    # Drawing lets go of the GIL at each OpenGL call, and must get it back soon.
    sys.setswitchinterval(0.0005)
    return viewer, docks


def launch(path: Path | None) -> None:
    """Show the window until the user closes it."""
    _viewer, docks = open_window()
    open_input(docks, path)
    napari.run()
