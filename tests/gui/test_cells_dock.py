"""The Cells step, driven as a user would."""

from types import SimpleNamespace

import numpy as np
from films import walkers

import wellpilot
from wellpilot.data.mosaic import layout_of


def test_a_plate_is_followed_and_a_click_shows_the_cell(window, tmp_path):
    plate = wellpilot.simulate_plate(
        tmp_path / "plate", wells=2, fields=1, scans=24, size=128, specimen="drugs"
    )
    window.open(plate)
    cells, workspace = window.cells, window.workspace
    recipe = workspace.project.measure_settings.replace(green_channel="488")
    workspace.update({"measure_settings": recipe})
    cells.come_forward()
    window.click(cells.follow_button)
    assert "G1 lasts" in cells.findings.toPlainText()
    doubts = cells.doubts.frame["Doubt (%)"]
    assert doubts.is_monotonic_decreasing and len(doubts) == len(cells.view.found.cells)

    view = cells.view
    daughter = view.found.cells.dropna(subset="parent").index[0]
    row = np.flatnonzero(view.found.cell == daughter)[0]
    scan, *place = view.sighting(row)
    workspace.move(scan=scan)
    point = layout_of(workspace.project.plate).field_corners[0, 0] + place
    cells.canvas.clicked.emit(point, SimpleNamespace(button=1, modifiers=()))
    window.settle()
    assert "a daughter of" in cells.cell.text() and cells.strip.count() > 1
    assert len(cells.colours.curves) == 2 and len(cells.tree.curves["birth"].xData) >= 2
    tracks = window.viewer.layers["Tracks"]
    assert len(tracks.graph) == view.found.cells.parent.count()
    drawn = tracks.data_to_world((scan, *place))[1:]
    np.testing.assert_allclose(drawn, cells.canvas.world.to_world(point))

    window.plate.come_forward()
    assert "Tracks" not in window.viewer.layers


def test_corrections_change_the_results_and_can_be_undone(window, tmp_path):
    table = walkers([(50, 50)] * 30, [None] * 15 + [(300, 300)] * 15, [(400, 0)] * 30)
    table.assign(area=300).to_csv(tmp_path / "nuclei.csv", index=False)
    window.open(tmp_path / "nuclei.csv")
    cells, workspace, editor = window.cells, window.workspace, window.cells.editor
    cells.come_forward()
    window.click(cells.follow_button)

    def click_on(scan, y, x):
        workspace.move(scan=scan)
        world = cells.layers.rings.data_to_world((scan, y, x))
        cells.canvas.clicked.emit(cells.canvas.world.to_plate(world), None)
        window.settle()

    def divisions():
        return (workspace.project.current("lineages").cells.fate == "divided").sum()

    click_on(14, 50, 50)
    window.click(editor.buttons["divide"])
    click_on(14, 400, 0)
    assert "in one scan" in editor.note.text() and not workspace.project.track_edits
    click_on(15, 300, 300)
    assert divisions() == 1 and len(window.viewer.layers["Tracks"].graph) == 2
    assert "your corrections of tracks" in workspace.unsaved
    window.click(editor.undo_button)
    assert divisions() == 0 and not editor.undo_button.isEnabled()
    window.click(editor.redo_button)
    assert divisions() == 1 and not editor.redo_button.isEnabled()
    workspace.mark_saved(workspace.project)
