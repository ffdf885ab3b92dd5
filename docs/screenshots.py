"""Redraw the manual's pictures: ``python docs/screenshots.py [FOLDER] [THEME]``."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer

import wellpilot
from wellpilot.data.wells import parse_wells
from wellpilot.gui.widgets.task import TaskBar
from wellpilot.gui.window import open_input, open_window

IMAGES = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "images"
scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
os.environ["WELLPILOT_CACHE"] = scratch.name
viewer, docks = open_window()
viewer.theme = sys.argv[2] if sys.argv[2:] else "dark"
viewer.window.resize(1366, 768)
workspace, microscope = docks["Plate"].workspace, docks["Microscope"]
bars = [bar for dock in docks.values() for bar in dock.findChildren(TaskBar)]
film = []


def _wait(done):
    quiet = 0
    while quiet < 8:
        loop = QEventLoop()
        QTimer.singleShot(50, loop.quit)
        loop.exec()
        quiet = quiet + 1 if done() else 0


def _idle():
    is_busy = docks["Segment"].previewing or any(bar.busy for bar in bars)
    return microscope.canvas.idle and not is_busy


def _show(step, name=None, ms=0):
    """Save it under this name, and give it this long in the animation."""
    docks[step].come_forward()
    _wait(_idle)
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
    if name:
        picture.save(IMAGES / f"{name}.png", optimize=True)
    if ms:
        film.append((picture.convert("RGB").resize((1024, 576), Image.LANCZOS), ms))


open_input(docks, None)
_wait(_idle)
_show("Plate", "plate", 1800)
workspace.move(scan=12, well=2, field=1)
_show("Segment", "nuclei", 2200)
docks["Segment"].views.setCurrentWidget(docks["Segment"].correct)
_show("Segment", "correct")
docks["Segment"].views.setCurrentIndex(0)
_show("Results", "results", 4000)
_show("Cells")
docks["Cells"].show_film(4)
docks["Cells"].pages.setCurrentIndex(1)
_show("Cells", "cells", 2500)
_show("Model", "model")
for scan in range(12, 17):
    workspace.move(scan=scan)
    _show("Replay", "rehearse" if scan == 16 else None, 700)
docks["Plate"].draw_map(True)
docks["Plate"].editor.select(parse_wells("A2:B6"))
docks["Plate"].editor.drug.setText("Arrester")
docks["Plate"].editor.dose.setText("1000 nM")
docks["Plate"].editor.factor.setText("3")
docks["Plate"].editor.way.setCurrentText("to the left")
_show("Plate", "map")
workspace.plan(plate={"wells": "B2:G11"})
microscope.views.setCurrentWidget(microscope.schedule)
_show("Microscope", "schedule")
microscope.start_run(Path(scratch.name, "run"))
followed = microscope.session.followed
_wait(lambda: followed.state and followed.state.round >= 4)
_show("Microscope", "microscope", 2500)
microscope.stop_button.click()
_wait(lambda: not microscope.session.running)
plates = Path(scratch.name, "screen")
for seed in range(3):
    simulated = wellpilot.simulate_plate(
        plates / f"plate {seed + 1}",
        specimen="drugs",
        seed=seed,
        scans=4,
        interval="7 h",
    )
    counted = wellpilot.measure_plate(simulated, count="nuclei", green_channel="488")
    counted.to_frame().to_csv(f"{simulated}.csv", index=False)
    (simulated / "map.csv").rename(f"{simulated}.map.csv")
    shutil.rmtree(simulated)
workspace.mark_saved(workspace.project)
open_input(docks, plates)
_show("Results", "screen")
frames, durations = zip(*film, strict=True)
frames[0].save(
    IMAGES / "tour.gif",
    save_all=True,
    append_images=frames[1:],
    duration=durations,
    loop=0,
)
viewer.close()
