"""Another package's reader, segmenter and policy in the real window."""

import numpy as np
import pytest
from installing import install, install_acme, write_acme_plate

from wellpilot.data.mosaic import layout_of


@pytest.fixture(autouse=True)
def packages(tmp_path, monkeypatch):
    install_acme(tmp_path, monkeypatch)
    install(tmp_path, monkeypatch, "faulty", segmenters={"odd": "not_installed:f"})


def pick(editor, name):
    editor.native.setCurrentIndex(editor.native.findText(name))
    assert editor.value == name


def test_all_three_work_in_the_window(window, tmp_path, qtbot):
    segment, replay = window.segment, window.replay
    window.open(write_acme_plate(tmp_path / "plate"))
    assert window.workspace.project.plate.format == "acme"
    segment.come_forward()

    pick(segment.tune.rare.editors["segmenter"], "odd")
    window.settle()
    assert "package faulty 1.0 cannot be loaded" in segment.counted.text()

    pick(segment.tune.rare.editors["segmenter"], "bright")
    window.settle()
    assert "B02, field 0, scan 0: 2 nuclei" in segment.counted.text()
    assert segment.tune.recipe.editors["sensitivity"].native.isHidden()
    window.click(segment.zoom_button)
    mask = window.viewer.layers["Nuclei"]
    assert mask.opacity > 0
    corner = layout_of(window.workspace.project.plate).field_corners[0, 0]
    under = [mask.get_value(np.add(corner, (24, x)), world=True) for x in (24, 64, 104)]
    assert [bool(label) for label in under] == [True, True, False]
    window.click(segment.measure_button)
    assert window.workspace.project.table.counts.tolist() == [[2, 3, 4]] * 6
    qtbot.wait(200)
    window.viewer.screenshot(tmp_path / "segment.png", canvas_only=False, flash=False)

    replay.come_forward()
    pick(replay.rare.editors["policy"], "dimmest-first")
    window.click(replay.replay_button)
    assert window.workspace.project.replay.to_frame().well.tolist() == ["B02"] * 3
    assert "In 3 rounds of 1 well" in replay.result.text()
    qtbot.wait(200)
    picture = window.viewer.screenshot(
        tmp_path / "replay.png", canvas_only=False, flash=False
    )
    assert picture.shape[:2] == (768, 1366)
