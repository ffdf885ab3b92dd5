"""Docks, the wheel, unsaved work, and what is left of the last plate."""

import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication, QDockWidget, QMessageBox, QWidget

from wellpilot.data.mosaic import layout_of
from wellpilot.gui.step import Dock
from wellpilot.gui.window import PLUGIN, STEPS
from wellpilot.project import recovery

RELEASED_DOCKS = "Plate", "Segment", "Model", "Replay", "Microscope"


@pytest.fixture
def table(tmp_path):
    rows = [
        f"{well},{hour},{round(100 * 2 ** (hour / doubling))},{treatment}"
        for well, doubling, treatment in (
            ("B2", 4, "DMSO"),
            ("B3", 4, "DMSO"),
            ("C2", 40, "X 1 uM"),
            ("C3", 40, "X 1 uM"),
        )
        for hour in range(9)
    ]
    (path := tmp_path / "t.csv").write_text(
        "\n".join(["well,hours,count,treatment", *rows])
    )
    return path


@pytest.mark.parametrize("order", [1, -1])
def test_no_step_is_doubled_and_no_dock_is_a_sliver(make_viewer, qtbot, order):
    viewer = make_viewer(show=True)
    for name in ("Wellpilot", *RELEASED_DOCKS, "Wellpilot")[::order][:-1]:
        frame, _ = viewer.window.add_plugin_dock_widget(PLUGIN, name)
        qtbot.wait(50)
    window = frame.parent()
    assert sorted(step.TITLE for step in window.findChildren(Dock)) == sorted(
        step.TITLE for step in STEPS.values()
    )
    ours = {f for f in window.findChildren(QDockWidget) if f.findChildren(Dock)}
    assert ours == {frame, *window.tabifiedDockWidgets(frame)}


def test_the_wheel_scrolls_and_changes_no_setting(window, table):
    window.open(table)
    dock, before = window.microscope, window.workspace.experiment
    dock.come_forward()
    dock.views.setCurrentWidget(dock.schedule)
    dock.schedule.rare.set_open(True)
    QApplication.processEvents()
    for name in ("goal", "wells_per_round"):
        wheel = QWheelEvent(
            QPointF(5, 5),
            QPointF(5, 5),
            QPoint(),
            QPoint(0, -120),
            Qt.MouseButton.NoButton,
            Qt.KeyboardModifier.NoModifier,
            Qt.ScrollPhase.NoScrollPhase,
            False,
        )
        QApplication.sendEvent(dock.schedule.schedule.editors[name].native, wheel)
    assert window.workspace.experiment == before
    assert dock.scroller.verticalScrollBar().value() > 0


def test_opening_asks_before_results_are_lost(window, table, questions, tmp_path):
    window.open(table)
    window.open(table)
    assert not questions.texts
    window.click(window.replay.replay_button)
    questions.answer = QMessageBox.StandardButton.Cancel
    window.open(None)
    assert "t.csv has work that is not saved" in questions.texts.pop()
    assert window.workspace.project.replay is not None
    window.plate.save(tmp_path / "kept")
    window.settle()
    window.open(None)
    assert not questions.texts
    assert window.workspace.project.replay is None


def test_work_is_recovered_after_a_crash(window, table, qtbot):
    window.open(table)
    window.click(window.replay.replay_button)
    played, autosave = window.workspace.project.replay, window.plate.autosave
    qtbot.waitUntil(autosave.file.exists, timeout=30_000)
    assert not recovery.left_behind()  # its window is alive
    autosave.file.rename(autosave.file.with_name("1-0-crashed.wellpilot"))
    window.open(None)
    offer = type(window.plate.container.recovery)(window.plate.container)
    assert "was not saved" in offer.note.text()
    window.click(offer.open_button)
    np.testing.assert_array_equal(window.workspace.project.replay.regret, played.regret)
    assert window.workspace.unsaved
    assert not recovery.left_behind()


def test_recovered_corrections_are_still_unsaved(window, squid_plate, qtbot):
    window.open(squid_plate)
    window.segment.come_forward()
    window.segment.views.setCurrentWidget(window.segment.correct)
    window.settle()
    corner = layout_of(window.workspace.project.plate).field_corners[0, 0]
    click = SimpleNamespace(button=1, modifiers=())
    window.segment.canvas.clicked.emit(corner + 30, click)
    window.settle()
    autosave = window.plate.autosave
    qtbot.waitUntil(autosave.file.exists, timeout=30_000)
    autosave.file.rename(autosave.file.with_name("1-0-crashed.wellpilot"))
    offer = type(window.plate.container.recovery)(window.plate.container)
    window.click(offer.open_button)
    assert "your corrections of 1 image" in window.workspace.unsaved


def test_nothing_of_the_last_plate_lingers(window, table, squid_plate):
    window.open(table)
    viewer, canvas = window.viewer, window.plate.canvas
    corner = layout_of(window.workspace.project.source).well_corners[2] + 5
    hover = SimpleNamespace(position=canvas.world.to_world(corner))
    viewer.mouse_move_callbacks[-1](viewer, hover)
    assert "X 1" in viewer.canvas.overlays.text.text
    window.click(window.replay.replay_button)
    assert canvas.key.title == "Priority (index)"
    window.open(squid_plate)
    assert not viewer.canvas.overlays.text.visible
    assert canvas.key is None
    assert window.replay.plot_dock.isHidden()
    assert window.replay.rounds.reasons.frame.empty


def test_the_colour_bar_leaves_with_its_layer(window, table, qtbot):
    window.open(table)
    window.click(window.replay.replay_button)
    title = window.replay.plot_dock.colour_bar.title
    assert title.isVisible()
    window.viewer.layers.remove("Priority (index)")
    qtbot.waitUntil(lambda: not title.isVisible())


def test_the_brush_stays_in_its_step(window, squid_plate):
    window.open(squid_plate)
    window.segment.come_forward()
    window.segment.views.setCurrentWidget(window.segment.correct)
    window.settle()
    nuclei = window.viewer.layers.selection.active
    nuclei.mode = "paint"
    window.results.come_forward()
    assert nuclei.mode == "pan_zoom"
    assert window.viewer.layers.selection.active is not nuclei


def test_a_well_of_a_table_shows_its_curve(window, table, qtbot):
    window.open(table)
    well = window.workspace.project.source.wells[2]
    spot = window.plate.map.centre_of(well).toPoint()
    qtbot.mouseClick(window.plate.map, Qt.MouseButton.LeftButton, pos=spot)
    assert window.plate.curve.isVisible()
    drawn = [curve.yData.tolist() for curve in window.plate.curve.curves.values()]
    assert [round(100 * 2 ** (hour / 40)) for hour in range(9)] in drawn


def test_no_control_names_a_flag(window, table):
    window.open(table)
    window.click(window.replay.replay_button)
    texts = [
        text
        for dock in window.docks.values()
        for widget in dock.findChildren(QWidget)
        for text in (widget.toolTip(), str(widget.property("text")))
    ]
    assert len(texts) > 500
    assert not [text for text in texts if re.search(r"(?<![\w-])--[a-z]", text)]


def test_python_waits_for_a_job_to_stop_before_it_ends():
    code = """
import time
from wellpilot.base.progress import Job

def work(progress):
    try:
        while True:
            time.sleep(0.05)
            progress("Working", 0, 0)
    finally:
        print("stopped", flush=True)

Job(work)
"""
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"stopped"
