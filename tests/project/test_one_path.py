"""Every way in gives the same tables, and no step changes what a number means."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wellpilot
from dosed import dosed_plate
from rigs import experiment
from wellpilot.base.progress import silent
from wellpilot.io.settings import ImageInput, TableInput
from wellpilot.project import steps
from wellpilot.project.exporting import export_results, result_tables
from wellpilot.project.opening import read_project
from wellpilot.project.saving import open_workspace, save_workspace

TABLES = "wells", "treatments", "courses"


def mapped_run(folder, seed=1, **schedule):
    folder.mkdir(exist_ok=True)
    rows = "B2,DMSO", "B3,DMSO", "B4,x", "C2,x", "C3,y", "C4,y"
    (plate_map := folder / "map.csv").write_text("\n".join(["well,treatment", *rows]))
    sections = experiment(
        plate={"map": str(plate_map)},
        microscope={"seed": seed},
        schedule={"interval": "6 h", **schedule},
    )
    return wellpilot.acquire(sections, folder / "run").folder


def random_runs(count):
    rng = np.random.default_rng(0)
    for policy in rng.permutation(["adaptive", "whittle", "round-robin"])[:count]:
        yield int(rng.integers(100)), int(rng.integers(8, 12)), str(policy)


@pytest.mark.parametrize(("seed", "rounds", "policy"), list(random_runs(3)))
def test_commands_python_a_workspace_and_a_run_agree(
    cli, tmp_path, undrawn, monkeypatch, seed, rounds, policy
):
    monkeypatch.setattr("wellpilot.export.page.save_figure", lambda *_: None)
    folder = tmp_path
    run = mapped_run(folder, seed, rounds=rounds, policy=policy)
    project = read_project(run, ImageInput(), TableInput())
    project = steps.after_steps(project, [steps.analyse], silent)
    saved = save_workspace(project, folder / "work")
    cli("analyse", run / "counts.csv", "--out", folder / "command")
    for name in TABLES:
        ways = [
            pd.read_csv(folder / "command" / f"{name}.csv"),
            getattr(wellpilot.analyse(run), name),
            getattr(wellpilot.analyse(saved), name),
            result_tables(open_workspace(saved))[f"{name}.csv"][0],
        ]
        own = pd.read_csv(run / f"{name}.csv").select_dtypes(float)
        own = own.dropna(axis=1, how="all")
        assert own.notna().any(axis=None)
        for way in ways:
            np.testing.assert_allclose(way[own.columns].astype(float), own, 1e-4, 1e-6)


def test_a_runs_workspace_exports_the_same_after_the_run_has_moved(tmp_path, undrawn):
    run = mapped_run(tmp_path)
    project = read_project(run, ImageInput(), TableInput())
    saved = save_workspace(project, tmp_path / "work")
    before = export_results(open_workspace(saved), tmp_path / "before", silent).parent
    shutil.move(run, tmp_path / "elsewhere")
    after = export_results(open_workspace(saved), tmp_path / "after", silent).parent
    for name in ("counts.csv", "decisions.csv", "treatments.csv"):
        assert (after / name).read_bytes() == (before / name).read_bytes()
        records = [(f / f"{name}.json").read_text() for f in (before, after)]
        assert json.loads(records[0])["settings"] == json.loads(records[1])["settings"]
    assert "Live run" in (after / "report.html").read_text(encoding="utf-8")


def test_xarray_keeps_the_doses():
    table = dosed_plate()
    plain = {
        w: replace(c, label=f"t{c.dose}{c.drug}")
        for w, c in table.treatments.contents.items()
    }
    table = replace(table, treatments=type(table.treatments)(plain))
    direct, through = map(wellpilot.analyse, (table, table.to_xarray()))
    assert len(direct.doses)
    pd.testing.assert_frame_equal(through.doses, direct.doses)


def test_dead_cells_add_up_over_fields_as_other_counts_do():
    rows = [("B2", f, h, 50, 10 + f) for f in range(3) for h in (0, 1)]
    frame = pd.DataFrame(rows, columns=["well", "field", "hours", "count", "dead"])
    assert wellpilot.read_counts(frame).by_well["dead"].ravel().tolist() == [33, 33]
