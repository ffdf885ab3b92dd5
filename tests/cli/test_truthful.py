"""A result follows from its inputs, and says which. All through the commands."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import wellpilot
from rigs import experiment


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    sections = experiment(
        plate={"fields": 2}, microscope={"size": 160}, schedule={"rounds": 8}
    )
    return wellpilot.acquire(sections, tmp_path_factory.mktemp("runs") / "run").folder


@pytest.fixture
def table(tmp_path):
    rows = [(w, h, 10 + n + h) for n, w in enumerate(["B2", "B3"]) for h in range(6)]
    frame = pd.DataFrame(rows, columns=["well", "hours", "count"])
    frame.to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


def settings_beside(path):
    return json.loads(path.with_name(path.name + ".json").read_text())["settings"]


def test_an_exclusion_leaves_a_runs_decisions_as_they_were(cli, run, tmp_path):
    happened = pd.read_csv(run / "decisions.csv")
    favourite = happened.well.mode()[0]
    cli("report", run, "--exclude", favourite, "--out", tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "decisions.csv"), happened)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "never imaged" not in page
    assert f"Left out: {favourite}" in page
    assert favourite not in set(pd.read_csv(tmp_path / "curves.csv").well)
    counts = pd.read_csv(tmp_path / "counts.csv")
    assert set(counts[counts["flags"] == "excluded"].well) == {favourite}
    again = wellpilot.replay(run, exclude=favourite).to_frame()
    assert again.well.tolist() == happened.well.tolist()


def test_a_runs_report_is_of_the_policy_that_ran(cli, run, tmp_path):
    said = cli("report", run, "--policy", "round-robin", "--out", tmp_path).err
    assert "Warning: The setting 'policy' is not used" in said
    assert (tmp_path / "decisions.csv").read_text() == (
        run / "decisions.csv"
    ).read_text()
    assert settings_beside(tmp_path / "decisions.csv")["policy"] == "adaptive"


@pytest.mark.parametrize("kind", ["run", "table"])
def test_excluding_one_well_leaves_the_others_fits(run, squid_plate, kind):
    source = run if kind == "run" else wellpilot.read_counts(squid_plate)
    whole = wellpilot.fit(source).to_frame()
    less = wellpilot.fit(source, exclude=whole.well[0]).to_frame()
    own = (whole["flags"] == "") & (whole.index > 0)  # the rest borrow from the plate
    assert own.any()
    np.testing.assert_allclose(less.beta[own], whole.beta[own], rtol=1e-4)
    assert less["flags"][0] == "no-data"


@pytest.mark.parametrize("left_out", [(), ("--exclude", "A2 field 1, A1 scan 3")])
def test_a_plate_and_its_exported_counts_fit_alike(
    cli, squid_plate, tmp_path, left_out
):
    cli("measure", squid_plate, "--out", tmp_path / "counts.csv", *left_out)
    cli("fit", squid_plate, "--out", tmp_path / "a.csv", *left_out)
    cli("fit", tmp_path / "counts.csv", "--out", tmp_path / "b.csv")
    pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / f"{n}.csv") for n in "ab"))


def test_a_setting_that_cannot_act_is_named_and_not_recorded(cli, run, table, tmp_path):
    out = tmp_path / "fit.csv"
    said = cli("fit", run, "--threshold", 60000, "--tiles", 7, "--out", out).err
    assert "'threshold'" in said
    assert "'tiles'" in said
    events = map(json.loads, (run / "journal.jsonl").read_text().splitlines())
    [recipe] = [event["recipe"] for event in events if "recipe" in event]
    assert settings_beside(out)["threshold"] == recipe["threshold"]
    assert "tiles" not in settings_beside(out)

    said = cli("fit", table, "--pattern", "{well}.tif", "--tile", 9, "--out", out).err
    assert said.count("Warning") == 2
    assert not {"pattern", "tile", "preset"} & settings_beside(out).keys()
    assert (
        "Warning" not in cli("fit", table, "--calibration-scans", 4, "--out", out).err
    )


def test_the_record_has_the_scans_that_were_fitted(cli, squid_plate, tmp_path):
    cli("fit", squid_plate, "--out", tmp_path / "fit.csv")
    used = settings_beside(tmp_path / "fit.csv")
    assert (used["calibration_scans"], used["threshold_scans"]) == (8, 3)
    assert "percentile" not in used


@pytest.mark.parametrize(
    "name", ["report.html", "decisions.csv.json", "figures/regret.svg"]
)
def test_an_export_spares_other_peoples_files(cli, table, tmp_path, name):
    theirs = tmp_path / "out" / name
    theirs.parent.mkdir(parents=True)
    theirs.write_text("<h1>My thesis, made with Wellpilot</h1>")
    assert (
        "not Wellpilot's" in cli("report", table, "--out", tmp_path / "out", code=2).err
    )
    assert [f for f in (tmp_path / "out").rglob("*") if f.is_file()] == [theirs]
    assert "thesis" in theirs.read_text()


@pytest.mark.filterwarnings(
    "ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning"
)
def test_an_export_leaves_no_table_of_another_input(cli, run, table, tmp_path):
    out = tmp_path / "out"
    cli("report", run, "--out", out, "--movie")
    (out / "plan.csv").write_text("my,own\n")
    cli("fit", table, "--out", out / "fit.csv")
    for _ in range(2):
        cli("report", table, "--out", out)
    assert {file.name for file in out.glob("*.*") if file.suffix != ".json"} == {
        "report.html", "decisions.csv", "curves.csv", "plan.csv", "fit.csv",
    }  # fmt: skip
    assert not (out / "figures/overlay.png").exists()
    assert (out / "earlier/counts.csv").read_text() == (run / "counts.csv").read_text()


def test_an_export_leaves_its_input_in_place(cli, run, tmp_path):
    for name in ("counts.csv", "counts.csv.json"):
        shutil.copy(run / name, tmp_path)
    cli("report", tmp_path / "counts.csv", "--calibration-scans", 2, "--out", tmp_path)
    assert (tmp_path / "counts.csv").read_text() == (run / "counts.csv").read_text()
