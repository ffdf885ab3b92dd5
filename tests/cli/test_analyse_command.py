"""`analyse`: which looks it uses, and what it writes."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wellpilot
from builders import table_of
from dosed import DOSES, dosed_plate
from wellpilot.base.progress import silent
from wellpilot.data.review import Review
from wellpilot.data.treatments import Treatments
from wellpilot.export.page import Page
from wellpilot.export.tables import prism_table
from wellpilot.export.treatment_figures import course_figures
from wellpilot.project import steps
from wellpilot.project.arguments import counted_project
from wellpilot.project.exporting import result_tables, without_taken_names
from wellpilot.project.saving import open_workspace, save_workspace

RUN = {
    "plate": {"wells": "B2:B3"},
    "microscope": {"kind": "simulated", "size": 96},
    "schedule": {"calibration_scans": 2, "rounds": 2, "policy": "myopic"},
}


@pytest.fixture
def recording(tmp_path):
    table = dosed_plate(scans=12)
    labels = {str(well): label for well, label in table.treatments.labels.items()}
    frame = table.to_frame()
    frame["treatment"] = frame.well.map(labels)
    frame.to_csv(path := tmp_path / "counts.csv", index=False)
    return path


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("wellpilot.export.page.to_png", lambda figure: b"")
    monkeypatch.setattr(Page, "save_figures", lambda *_: None)


@pytest.fixture(scope="module")
def analysed():
    project = counted_project(dosed_plate(), {}, silent)
    return steps.after_steps(project, [steps.analyse], silent)


def test_the_command_says_and_writes_the_answer(cli, recording, tmp_path, undrawn):
    out = tmp_path / "out"
    said = cli("analyse", recording, "--out", out, "--exclude", "A1").out
    page = (out / "report.html").read_text("utf-8")
    assert page.index(said.splitlines()[0]) < page.index("<h2>")
    assert "all that was recorded" in page
    assert re.findall("<h2>(.*)</h2>", page)[-8:-5] == [
        "Treatments", "Over time", "Dose response",
    ]  # fmt: skip
    assert pd.read_csv(out / "wells.csv").looks.tolist() == [0] + [12] * 23
    for name in ("treatments", "doses", "courses", "prism"):
        record = json.loads((out / f"{name}.csv.json").read_text())
        assert record["settings"]["exclude"] == "A1"


def test_a_replay_is_analysed_from_its_looks(cli, recording, tmp_path):
    settings = {"policy": "round-robin", "wells_per_round": 6}
    ours = wellpilot.analyse(wellpilot.replay(recording, **settings))
    assert ours.wells.looks.sum() == 3 * 24 + 9 * 6
    assert "replay" in ours.notes[0]
    decisions = tmp_path / "decisions.csv"
    flags = "--policy", "round-robin", "--wells-per-round", 6
    cli("replay", recording, "--out", decisions, *flags)
    for same in (
        wellpilot.analyse(recording, **settings),
        wellpilot.analyse(decisions),
    ):
        pd.testing.assert_frame_equal(same.wells, ours.wells)
    pd.read_csv(recording).query("hours < 20").to_csv(recording, index=False)
    with pytest.raises(wellpilot.WellpilotError, match="lack the calibration scans"):
        wellpilot.analyse(decisions)


@pytest.mark.parametrize("command", ["report", "compare"])
def test_every_report_analyses_from_the_first_scan(cli, tmp_path, undrawn, command):
    hours = np.arange(12) * 4.0
    # The treated wells stall until scan 6, and then grow as the controls do.
    grown = {"DMSO": hours, "x": np.maximum(hours - 24, 0)}
    rows = [
        (f"B{well}", name, hour, 1000 * 2 ** (age / 20))
        for well, name in enumerate(["DMSO", "DMSO", "x", "x"], 2)
        for hour, age in zip(hours, grown[name], strict=True)
    ]
    table = tmp_path / "counts.csv"
    columns = ["well", "treatment", "hours", "count"]
    pd.DataFrame(rows, columns=columns).to_csv(table, index=False)
    cli(command, table, "--out", tmp_path / "out", "--first-scan", 6)
    found = pd.read_csv(tmp_path / "out/treatments.csv").set_index("treatment")
    assert found.gr["x"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("setting", [{"seed": 0}, {"discount": 0.5}, {"refit": False}])
def test_what_only_tunes_a_replay_does_not_ask_for_one(recording, setting):
    with pytest.warns(wellpilot.WellpilotWarning, match="nothing is replayed"):
        analysis = wellpilot.analyse(recording, **setting)
    assert analysis.wells.looks.sum() == 24 * 12


def test_prism_gets_a_dose_a_row_and_the_controls_at_zero(analysed):
    table, wells = prism_table(analysed.analysis), analysed.analysis.wells
    assert table.dose.tolist() == [0] * 4 + list(DOSES)
    np.testing.assert_array_equal(table["GR: slows (nM) #1"], wells.gr[:10])


def test_no_treatment_is_dropped_from_the_figures():
    table = table_of(np.random.default_rng(0).poisson(100, (4, 24)))
    labels = {well: f"extract {chr(65 + n) * 2}" for n, well in enumerate(table.wells)}
    treatments = Treatments.of_labels(labels, frozenset(table.wells[:1]))
    analysis = wellpilot.analyse(replace(table, treatments=treatments))
    keys = [
        {text.get_text() for text in axes.texts}
        for figure in course_figures(analysis)
        for axes in figure.axes
    ]
    assert set.union(*keys) == set(labels.values())
    assert set.intersection(*keys) == {"extract AA"}


def test_a_workspace_keeps_it_and_knows_when_it_is_stale(analysed, tmp_path):
    opened = open_workspace(save_workspace(analysed, tmp_path / "w"))
    kept = opened.current("analysis")
    assert kept.findings == analysed.analysis.findings
    for name in ("wells", "treatments", "doses", "courses", "looks"):
        ours = getattr(analysed.analysis, name)
        pd.testing.assert_frame_equal(getattr(kept, name), ours)
    policy = opened.policy_settings.replace(policy="ucb")
    assert not opened.changed({"policy_settings": policy}).is_stale("analysis")
    assert opened.changed({"review": Review(exclude="A1")}).is_stale("analysis")
    assert opened.changed({"treatments": Treatments()}).is_stale("analysis")


def test_a_users_own_table_does_not_stop_a_report(analysed, tmp_path):
    (tmp_path / "treatments.csv").write_text("mine")
    tables = result_tables(analysed)
    with pytest.warns(wellpilot.WellpilotWarning, match="is not written"):
        free = without_taken_names(tables, tmp_path)
    assert tables.keys() - free.keys() == {"treatments.csv"}


def test_a_run_is_analysed_under_way_and_outlives_a_failed_analysis(
    tmp_path, monkeypatch, undrawn
):
    (tmp_path / "map.csv").write_text("well,drug\nB2,DMSO\nB3,x")
    plan = RUN | {"plate": RUN["plate"] | {"map": str(tmp_path / "map.csv")}}
    run, answers = tmp_path / "run", []

    def look_in(*_):
        try:
            answers.append(int(wellpilot.analyse(run).wells.looks.sum()))
        except wellpilot.WellpilotError as error:
            answers.append(str(error))

    wellpilot.acquire(plan, run, progress=look_in)
    assert 5 in answers
    assert any("no counts yet" in str(answer) for answer in answers)
    assert pd.read_csv(run / "wells.csv").looks.sum() == 6

    monkeypatch.setattr(steps, "analyse", lambda *_: 1 / 0)
    outcome = wellpilot.acquire(plan, tmp_path / "other")
    assert "could not be analysed" in outcome.summary
    assert "The run finished" in (outcome.folder / "report.html").read_text("utf-8")
    assert len(pd.read_csv(outcome.folder / "decisions.csv")) == 2
