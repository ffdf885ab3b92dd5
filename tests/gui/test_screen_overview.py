"""A screen in the window: from a folder to a drug, and on to its wells."""

from types import SimpleNamespace

import pytest
from qtpy.QtCore import QItemSelectionModel, QPointF
from replicates import replicate, write


def click_at(plot, x, y):
    place = plot.plotItem.vb.mapViewToScene(QPointF(x, y))
    plot.scene().sigMouseClicked.emit(SimpleNamespace(scenePos=lambda: place))


def test_a_folder_opens_on_the_overview_and_leads_to_the_wells(window, tmp_path):
    folder, drugs = tmp_path / "plates", {"strong": 20, "weak": 400}
    for seed, line in enumerate(["HeLa", "HeLa", "U2OS"]):
        write(folder, f"p{seed}", replicate(drugs, seed, line))
    window.open(folder)
    results, overview = window.results, window.results.overview
    assert results.in_view and results.pages.currentWidget() is overview
    assert len(overview.table.frame) == 4 and overview.plots.isVisible()

    overview.search.setText("hela")
    assert overview.table.frame.Drug.tolist() == ["strong", "weak"]
    overview.table.selectRow(0)
    rows = (
        QItemSelectionModel.SelectionFlag.Select
        | QItemSelectionModel.SelectionFlag.Rows
    )
    overview.table.selectionModel().select(overview.table.model().index(1, 0), rows)
    overview.pick(overview.table.frame.index[1])
    assert "times the other's" in overview.said.text()

    click_at(overview.heatmap, 1.5, 0.5)
    assert overview.said.text().startswith("weak:")
    window.click(overview.search, wait=False)  # lets the plot take its new range
    x, y = (values[-1] for values in overview.curves.curves["p1 "].getData())
    click_at(overview.curves, x, y)
    window.settle()
    project = window.workspace.project
    assert project.path.name == "p1.csv" and results.pages.currentIndex() == 0
    (well,) = window.workspace.highlight.wells
    assert project.analysis.wells.gr[well] == pytest.approx(y, abs=0.01)

    overview.add(write(tmp_path / "later", "p3", replicate(drugs, 3, "U2OS")))
    window.settle()
    assert set(overview.result.drugs.plates) == {2}
    overview.save(saved := tmp_path / "all.wellpilot")
    window.settle()
    window.open(folder / "p0.csv")
    assert window.workspace.screen is None
    window.open(saved)
    assert list(window.workspace.screen.plates) == ["p0", "p1", "p2", "p3"]
