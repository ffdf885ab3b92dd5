import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import wellpilot
from rigs import experiment
from wellpilot.base.errors import Cancelled
from wellpilot.base.output import atomic
from wellpilot.gui import environment
from wellpilot.simulate.cultures import ARRESTER, KILLER


def test_the_main_job(cli, squid_plate, tmp_path):
    counts, fit, decisions = (tmp_path / f"{n}.csv" for n in ("c", "f", "d"))
    cli("measure", squid_plate, "--out", counts, "--channel", 561, "--tile", 12)
    cli("fit", counts, "--out", fit, "--calibration-scans", 4)
    cli("replay", counts, "--out", decisions, "--wells-per-round", 2)
    measured, truth = pd.read_csv(counts), pd.read_csv(squid_plate / "truth.csv")
    assert ",".join(measured) == (
        "well,field,scan,hours,count,tiles,flags,"
        "stayed_off,turned_on,turned_off,stayed_on,counted"
    )
    assert set(measured["tiles"]) == {100}
    assert np.corrcoef(measured["count"], truth["count"])[0, 1] > 0.9
    assert len(pd.read_csv(fit).dropna(subset=["alpha", "beta"])) == 6
    assert pd.read_csv(decisions)["round"].tolist() == sorted(list(range(5)) * 2)
    record = json.loads((tmp_path / "c.csv.json").read_text())
    assert (record["format_version"], record["settings"]["tile"]) == (1, 12)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--policy", "whitle"], "Did you mean 'whittle'"),
        (["--discount", 1], "at least 0 and below 1"),
        (["--wells-per-round", 7], "1 to 6"),
        (["--calibration-scans", 8], "none is left"),
    ],
)
def test_bad_settings(cli, squid_plate, tmp_path, flags, words):
    out = tmp_path / "d.csv"
    assert (
        words
        in cli("replay", squid_plate / "truth.csv", "--out", out, *flags, code=2).err
    )
    assert not out.exists()


def test_input_is_never_written(cli, squid_plate):
    assert (
        "your input"
        in cli("measure", squid_plate, "--out", squid_plate / "c", code=2).err
    )
    assert "not empty" in cli("simulate", squid_plate, code=2).err


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (out := tmp_path / "a.csv").write_text("old")
    with (
        pytest.raises(wellpilot.WellpilotError, match="No space"),
        atomic(out) as scratch,
    ):
        scratch.write_text("half")
        raise OSError(28, "No space left")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_cancelling_leaves_no_half_plate(tmp_path):
    def cancel(task, done, total):
        if done == 3:
            raise Cancelled

    with pytest.raises(Cancelled):
        wellpilot.simulate_plate(tmp_path / "p", progress=cancel)
    assert not list(tmp_path.iterdir())


def check_against_the_samples_truth(folder):
    treatments, doses = (
        pd.read_csv(folder / f"{n}.csv") for n in ("treatments", "doses")
    )
    fits = doses[doses.readout == "growth_rate"].set_index("drug")
    for drug, effect in ((ARRESTER, "G1 arrest"), (KILLER, "cell loss")):
        rows = treatments[treatments.drug == drug.name]
        assert (
            rows[rows.dose > 2 * drug.ec50].verdict.str.contains(effect).tolist()
            == [True] * 2
        )
        assert rows[rows.dose < drug.ec50 / 5].verdict.tolist() == ["no effect seen"]
        assert set(treatments[treatments.verdict.str.contains(effect)].drug) == {
            drug.name
        }
        assert 1 / 1.5 < fits.ec50[drug.name] / drug.ec50 < 1.5


def test_without_a_display_the_sample_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    printed = cli().out
    assert str(tmp_path / "wellpilot-sample") in printed
    assert "Arrester arrests cells in G1" in printed
    assert (tmp_path / "wellpilot-sample/report.html").is_file()
    check_against_the_samples_truth(tmp_path / "wellpilot-sample")
    assert len(pd.read_csv("wellpilot-sample/decisions.csv")) == 21 * 4
    fit, decisions = (
        json.loads((tmp_path / f"wellpilot-sample/{name}.csv.json").read_text())
        for name in ("fit", "decisions")
    )
    assert decisions["settings"]["wells_per_round"] == 4
    assert not {"wells_per_round", "percentile"} & fit["settings"].keys()
    assert fit["fingerprint"] != decisions["fingerprint"]


def test_running_out_of_memory_gives_one_message(cli, monkeypatch):
    def exhaust(*_, **__):
        raise MemoryError

    monkeypatch.setattr(wellpilot, "open_plate", exhaust)
    [line] = cli("info", "plate", code=2).err.splitlines()
    assert line.startswith("Error: This job needs more memory")


@pytest.mark.parametrize("name", ["summary.csv", "heterogeneous.svg"])
def test_a_study_replaces_only_its_own_files(cli, tmp_path, name):
    command = "study", "heterogeneous", "--trials", 2, "--steps", 100, "--out", tmp_path
    (tmp_path / name).write_text("mine")
    assert "is not Wellpilot's" in cli(*command, code=2).err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    (tmp_path / name).unlink()
    assert cli(*command).out == cli(*command).out


def test_paper_keeps_others_files_and_records_what_it_used(cli, squid_plate, tmp_path):
    command = "paper", squid_plate, "--out", tmp_path, "--tile", 8
    (tmp_path / "regret.png").write_text("mine")
    assert "is not Wellpilot's" in cli(*command, code=2).err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    (tmp_path / "regret.png").unlink()
    warned = cli(*command, "--threshold", 9, "--preset", "default").err
    assert re.findall(r"setting '(\w+)' is not used", warned) == ["preset", "threshold"]
    used = json.loads((tmp_path / "counts.csv.json").read_text())["settings"]
    assert (used["preset"], used["tile"]) == ("published", 8)
    assert not {"threshold", "calibration_scans"} & used.keys()


def test_info_on_a_run_names_the_settings_that_cannot_act(cli, tmp_path):
    run = wellpilot.acquire(experiment(schedule={"rounds": 1}), tmp_path / "run")
    assert "'interval' is not used" in cli("info", run.folder, "--interval", "9 h").err
    with pytest.raises(wellpilot.WellpilotError, match="Did you mean 'interval'"):
        wellpilot.info(run, intervall="9 h")


@pytest.mark.skipif(sys.platform != "linux", reason="system libraries of Linux")
def test_missing_libraries_are_named(cli, monkeypatch):
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(environment, "_PROBE", "raise SystemExit(134)")
    monkeypatch.setattr(environment, "DEBIAN_PACKAGES", {"libabsent.so": "libabsent0"})
    assert "apt-get install libabsent0" in cli(code=2).err


def modules_loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "wellpilot", *arguments]
    run = subprocess.run(command, capture_output=True, check=True)
    return {line.split("|")[-1].strip() for line in run.stderr.decode().splitlines()}


def test_a_table_does_not_load_what_images_need(tmp_path):
    (table := tmp_path / "t.csv").write_text("hours,A1,A2\n0,5,9\n1,6,8\n2,7,9\n3,5,7")
    loaded = modules_loaded_by(
        "replay", table, "--out", tmp_path / "d.csv", "--policy", "whittle"
    )
    assert "pandas" in loaded
    assert not loaded & {"numba", "zarr", "skimage", "xarray"}


def test_help_loads_neither_qt_nor_numba_nor_xarray():
    loaded = modules_loaded_by("--help")
    assert "typer" in loaded
    assert not loaded & {"numba", "qtpy", "napari", "PyQt6", "pandas", "xarray"}
