"""napari with the Wellpilot dock."""

import gc
import sys
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget

from wellpilot.project import steps

PLUGIN = "napari-wellpilot"


def add_docks(viewer: Any) -> dict[str, Any]:
    """Add the dock, and return its steps by name."""
    frame, holder = viewer.window.add_plugin_dock_widget(PLUGIN, "Wellpilot")
    frame.setWindowTitle("Wellpilot")
    window = frame.parent()
    sides = [dock for dock in window.findChildren(QDockWidget) if not dock.isHidden()]
    window.resizeDocks(sides, [1] * len(sides), Qt.Orientation.Horizontal)  # narrowest
    return holder.steps


def open_input(docks: dict[str, Any], path: Path | None) -> None:
    """Open the path; or open the sample and bring it to its answer."""
    workspace = docks["Plate"].workspace

    def analyse() -> None:
        docks["Results"].come_forward()
        docks["Results"].start(steps.measure, steps.analyse, then=rehearse)
        docks["Results"].state.say("Counting the nuclei of a simulated sample plate.")

    def rehearse() -> None:
        workspace.mark_saved(workspace.project)  # it can be had again at any time
        docks["Replay"].start(steps.fit, *steps.REPLAY_AND_JUDGE, then=finish)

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
