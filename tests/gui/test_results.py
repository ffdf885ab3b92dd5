import numpy as np
import pandas as pd
import pyqtgraph as pg
from qtpy.QtCore import Qt

from wellpilot.data.mosaic import layout_of

DOSES = (3, 10, 30, 100, 1000)


def write_plate(folder):
    """Two rows of a control and five doses of a drug that holds cells in G1."""
    rng, looks, labels = np.random.default_rng(0), [], []
    for row in "BC":
        for column, dose in enumerate((0, *DOSES), 2):
            well, effect = f"{row}{column}", dose / (dose + 30)
            labels.append((well, f"<b>X {dose} nM" if dose else "DMSO"))
            for hours in range(0, 49, 4):
                total = rng.poisson(2000 * 2 ** (hours / 20 * (1 - 0.9 * effect)))
                share = 0.5 + 0.45 * effect * min(1, hours / 12)
                looks.append((well, hours, rng.binomial(total, share), total))
    table, plate_map = folder / "counts.csv", folder / "map.csv"
    pd.DataFrame(looks, columns=["well", "hours", "count", "total"]).to_csv(
        table, index=False
    )
    pd.DataFrame(labels, columns=["well", "treatment"]).to_csv(plate_map, index=False)
    return table, plate_map


def outlined(window):
    layout = layout_of(window.workspace.project.source)
    layer = window.viewer.layers["Chosen wells"]
    drawn = np.argwhere(layer.data == 1) * layer.scale + layer.translate
    return sorted({str(layout.wells[layout.well_at(point)]) for point in drawn})


def test_from_a_table_to_the_answer(window, qtbot, tmp_path):
    table, plate_map = write_plate(tmp_path)
    dock, layers = window.results, window.viewer.layers
    window.open(table)
    dock.come_forward()
    window.click(dock.analyse_button)
    assert dock.map_button.isVisible()
    assert "no plate map" in dock.notes.toPlainText()

    dock.load_map(plate_map)
    window.settle()
    analysis = window.workspace.project.analysis
    assert "<b>X arrests cells in G1" in dock.findings.toPlainText()
    assert dock.findings.toPlainText().split("\n\n")[:-1] == analysis.findings
    assert dock.panel.isVisible()
    assert not dock.map_button.isVisible()
    assert window.viewer.window._qt_window.height() == 768

    def names():
        return [dock.table.items.item(row).text() for row in range(6)]

    rising = [f"<b>X {dose} nM" for dose in DOSES]
    assert names() == ["DMSO", *rising]
    dock.table.sortByColumn(0, Qt.SortOrder.AscendingOrder)
    assert names() == [*rising, "DMSO"]
    dock.table.sortByColumn(3, Qt.SortOrder.DescendingOrder)  # the G1 shift
    assert names() == [*rising[::-1], "DMSO"]
    spot = dock.table.visualRect(dock.table.items.index(1, 0)).center()
    qtbot.mouseClick(dock.table.viewport(), Qt.MouseButton.LeftButton, pos=spot)
    assert outlined(window) == ["B06", "C06"]
    assert dock.panel.heading.text() == "<b>X"
    drawn = dock.panel.courses.plotItem.items
    points = [item for item in drawn if isinstance(item, pg.ScatterPlotItem)]
    recorded = pd.read_csv(table).query("well in ('B6', 'C6')")
    assert len(points) == 6
    np.testing.assert_allclose(
        points[-1].getData()[1], 100 * recorded["count"] / recorded.total
    )
    assert "EC50 for % in G1" in dock.panel.potency.text()
    growth = layers["Growth against controls (GR)"].data[0].ravel()
    np.testing.assert_allclose(growth, analysis.wells.gr, 1e-5)
    dock.heat.setCurrentText("G1 shift")
    dock.heat.textActivated.emit("G1 shift")
    true_shift = [45 * dose / (dose + 30) for dose in (0, *DOSES)]
    np.testing.assert_allclose(layers["G1 shift"].data[0, 0], true_shift, atol=3)

    replay = window.replay
    replay.come_forward()
    qtbot.waitUntil(lambda: not dock.panel.isVisible())
    assert window.viewer.window._qt_viewer.dockLayerList.isVisible()
    assert "G1 shift" not in layers
    assert not outlined(window)
    signal = replay.policy.editors["signal"]
    signal.native.setCurrentIndex(signal.native.findData("g1-share"))
    replay.policy.editors["goal"].value = "response"
    replay.rare.editors["policy"].value = "whole-plate"
    window.click(replay.replay_button)
    played = window.workspace.project.replay
    assert played.settings.signal == "g1-share"
    assert "0 wells imaged" in replay.rounds.heading.text()
    replay.rounds.heat.setCurrentText("True response")
    np.testing.assert_allclose(
        layers["True response"].data[-1].ravel(), played.worth[-1], 1e-5
    )

    dock.come_forward()
    qtbot.waitUntil(dock.panel.isVisible)
    assert not dock.state.text()
    review = window.workspace.project.review.excluding("B3")
    window.workspace.update({"review": review})
    assert "Analyse again" in dock.state.text()
    assert "G1 shift" not in layers
    editor = dock.time_zero.editors["time_zero"]
    editor.value = "8 h"
    editor.native.editingFinished.emit()
    window.click(dock.analyse_button)
    assert dock.panel.courses.getAxis("bottom").labelText == "hours from time zero"

    with qtbot.waitSignal(dock.panel.destroyed):
        window.viewer.window.remove_dock_widget(dock.container)
    assert window.viewer.window._qt_viewer.dockLayerList.isVisible()
    assert not layers
