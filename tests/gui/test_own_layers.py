"""The user's own layers: as a plate, as its segmentation, and left alone."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers import Labels

from wellpilot.data.mosaic import layout_of

SPOTS = [(20 + 30 * (n // 4), 20 + 30 * (n % 4)) for n in range(16)]
NUMBERS = [5, 8, 11, 14]


def film():
    """Images and labels, in which round nuclei appear one after another."""
    y, x = np.indices((130, 130))
    labels = np.zeros((len(NUMBERS), 130, 130), np.int32)
    for scan, number in enumerate(NUMBERS):
        for label, (row, column) in enumerate(SPOTS[:number], 1):
            labels[scan][np.hypot(y - row, x - column) < 6] = label
    noise = np.random.default_rng(0).normal(200, 10, labels.shape)
    return (noise + 1500 * (labels > 0)).astype(np.uint16), labels


def use_layers(window, qtbot, labels=None):
    chooser = window.plate.layers
    qtbot.waitUntil(lambda: chooser.has_layers)
    chooser.interval.setText("30 min")
    if labels:
        chooser.labels.setCurrentText(labels)
    window.click(chooser.use_button)
    window.segment.come_forward()
    window.settle()
    window.click(window.segment.measure_button)
    return window.workspace.project.counts()


def click_canvas(viewer, place):
    event = SimpleNamespace(pos=np.zeros(2), position=place, type="mouse_press")
    gesture = viewer.mouse_drag_callbacks[-1](viewer, event)
    next(gesture, None)
    event.type = "mouse_release"
    next(gesture, None)


def test_from_an_image_layer_to_counts_and_saved_labels(window, qtbot, tmp_path):
    images, _ = film()
    mine = window.viewer.add_image(
        images.copy(), name="red", scale=(1, 0.65, 0.65), units=("px", "um", "um")
    )
    table = use_layers(window, qtbot)
    assert table.counts[:, 0].tolist() == NUMBERS
    assert table.hours.tolist() == [0, 0.5, 1, 1.5]
    assert mine in window.viewer.layers
    np.testing.assert_array_equal(mine.data, images)

    window.click(window.segment.layer_button)
    kept = window.viewer.layers[-1]
    assert isinstance(kept, Labels)
    np.testing.assert_allclose(kept.scale, mine.scale)
    np.testing.assert_allclose(kept.translate, 0, atol=1e-9)
    assert all(kept.data[-1][spot] for spot in SPOTS[:14])
    kept.save(str(tmp_path / "nuclei.ome.tif"), plugin="napari-wellpilot")
    with tifffile.TiffFile(tmp_path / "nuclei.ome.tif") as file:
        np.testing.assert_array_equal(file.asarray(), kept.data)
        assert 'PhysicalSizeX="0.65"' in file.ome_metadata
    features = pd.read_csv(tmp_path / "nuclei.features.csv", comment="#")
    assert features.groupby("scan").size().tolist() == NUMBERS
    assert features.area_um2.median() == pytest.approx(np.pi * 3.9**2, rel=0.25)


def test_a_labels_layer_is_the_segmentation(window, qtbot):
    images, labels = film()
    window.viewer.add_image(images, name="red")
    window.viewer.add_labels(np.where(labels > 2, labels, 0), name="mine")
    table = use_layers(window, qtbot, labels="mine")
    assert table.counts[:, 0].tolist() == [number - 2 for number in NUMBERS]


def test_the_user_says_what_the_axes_are(window, qtbot):
    images, _ = film()
    window.viewer.add_image(np.stack([images, images[::-1]]), name="red")
    chooser = window.plate.layers
    qtbot.waitUntil(lambda: chooser.has_layers)
    for box in chooser.axes:
        box.setCurrentText("well")
    window.click(chooser.use_button)
    assert "same meaning" in window.plate.task.note.text()
    chooser.axes[1].setCurrentText("time")
    chooser.wells.setText("B2, B3")
    table = use_layers(window, qtbot)
    assert list(map(str, table.wells)) == ["B02", "B03"]
    assert table.counts.T.tolist() == [NUMBERS, NUMBERS[::-1]]


def test_drawing_on_ones_own_layer_moves_no_camera(window, squid_plate):
    window.open(squid_plate)
    viewer, camera = window.viewer, window.viewer.scene.camera
    corner = layout_of(window.workspace.project.plate).well_corners[4] + 5
    place = (0, *window.plate.canvas.world.to_world(corner))
    points, zoom = viewer.add_points(ndim=3), camera.zoom
    points.mode = "add"
    click_canvas(viewer, place)
    assert (window.workspace.well, camera.zoom) == (0, zoom)
    points.mode = "pan_zoom"
    click_canvas(viewer, place)
    assert window.workspace.well == 4
    window.settle()


def test_a_deleted_layer_comes_back_and_others_stay(window, squid_plate):
    mine = window.viewer.add_points(name="Wells")
    window.open(squid_plate)
    layers = window.viewer.layers
    before = {layer.name for layer in layers}
    for layer in [layer for layer in layers if layer is not mine]:
        layers.remove(layer)
    window.segment.come_forward()
    window.settle()
    assert {layer.name for layer in layers} == before
    window.open(None)
    assert mine in layers
