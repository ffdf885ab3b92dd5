"""The Segment dock with nuclei: first its logic, then one window under the mouse."""

import threading
import time

import numpy as np
import pandas as pd
import pytest
import zarr
from marking import EMPTY, GREEN, GREENS, RED, REDS, clicking, opened, write_plate
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication, QMessageBox

from wellpilot.data.mosaic import layout_of
from wellpilot.gui.segment import session as sessions
from wellpilot.gui.state.workspace import Workspace
from wellpilot.measure.nuclei import detection
from wellpilot.measure.settings import MeasureSettings
from wellpilot.project.setting_rules import hidden, without_leftovers

LEFT, KEYS = Qt.MouseButton.LeftButton, Qt.KeyboardModifier


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_plate(tmp_path_factory.mktemp("discs"))


@pytest.mark.parametrize(
    ("before", "change", "gone"),
    [
        ({"threshold": 90, "tile": 9}, {"count": "nuclei"}, {"threshold", "tile"}),
        ({"count": "nuclei"}, {"threshold": 90}, set()),
        ({"green_channel": "a", "g1_gate": 2}, {"channel": "b"}, {"g1_gate"}),
        ({}, {"green_channel": "a", "g1_gate": 2}, set()),
        (
            {"green_channel": "a", "reporter": "fucci-ca"},
            {"preset": "published"},
            {"green_channel", "reporter"},
        ),
    ],
)
def test_no_setting_acts_unseen(before, change, gone):
    was = MeasureSettings(**before)
    now = without_leftovers(was, was.replace(**change))
    assert {name for name in before | change if getattr(now, name) is None} == gone
    assert not (now.threshold and "threshold" in hidden(now))


def test_edits_outlast_a_late_preview_and_a_move(folder, monkeypatch):
    workspace = Workspace()
    workspace.open(opened(folder), [])
    session = sessions.Session(workspace, workspace.project.plate)

    def poll(while_=lambda: session.is_busy):
        session.poll()
        while while_():
            time.sleep(0.002)
            session.poll()
        return {p: len(c.called) for p, c in workspace.project.corrections.items()}

    poll()
    seen, late, view_of = session.view, threading.Event(), sessions.view_of
    monkeypatch.setattr(
        sessions, "view_of", lambda *args: late.wait(30) and view_of(*args)
    )
    recipe = workspace.project.measure_settings.replace(sensitivity=0.6)
    workspace.update({"measure_settings": recipe})
    session.poll()
    session.edit(seen, clicking(REDS[0]))
    assert poll(lambda: session.is_editing) == {(0, 0, 0): 6}
    late.set()
    while session.is_busy:
        session.poll()
        assert len(session.view.draft.called) == 6

    session.edit(seen, clicking(REDS[1]))
    session.edit(seen, clicking(REDS[2]))
    workspace.move(well=1)
    assert poll() == {(0, 0, 0): 4}
    assert (session.view.place, len(session.view.draft.called)) == ((1, 0, 0), 7)
    session.discard((0, 0, 0))
    assert poll() == {}
    for left in (4, 5):
        session.undo((0, 0, 0))
        assert poll() == {(0, 0, 0): left}

    workspace.move(well=0)
    poll()
    session.edit(session.view, lambda draft: draft, approve=True)
    session.edit(session.view, clicking(REDS[3]))
    assert poll() == {(0, 0, 0): 4}
    assert workspace.project.corrections[0, 0, 0].checked


def drag(qtbot, widget, *points):
    qtbot.mousePress(widget, LEFT, pos=points[0])
    for point in points[1:]:
        places = QPointF(point), QPointF(widget.mapToGlobal(point))
        buttons = Qt.MouseButton.NoButton, LEFT, KEYS.NoModifier
        move = QMouseEvent(QEvent.Type.MouseMove, *places, *buttons)
        QApplication.sendEvent(widget, move)
        qtbot.wait(25)
    qtbot.mouseRelease(widget, LEFT, pos=points[-1])


