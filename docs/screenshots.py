"""Redraw the manual's screenshots: ``python docs/screenshots.py``."""

import tempfile
from pathlib import Path

from qtpy.QtCore import QEventLoop, QTimer

from wellpilot.gui.window import open_input, open_window

IMAGES = Path(__file__).parent / "images"
viewer, docks = open_window()
viewer.window.resize(1366, 768)
workspace, microscope = docks["Plate"].workspace, docks["Microscope"]


def _wait(done):
    quiet = 0
    while quiet < 8:
        loop = QEventLoop()
        QTimer.singleShot(50, loop.quit)
        loop.exec()
        quiet = quiet + 1 if done() else 0


def _idle():
    is_busy = docks["Segment"].previewing or any(d.task.busy for d in docks.values())
    return microscope.canvas.idle and not is_busy


def _save(name):
    docks[name].parent().raise_()
    _wait(_idle)
    viewer.screenshot(IMAGES / f"{name.lower()}.png", canvas_only=False, flash=False)


open_input(docks, None)
_wait(_idle)
_save("Results")
_save("Plate")
workspace.move(scan=12, well=2, field=1)
docks["Segment"].zoom_button.click()
_save("Segment")
workspace.zoom_asked.emit(None)
_save("Model")
_save("Replay")
with tempfile.TemporaryDirectory() as folder:
    workspace.plan(plate={"wells": "B2:G11"})
    microscope.start_run(Path(folder, "run"))
    watch = microscope.session.watch
    _wait(lambda: watch.sight and watch.sight.summary.round >= 4)
    _save("Microscope")
    microscope.stop_button.click()
    _wait(lambda: not microscope.session.running)
viewer.close()
