"""Redraw the manual's screenshots: ``python docs/screenshots.py``."""

from pathlib import Path

import napari
from qtpy.QtCore import QEventLoop, QTimer

from wellpilot.gui.window import add_docks, open_input

IMAGES = Path(__file__).parent / "images"
viewer = napari.Viewer(title="Wellpilot")
viewer.window.resize(1366, 768)
docks = add_docks(viewer)
workspace = docks["Plate"].workspace


def _settle():
    quiet = 0
    while quiet < 8:
        loop = QEventLoop()
        QTimer.singleShot(50, loop.quit)
        loop.exec()
        loader = docks["Plate"].canvas.loader
        busy = any(dock.task.busy for dock in docks.values())
        quiet = 0 if busy or (loader and not loader.idle) else quiet + 1


def _save(name):
    docks[name].parent().raise_()
    _settle()
    viewer.screenshot(IMAGES / f"{name.lower()}.png", canvas_only=False, flash=False)


IMAGES.mkdir(exist_ok=True)
open_input(docks, None)
_settle()
docks["Replay"].transport.step(12)
_save("Replay")
viewer.close()