def test_tune_correct_check_and_export(window, folder, qtbot, tmp_path, monkeypatch):
    dock, workspace, viewer = window.segment, window.workspace, window.viewer
    tune, check, asked = dock.tune, dock.correct.check, []
    cancel = QMessageBox.StandardButton.Cancel
    monkeypatch.setattr(
        QMessageBox, "question", lambda *a: asked.append(a[2]) or cancel
    )
    window.open(folder)
    dock.come_forward()
    recipe = workspace.project.measure_settings
    workspace.update({"measure_settings": recipe.replace(channel=RED)})
    tune.recipe.editors["green_channel"].value = GREEN
    window.click(dock.zoom_button)
    shown = {n for n, e in tune.recipe.editors.items() if not e.native.isHidden()}
    assert shown == {"sensitivity", "green_channel", "nuclear_channel", "reporter"}
    assert tune.histogram.isHidden()
    assert [len(dots.data) for dots in tune.scatter.dots] == [4, 0, 3, 0, 0]

    runs, run_network = [], detection.run_network
    monkeypatch.setattr(
        detection, "run_network", lambda image: runs.append(1) or run_network(image)
    )
    layer, plot = viewer.layers["Nuclei"], tune.scatter
    area = np.count_nonzero(layer.data)
    tune.recipe.editors["sensitivity"].slider.setValue(0.9)
    window.settle()
    assert np.count_nonzero(layer.data) > area
    x, y = plot.curves["g1_gate"].getData()
    points = QPointF(x[1] / 2, y[1] / 2), QPointF(0, 500)
    on_plot = (plot.mapFromScene(plot.getViewBox().mapViewToScene(p)) for p in points)
    drag(qtbot, plot.viewport(), *on_plot)
    window.settle()
    gates = workspace.project.measure_settings
    assert 10 * y[1] / x[1] < gates.g1_gate < gates.g2_gate
    window.click(tune.automatic)
    assert workspace.project.measure_settings.g1_gate is None
    assert not runs

    canvas = viewer.window._qt_viewer.canvas.native

    def at(point):
        layout, camera = layout_of(workspace.project.plate), viewer.scene.camera
        world = layout.field_corners[workspace.place[:2]] + point
        y, x = (world - camera.center[-2:]) * camera.zoom
        return canvas.rect().center() + QPoint(round(x), round(y))

    def click(point, key=KEYS.NoModifier):
        qtbot.mouseClick(canvas, LEFT, key, at(point))
        window.settle()

    click(REDS[0])
    assert not workspace.project.corrections
    dock.views.setCurrentWidget(dock.correct)
    centre = viewer.scene.camera.center
    drag(qtbot, canvas, at((30, 30)), at((33, 33)), at((36, 36)))
    assert viewer.scene.camera.center != centre
    click(REDS[0])
    click(REDS[1], KEYS.ShiftModifier)
    assert "6 nuclei, as you corrected it" in dock.counted.text()
    assert "G1/S: 1" in dock.legend.text()
    layer.mode = "paint"
    for step in ((0, 8), (8, 0)):
        drag(qtbot, canvas, at(EMPTY), at(np.add(EMPTY, step)))
        window.settle()
        assert "7 nuclei" in dock.counted.text()
    workspace.zoom_asked.emit(None)
    click((55, 55))
    assert "7 nuclei" in dock.counted.text()
    layer.mode = "pan_zoom"
    window.click(dock.correct.undo_button)
    qtbot.keyClick(canvas, Qt.Key.Key_Z, KEYS.ControlModifier)
    window.settle()
    assert "6 nuclei" in dock.counted.text()
    window.plate.open(None)
    assert "not saved: your corrections of 1 image" in asked[0]
    assert not window.plate.task.busy

    dock.export_nuclei(tmp_path / "nuclei")
    window.settle()
    rows = pd.read_csv(tmp_path / "nuclei.csv").query("well == 'B02' and scan == 0")
    assert rows.phase.value_counts().to_dict() == {"S/G2/M": 3, "G1": 2, "G1/S": 1}
    labels = zarr.open_array(tmp_path / "nuclei.labels.ome.zarr/B/2/0/0", mode="r")
    assert labels[:, *REDS[0]].astype(bool).tolist() == [False, True, True]
    assert workspace.project.table.counts[0].tolist() == [2, 4]

    window.click(dock.correct.discard_button)
    window.click(check.start_button)
    click(GREENS[0])
    for button in (check.next_button, check.skip_button, *[check.next_button] * 2):
        window.click(button)
    assert "3 checked images with 20 nuclei" in check.error.text()
    assert "total was off by 5.0%" in check.error.text()

    monkeypatch.setattr("wellpilot.gui.segment.correct_view._AT_A_GLANCE", 2)
    window.click(check.stop_button)
    window.click(check.start_button)
    assert "Image 4 of 6, part 1 of 4" in check.step.text()
    for checked in (3, 3, 3, 4):
        window.click(check.next_button)
        assert len(workspace.project.corrections) == checked
    window.plate.save(tmp_path / "saved")
    window.settle()
    window.plate.open(tmp_path / "saved.wellpilot")
    assert len(asked) == 1
    window.settle()
