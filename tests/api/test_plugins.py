"""Readers, segmenters and policies from other packages, by command and in Python."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tifffile
from installing import PACKAGES, install, install_acme, uninstall, write_acme_plate

import wellpilot
from builders import table_of
from rigs import events, experiment
from wellpilot.base.errors import WellpilotError, WellpilotWarning
from wellpilot.base.progress import silent
from wellpilot.export.words import summarise_measurement
from wellpilot.measure.batch.plate import measure
from wellpilot.measure.batch.regating import holds_measured_images
from wellpilot.measure.settings import MeasureSettings
from wellpilot.policy.settings import PolicySettings
from wellpilot.project import steps
from wellpilot.project.project import Project
from wellpilot.project.saving import open_workspace, save_workspace

BRIGHT = [[2] * 6, [3] * 6, [4] * 6]
COUNTS = [[4, 1, 9]] * 5


@pytest.fixture
def acme(tmp_path, monkeypatch):
    return install_acme(tmp_path, monkeypatch)


@pytest.fixture
def folder(tmp_path):
    return write_acme_plate(tmp_path / "plate")


@pytest.fixture
def faulty(tmp_path, monkeypatch):
    def add(group, target):
        target = target if ":" in target else f"faulty_wellpilot:{target}"
        install(tmp_path, monkeypatch, "faulty", **{group: {"odd": target}})

    return add


def test_all_three_work_by_command(acme, folder, cli, tmp_path):
    out = tmp_path / "out"
    chosen = "--segmenter", "bright", "--policy", "dimmest first"
    cli("report", folder, *chosen, "--out", out)
    decisions = pd.read_csv(out / "decisions.csv")
    assert decisions[["well", "count"]].to_numpy().tolist() == [["B02", 2]] * 3
    page = (out / "report.html").read_text(encoding="utf-8").replace("&#39;", "'")
    assert "found by the segmenter 'bright' (version 1.0)" in page
    assert "policy, 'dimmest-first'" in page
    assert "grey levels" not in page
    assert "Overlay samples" in page


def test_measure_takes_a_segmenter_by_name(acme, folder, cli, tmp_path):
    cli("measure", folder, "--segmenter", "bright", "--out", tmp_path / "counts.csv")
    counts = pd.read_csv(tmp_path / "counts.csv")["count"]
    assert counts.tolist() == np.ravel(BRIGHT).tolist()


def test_the_record_credits_no_threshold(acme, folder):
    with pytest.warns(WellpilotWarning, match="'threshold' is not used"):
        table = wellpilot.read_counts(folder, segmenter="bright", threshold=5)
    used = table.origin.settings
    assert (used["segmenter"], used["segmenter_version"]) == ("bright", "1.0")
    assert used["count"] == "nuclei"
    assert not {"threshold", "background"} & set(used)
    assert "threshold" not in MeasureSettings(label_channel="L", threshold=5).acting()
    with pytest.raises(WellpilotError, match="'published' recipe"):
        wellpilot.read_counts(folder, segmenter="bright", preset="published")


def test_a_scripts_function_is_on_record(acme, folder):
    plate = wellpilot.open_plate(folder)
    with pytest.warns(WellpilotWarning, match="'threshold' is not used"):
        measured = wellpilot.measure_plate(
            plate, segmenter=lambda image: image > 1200, threshold=5
        )
    assert measured.counts[:, 0].tolist() == BRIGHT
    assert measured.origin.settings["segmenter"] == "<function>"
    assert "threshold" not in measured.origin.settings
    assert holds_measured_images(plate, measured)
    assert "threshold" not in summarise_measurement(measured)


def test_a_model_loads_once_and_a_checkpoint_ends_with_its_version(
    folder, tmp_path, monkeypatch
):
    def built_and_called():
        before = Model.built, Model.calls
        measure(plate, MeasureSettings(segmenter="model"), keep_checkpoint=True)
        return Model.built - before[0], Model.calls - before[1]

    site = install_acme(tmp_path, monkeypatch, "2.0")
    from acme_wellpilot import Model

    plate = wellpilot.open_plate(folder)
    assert built_and_called() == (1, 18)
    assert built_and_called() == (0, 0)
    uninstall(site)
    install_acme(tmp_path, monkeypatch, "2.1")
    assert built_and_called() == (1, 18)
    with pytest.raises(WellpilotError, match=r"uses version 2\.0"):
        measure(plate, MeasureSettings(segmenter="model", segmenter_version="2.0"))


def test_a_cluster_runs_the_reader_and_the_segmenter(acme, folder):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1",
        dashboard_address=None,
    ) as cluster:  # fmt: skip
        table = wellpilot.read_counts(
            folder, segmenter="bright", scheduler=cluster.scheduler_address
        )
    assert table.counts.T.tolist() == BRIGHT


def test_a_live_run_uses_them_and_reports_without_them(acme, tmp_path, cli):
    from acme_wellpilot import Model

    run, before = tmp_path / "run", Model.calls
    plan = experiment(
        schedule={"policy": "dimmest-first", "rounds": 2},
        measure={"segmenter": "model"},
    )
    assert wellpilot.acquire(plan, run).ending == "finished"
    assert Model.calls - before >= len(events(run, "look")) == 16
    counts, decisions = (pd.read_csv(run / f"{n}.csv") for n in ("counts", "decisions"))
    last_scan = counts[counts.scan == 1]["count"]
    first_round = decisions[decisions["round"] == 0]
    assert sorted(-first_round["index"]) == sorted(last_scan)[:2]
    uninstall(acme)
    cli("report", run, "--out", tmp_path / "out")
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "out/decisions.csv"), decisions
    )


def test_a_workspace_outlives_the_package(acme, folder, tmp_path, cli):
    project = Project(
        folder,
        wellpilot.open_plate(folder),
        measure_settings=MeasureSettings(segmenter="bright"),
        policy_settings=PolicySettings(policy="dimmest-first"),
    )
    project = steps.after_steps(
        project, [steps.measure, *steps.REPLAY_AND_JUDGE], silent
    )
    save_workspace(project, saved := tmp_path / "work.wellpilot")
    uninstall(acme)
    reopened = open_workspace(saved)
    assert reopened.current("replay").to_frame().well.tolist() == ["B02"] * 3
    cli("report", saved, "--out", tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/decisions.csv").well.tolist() == ["B02"] * 3
    assert "Overlay samples" not in (tmp_path / "out/report.html").read_text("utf-8")
    with pytest.raises(WellpilotError, match="no policy 'dimmest-first'"):
        steps.replay(reopened, silent)


@pytest.mark.parametrize(
    ("section", "name", "typed", "meant"),
    [
        ("schedule", "policy", "dimest-first", "dimmest-first"),
        ("measure", "segmenter", "brigt", "bright"),
    ],
)
def test_an_unknown_name_is_refused_first(acme, tmp_path, section, name, typed, meant):
    with pytest.raises(WellpilotError, match=f"Did you mean '{meant}'"):
        wellpilot.replay(tmp_path / "not even opened", **{name: typed})
    with pytest.raises(WellpilotError, match=f"Did you mean '{meant}'"):
        wellpilot.acquire(experiment(**{section: {name: typed}}), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("not_installed:Policy", "cannot be loaded"),
        ("raises", "not a subclass"),
        ("Raises", "no licence"),
        ("NotANumber", "NaN"),
        ("TooShort", r"shape \(2,\)"),
        ("Bare", "in place of Scores"),
    ],
)
def test_a_faulty_policy_names_its_package(faulty, target, cause):
    faulty("policies", target)
    with pytest.raises(WellpilotError, match=rf"package faulty 1\.0 .*{cause}"):
        wellpilot.replay(table_of(COUNTS), policy="odd")


@pytest.mark.parametrize(
    ("group", "section", "name"),
    [("policies", "schedule", "policy"), ("segmenters", "measure", "segmenter")],
)
def test_a_broken_package_costs_no_light(faulty, tmp_path, group, section, name):
    faulty(group, "not_installed:thing")
    with pytest.raises(WellpilotError, match=r"package faulty 1\.0 cannot be loaded"):
        wellpilot.acquire(experiment(**{section: {name: "odd"}}), tmp_path / "run")
    assert not (tmp_path / "run/journal.jsonl").exists()


def test_a_comparison_goes_on_without_a_faulty_policy(acme, faulty):
    faulty("policies", "Raises")
    with pytest.warns(WellpilotWarning, match="'odd' is left out"):
        compared = wellpilot.compare(table_of(COUNTS))
    assert {"adaptive", "dimmest-first"} <= set(compared.replays)
    assert "odd" not in compared.replays


def test_a_policy_cannot_alter_the_counts(faulty):
    faulty("policies", "Scribbles")
    played = wellpilot.replay(table_of(COUNTS), policy="odd")
    assert played.table.counts.tolist() == COUNTS
    assert played.rounds[-1].choice.last_count.tolist() == COUNTS[0]


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("not_installed:segment", "cannot be loaded"),
        ("NOT_CODE", "neither a function"),
        ("raises", "no licence"),
        ("returns_text", "whole numbers"),
        ("halves", r"size \(64, 64\)"),
        ("probabilities", "whole numbers"),
    ],
)
def test_a_faulty_segmenter_names_its_package(acme, faulty, folder, target, cause):
    faulty("segmenters", target)
    with pytest.raises(WellpilotError, match=rf"package faulty 1\.0 .*{cause}"):
        wellpilot.read_counts(folder, segmenter="odd")


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("not_installed:read", "cannot be loaded"),
        ("raises", "no licence"),
        ("returns_text", "in place of a Plate"),
        ("reads_backwards", "times do not increase"),
        ("reads_without_pixels", "no licence"),
    ],
)
def test_a_faulty_reader_names_its_package(faulty, folder, target, cause):
    faulty("readers", target)
    with pytest.raises(WellpilotError, match=rf"package faulty 1\.0 .*{cause}"):
        wellpilot.read_counts(folder)


def test_a_faulty_reader_stops_no_other(faulty, squid_plate, tmp_path):
    faulty("readers", "raises")
    assert len(wellpilot.open_plate(squid_plate).wells) == 6
    (stacks := tmp_path / "stacks").mkdir()
    stack = np.ones((5, 32, 32), "uint16")
    tifffile.imwrite(stacks / "B2.tif", stack, imagej=True, metadata={"axes": "TYX"})
    with pytest.warns(WellpilotWarning, match="package faulty"):
        assert wellpilot.open_plate(stacks).scans == 5


def test_a_damaged_image_is_flagged_as_with_any_reader(acme, folder):
    (folder / "acme-B4-150.tif").write_bytes(b"torn")
    assert wellpilot.measure_plate(folder).flags[2, 0, 5] == "unreadable"


def test_a_name_is_not_taken_over(acme, tmp_path, monkeypatch):
    raises = "faulty_wellpilot:Raises"
    policies = {"Round_Robin": raises, "dimmest-first": raises}
    install(tmp_path, monkeypatch, "faulty", policies=policies)
    played = wellpilot.replay(table_of(COUNTS), policy="round-robin")
    assert played.to_frame().well.nunique() == 2
    with pytest.raises(WellpilotError, match="acme-wellpilot and faulty each add"):
        wellpilot.replay(table_of(COUNTS), policy="dimmest-first")


def test_help_loads_no_package(acme):
    script = (
        "import sys\nfrom wellpilot.cli.main import main\n"
        "try: main(['compare', '--help'])\n"
        "finally: print({'acme_wellpilot', 'qtpy', 'numba', 'xarray'} & {*sys.modules})"
    )
    path = os.pathsep.join([str(acme), str(PACKAGES), os.environ.get("PYTHONPATH", "")])
    printed = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": path}
    )
    assert b"--segmenter" in printed
    assert printed.split()[-1] == b"set()"
