"""What `lineages` writes, and what a workspace keeps of it."""

import geff
import pandas as pd
import pytest
from films import CONTROL, WIDTH, detected, true_film, walkers

import wellpilot
from wellpilot.base.progress import silent
from wellpilot.data.edits import TrackEdit
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.project import steps
from wellpilot.project.exporting import export_results
from wellpilot.project.opening import read_project
from wellpilot.project.saving import open_workspace, save_workspace


def followed(project, *edits):
    project = project.changed({"track_edits": edits})
    return steps.after_steps(project, [steps.follow], silent)


@pytest.fixture
def family(tmp_path):
    """One cell goes on, and from scan 15 another lies far off."""
    table = walkers([(50, 50)] * 30, [None] * 15 + [(300, 300)] * 15)
    table.assign(area=300).to_csv(tmp_path / "nuclei.csv", index=False)
    return read_project(tmp_path / "nuclei.csv", ImageInput(), TableInput())


def test_the_command_writes_tables_and_graphs_that_agree(cli, tmp_path):
    nuclei = detected(true_film([CONTROL], 30)).assign(field="=left")
    nuclei.to_csv(source := tmp_path / "in.csv", index=False)
    for _ in range(2):  # its own results are replaced
        said = cli(
            "lineages", source, "--out", out := tmp_path / "out", "--nucleus", WIDTH
        )
    assert "A01: G1 lasts" in said.out and not said.err.count("Warning")
    assert "Kaplan–Meier" in (out / "report.html").read_text(encoding="utf-8")
    rows, cells = (pd.read_csv(out / name) for name in ("nuclei.csv", "cells.csv"))
    assert len(rows) == len(nuclei) and set(rows.field) == {"'=left"}
    assert set(rows.cell.dropna()) == set(cells.cell)
    assert set(cells.cell[cells.fate == "divided"]) == set(cells.parent.dropna())

    graph, _ = geff.read(out / "tracks/A01-field0.geff", backend="networkx")
    assert graph.number_of_nodes() == rows.cell.count()
    births = {(graph.nodes[b]["cell"], graph.nodes[a]["cell"]) for a, b in graph.edges}
    mothers = cells.dropna(subset="parent")
    assert {b for b in births if b[0] != b[1]} == set(
        zip(mothers.cell, mothers.parent, strict=True)
    )

    again = wellpilot.lineages(out / "nuclei.csv", nucleus=WIDTH)
    assert again.cells.fate.tolist() == cells.fate.tolist()


def test_a_folder_of_the_users_is_not_replaced(family, tmp_path):
    (tmp_path / "out/tracks").mkdir(parents=True)
    with pytest.raises(wellpilot.WellpilotError, match="not Wellpilot's"):
        wellpilot.lineages(family.path, tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["tracks"]


@pytest.mark.parametrize(
    ("edit", "fates", "mothers"),
    [
        (("cut", (10, 50, 50)), ["lost", "film ended", "film ended"], 0),
        (("join", (15, 300, 300), (14, 50, 50)), ["film ended"] * 2, 0),
        (("divide", (15, 300, 300), (14, 50, 50)), ["divided", *["film ended"] * 2], 2),
        (("die", (20, 50, 50)), ["died", "film ended"], 0),
    ],
)
def test_each_correction_does_what_it_says(family, edit, fates, mothers):
    cells = followed(family, TrackEdit(edit[0], 0, 0, *edit[1:])).lineages.cells
    assert cells.fate.replace("left", "lost").tolist() == fates
    assert cells.parent.count() == mothers


def test_a_workspace_holds_nuclei_tracks_and_corrections(family, tmp_path):
    edit = TrackEdit("divide", 0, 0, (15, 300.0, 300.0), (14, 50.0, 50.0))
    project = followed(family, edit)
    file = save_workspace(project, tmp_path / "work")
    family.path.unlink()
    opened = open_workspace(file)
    assert opened.track_edits == (edit,) and opened.current("tracks")
    pd.testing.assert_frame_equal(
        opened.current("lineages").cells, project.lineages.cells
    )
    pd.testing.assert_frame_equal(
        wellpilot.lineages(file).nuclei, project.lineages.nuclei
    )
    assert export_results(opened, tmp_path / "out", silent).is_file()
    undone = opened.changed({"track_edits": ()})
    assert undone.is_stale("lineages") and not undone.is_stale("tracks")
