from types import SimpleNamespace

import numpy as np
import tifffile
from qtpy.QtCore import QMimeData, Qt, QUrl

import wellpilot
from builders import TABLES
from wellpilot.data.mosaic import layout_of
from wellpilot.gui.contributions import get_reader

RED = "Fluorescence 561 nm Ex"


def outlined_wells(window):
    layout = layout_of(window.workspace.project.source)
    layer = window.viewer.layers["Chosen wells"]
    drawn = np.argwhere(layer.data == 1) * layer.scale + layer.translate
    return sorted({layout.well_at(point) for point in drawn})


def test_load_tune_measure_fit_replay(window, squid_plate, qtbot):
    layers, dropped = window.viewer.layers, QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(str(squid_plate))])
    window.plate.dropEvent(SimpleNamespace(mimeData=lambda: dropped))
    window.settle()
    assert layers[RED].multiscale
    assert len(layers["Wells"].data) == 6

    plate = window.workspace.project.plate
    spot = window.plate.map.centre_of(plate.wells[1]).toPoint()
    qtbot.mouseClick(window.plate.map, Qt.MouseButton.LeftButton, pos=spot)
    window.settle()
    layout = layout_of(plate)
    assert layout.well_at(np.array(window.viewer.scene.camera.center[-2:])) == 1
    assert window.workspace.project.measure_settings.count == "nuclei"
    window.segment.tune.rare.editors["count"].value = "tiles"
    window.settle()
    area = layers["G1 mask"].data.sum()
    threshold = window.segment.tune.recipe.editors["threshold"].slider
    threshold.setValue(round(threshold.value() * 1.6))
    window.settle()
    assert 0 < layers["G1 mask"].data.sum() < area

    window.click(window.segment.measure_button)
    measured = wellpilot.measure_plate(squid_plate, threshold=threshold.value())
    np.testing.assert_equal(
        window.workspace.project.measurement.counts, measured.counts
    )
    assert (
        f"{measured.counts[1, 0, 0]:.0f} active tile" in window.segment.counted.text()
    )

    window.click(window.model.fit_button)
    fit = wellpilot.fit(measured.to_table(), calibration_scans=3)
    np.testing.assert_allclose(list(window.model.beta_map.values.values()), fit.beta)

    window.replay.rare.editors["policy"].value = "myopic"
    window.replay.policy.editors["wells_per_round"].value = 2
    window.click(window.replay.replay_button)
    played = wellpilot.replay(measured.to_table(), policy="myopic", wells_per_round=2)
    transport = window.replay.transport
    for number, act in (
        (1, lambda: window.click(transport.forward)),
        (4, lambda: transport.slider.setValue(4)),
        (3, lambda: window.click(transport.back)),
        (2, lambda: window.viewer.dims.set_current_step(0, 5)),
    ):
        act()
        window.settle()
        choice, scan = played.rounds[number].choice, number + 3
        assert window.viewer.dims.current_step[0] == scan
        index = layers["Priority (index)"].data[scan].ravel()
        np.testing.assert_allclose(index, choice.scores.index, rtol=1e-5)
        assert outlined_wells(window) == sorted(choice.wells)
        reasons = window.replay.rounds.reasons.frame
        assert reasons.index[:-1].tolist() == choice.wells.tolist()
        assert window.replay.rounds.heading.text().startswith(f"Round {number + 1} ")
        curve = window.replay.missed.curves["this schedule"].yData
        np.testing.assert_allclose(curve, played.regret[: number + 1])
    top, left = layout.field_corners[1, 0].astype(int)
    shown = np.asarray(layers[RED].data[0][5, top : top + 128, left : left + 128])
    on_disk = tifffile.imread(squid_plate / "5/A2_0_0_Fluorescence_561_nm_Ex.tiff")
    np.testing.assert_array_equal(shown, on_disk)

    for dock in window.docks.values():
        dock.come_forward()
        qtbot.wait(30)
        assert not dock.scroller.horizontalScrollBar().isVisible()
    assert window.viewer.screenshot(canvas_only=False, flash=False).shape[:2] == (
        768,
        1366,
    )

    threshold.setValue(round(threshold.value() * 0.9))
    assert "Settings have changed" in window.replay.result.text()
    window.settle()


def test_a_click_on_the_canvas_zooms_and_a_drag_does_not(window, squid_plate):
    window.open(squid_plate)
    layout = layout_of(window.workspace.project.plate)

    def press(well, moved):
        place = (0, *(layout.well_corners[well] + 5))
        event = SimpleNamespace(pos=np.zeros(2), position=place, type="mouse_press")
        gesture = window.viewer.mouse_drag_callbacks[-1](window.viewer, event)
        next(gesture)
        for event.type, event.pos in (
            ("mouse_move", np.full(2, moved)),
            ("release", 0),
        ):
            next(gesture, None)

    zoom = window.viewer.scene.camera.zoom
    press(2, moved=40)
    assert (window.workspace.well, window.viewer.scene.camera.zoom) == (0, zoom)
    press(4, moved=1)
    assert window.workspace.well == 4
    assert window.viewer.scene.camera.zoom > 2 * zoom
    window.settle()


def test_cancel_and_bad_input_keep_what_was_open(window, squid_plate, tmp_path):
    window.open(squid_plate)
    window.click(window.segment.measure_button, wait=False)
    window.click(window.segment.task.cancel_button)
    assert window.workspace.project.measurement is None
    window.open(tmp_path)
    assert "holds no plate" in window.plate.task.note.text()
    assert window.workspace.project.path == squid_plate


def test_real_tables_replay_without_images(shared, window):
    for name, scans in TABLES:
        path = shared / f"data/counts/{name}.csv"
        window.open(path)
        line = window.model.scans.editors["calibration_scans"]
        line.value = str(scans)
        line.native.editingFinished.emit()
        window.click(window.replay.replay_button)
        played = wellpilot.replay(path, calibration_scans=scans, wells_per_round=4)
        window.replay.transport.slider.setValue(20)
        assert outlined_wells(window) == sorted(played.rounds[20].choice.wells)
        assert f"{abs(played.gain):.0%}" in window.replay.result.text()
        assert len(window.viewer.layers) == 3


def test_reader_and_a_dock_on_its_own(make_viewer, squid_plate, tmp_path, qtbot):
    assert get_reader(str(tmp_path)) is None
    viewer = make_viewer()
    viewer.open_sample("napari-wellpilot", "fucci-plate")
    assert np.asarray(viewer.layers[RED].data[-1][0]).max() > 300
    viewer.layers.clear()
    viewer.open(squid_plate, plugin="napari-wellpilot")
    assert viewer.layers[RED].data[0].shape[0] == 8
    read = list(viewer.layers)
    _, dock = viewer.window.add_plugin_dock_widget("napari-wellpilot", "Replay")
    qtbot.waitUntil(lambda: dock.workspace.project.path == squid_plate, timeout=30_000)
    qtbot.waitUntil(lambda: dock.steps["Replay"].canvas.idle, timeout=30_000)
    assert [layer for layer in viewer.layers if layer.name == RED] == read[-1:]
    assert all(layer in viewer.layers for layer in read)
