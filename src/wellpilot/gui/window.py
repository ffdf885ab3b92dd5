"""napari with all the docks."""

from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QTabWidget

PLUGIN = "napari-wellpilot"
DOCKS = ("Plate", "Segment", "Model", "Replay", "Microscope")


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
    frames["Plate"].raise_()
    return docks


def open_input(docks: dict[str, Any], path: Path | None) -> None:
    """Open the path; or open the sample and bring it to its first round."""

    def prepare_sample() -> None:
        docks["Replay"].parent().raise_()
        docks["Replay"].replay("measuring", "fitting")

    docks["Plate"].open(path, then=None if path else prepare_sample)


def launch(path: Path | None) -> None:
    """Show the window until the user closes it."""
    viewer = napari.Viewer(title="Wellpilot")
    open_input(add_docks(viewer), path)
    napari.run()
