import shutil

import numpy as np
import tifffile

from builders import write_images


def test_histogram_gallery_and_exclusion(window, squid_plate, tmp_path, qtbot):
    plate = shutil.copytree(squid_plate, tmp_path / "plate")
    tifffile.imwrite(
        plate / "6/A3_1_0_Fluorescence_561_nm_Ex.tiff", np.zeros((128, 128), "u2")
    )
    window.open(plate)
    segment, workspace = window.segment, window.workspace
    segment.tune.rare.editors["count"].value = "tiles"
    window.settle()
    line = segment.tune.histogram.line
    line.setValue(150)
    line.sigPositionChangeFinished.emit(line)
    assert workspace.project.measure_settings.threshold == 150
    window.click(segment.measure_button)
    gallery = segment.quality.gallery
    qtbot.waitUntil(lambda: gallery.count() > 0)
    assert "blank" in gallery.item(0).text()
    gallery.itemClicked.emit(gallery.item(0))
    assert (workspace.well, workspace.field, workspace.scan) == (2, 1, 6)
    window.click(window.model.fit_button)
    assert "repeating the last count" in window.model.check.text()
    window.click(segment.quality.exclude["well"])
    assert np.isnan(workspace.project.table.counts).all(0).tolist() == [
        0,
        0,
        1,
        0,
        0,
        0,
    ]
    assert workspace.project.is_stale("fit")


def test_a_pattern_is_previewed_while_typed(window, tmp_path, qtbot):
    window.open(
        write_images(tmp_path, ["x_B02_t1.tif", "x_B02_t2.tif", "x_B03_t1.tif"])
    )
    preview, line = (
        window.plate.preview,
        window.plate.image_form.editors["pattern"].native,
    )
    qtbot.waitUntil(lambda: "first file" in preview.note.text())
    qtbot.keyClicks(line, "x_{well}_*")
    assert "3 of the first 3 files fit. Some land in one place" in preview.note.text()
    window.click(preview.suggest)
    window.click(window.plate.again)
    assert window.workspace.project.plate.info()["missing"] == 1
