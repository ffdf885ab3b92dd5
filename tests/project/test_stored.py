"""Workspaces and journals: over changed inputs, past their limits, and damaged."""

import io
import json
import pickle
import random
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import wellpilot
from dosed import dosed_plate
from wellpilot.base.errors import WellpilotWarning
from wellpilot.base.progress import silent
from wellpilot.export.words import summarise_run
from wellpilot.live.journal import file as journal
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.results import counts_frame, replay_of
from wellpilot.project import steps
from wellpilot.project.arguments import counted_project
from wellpilot.project.exporting import result_tables
from wellpilot.project.saving import open_workspace, save_workspace
from wellpilot.project.stored import archive

STORED = Path(__file__).parents[1] / "stored"
ODD_VALUES = [None, -1, 10**9, 0.5, "x", [], {}, [[1]], True]


@pytest.fixture
def saved(squid_plate, tmp_path):
    plate = shutil.copytree(squid_plate, tmp_path / "plate")
    project = steps.after_steps(counted_project(plate, {}, silent), [steps.fit], silent)
    return save_workspace(project, tmp_path / "saved")


def rewrite(source, target, change=lambda index: None, **members):
    with zipfile.ZipFile(source) as file:
        content = {name: file.read(name) for name in file.namelist()}
    change(index := json.loads(content["workspace.json"]))
    content["workspace.json"] = json.dumps(index)
    with zipfile.ZipFile(target, "w") as file:
        for name, data in (content | members).items():
            file.writestr(name, data)
    return target


def spoil(document, rng):
    """Put an odd value somewhere, or take one away."""
    places = []

    def walk(node):
        for key in node if isinstance(node, dict) else range(min(len(node), 2)):
            places.append((node, key))
            if isinstance(node[key], dict | list):
                walk(node[key])

    walk(document)
    node, key = rng.choice(places)
    if rng.random() < 0.2:
        del node[key]
    else:
        node[key] = rng.choice(ODD_VALUES)


def test_a_workspace_serves_as_a_table(cli, saved, tmp_path):
    project = open_workspace(saved)
    project = project.changed({"review": project.review.excluding("A2")})
    save_workspace(project, saved)
    shutil.rmtree(tmp_path / "plate")
    with pytest.warns(WellpilotWarning, match="without its images"):
        fitted = wellpilot.fit(saved)
    assert fitted.flags[1] == "no-data"
    np.testing.assert_allclose(fitted.beta[2:4], project.fit.beta[2:4], rtol=1e-4)
    cli("report", saved, "--wells-per-round", 2, "--out", tmp_path / "out")
    assert len(pd.read_csv(tmp_path / "out/decisions.csv")) == 2 * 5
    assert "your input" in cli("fit", saved, "--out", saved, code=2).err


def test_one_changed_image_is_noticed_and_a_copy_is_not(saved, tmp_path):
    shutil.copytree(tmp_path, copy := tmp_path / "copy", copy_function=shutil.copy)
    opened = open_workspace(copy / saved.name)
    assert (opened.notice, opened.plate.path) == ("", copy / "plate")
    for folder in (tmp_path, copy):
        file = next((folder / "plate/5").glob("A*2_1_*561*"))
        tifffile.imwrite(file, tifffile.imread(file)[::-1])
        opened = open_workspace(folder / saved.name)
        assert "has changed since" in opened.notice
        assert opened.plate is None
        assert opened.current("fit") is not None


def test_version_1_notices_other_images_by_their_brightness(saved, tmp_path):
    def as_then(index):
        index["measurement"] |= {"checksums": None, "stamps": None}

    assert open_workspace(rewrite(saved, saved, as_then)).notice == ""
    shutil.rmtree(tmp_path / "plate")
    wellpilot.simulate_plate(tmp_path / "plate", wells=6, scans=8, size=128, seed=4)
    assert "has changed since" in open_workspace(saved).notice


def test_a_changed_table_is_noticed(tmp_path):
    for name in ("table.csv", "table.wellpilot"):
        shutil.copy(STORED / "1" / name, tmp_path)
    assert open_workspace(tmp_path / "table.wellpilot").notice == ""
    with (tmp_path / "table.csv").open("a") as file:
        file.write("B2,1,6,30\n")
    assert "has changed since" in open_workspace(tmp_path / "table.wellpilot").notice


def test_a_stored_interval_that_was_never_used_moves_no_clock(saved):
    def edit(index):
        index["settings"]["images"]["interval"] = "7 h"

    opened = open_workspace(rewrite(saved, saved, edit))
    assert opened.plate.hours.tolist() == opened.table.hours.tolist()
    assert "times differ" in opened.notice
    assert "interval" not in opened.origin("fit").settings


def test_no_cluster_address_is_restored_or_stored(tmp_path):
    assert (
        b"8786"
        in zipfile.Path(STORED / "1/table.wellpilot", "workspace.json").read_bytes()
    )
    project = open_workspace(STORED / "1/table.wellpilot")
    assert project.work.scheduler is None
    project = project.changed({"work": project.work.replace(scheduler="a-cluster")})
    again = save_workspace(project, tmp_path / "again")
    assert b"a-cluster" not in zipfile.Path(again, "workspace.json").read_bytes()


@pytest.mark.parametrize(
    "old", sorted(STORED.glob("*/*.wellpilot")), ids=lambda p: p.stem
)
def test_saved_again_a_workspace_has_equal_contents(old, tmp_path):
    before = open_workspace(old)
    after = open_workspace(save_workspace(before, tmp_path / "again"))
    assert (after.treatments, after.review) == (before.treatments, before.review)
    assert after.table.fingerprint == before.table.fingerprint
    for name in ("measurement", "fit", "replay", "comparison", "plan"):
        assert after.is_stale(name) == before.is_stale(name)
        if result := getattr(before, name):
            ours = getattr(after, name).to_frame()
            pd.testing.assert_frame_equal(ours, result.to_frame(), check_dtype=False)


def test_the_schema_is_documented(tmp_path):
    page = (STORED.parents[1] / "docs/formats.md").read_text(encoding="utf-8")
    again = save_workspace(open_workspace(STORED / "1/plate.wellpilot"), tmp_path / "a")
    index = json.loads(zipfile.Path(again, "workspace.json").read_bytes())
    parts = [index["settings"], index["tables"][0], index["measurement"]]
    for part in (index, *parts, index["results"], *index["results"].values()):
        assert [key for key in part if f"`{key}`" not in page] == []


def test_version_1_results_of_a_misapplied_exclusion_are_stale(tmp_path):
    def lose(index):
        index["project"]["review"]["Review"]["exclude"] = "scan 1"

    lost = rewrite(STORED / "1/plate.wellpilot", tmp_path / "a.wellpilot", lose)
    project = open_workspace(lost)
    assert np.isnan(project.table.counts[1]).all()
    assert project.is_stale("fit")


class _Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def npy(shape, kind, body):
    header = io.BytesIO()
    fields = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue() + body


def test_nothing_in_a_workspace_is_unpickled(saved, tmp_path):
    body = npy((1,), "|O", pickle.dumps(_Touch(tmp_path / "ran")))
    with pytest.raises(wellpilot.WellpilotError, match="Cannot open the workspace"):
        open_workspace(rewrite(saved, saved, **{"0.npy": body}))
    assert not (tmp_path / "ran").exists()


def test_limits_are_checked_before_anything_is_unpacked(saved, monkeypatch):
    project = open_workspace(saved)
    huge = rewrite(
        saved, saved.with_stem("b"), **{"0.npy": npy((100,) * 6, "<f8", b"")}
    )
    with pytest.raises(wellpilot.WellpilotError, match="claims more than"):
        open_workspace(huge)
    later = rewrite(saved, huge, lambda index: index.update(format_version=99))
    with pytest.raises(wellpilot.WellpilotError, match="Upgrade Wellpilot"):
        open_workspace(later)
    for limit in ("MOST_MEGABYTES", "MOST_INDEX_MEGABYTES"):
        with monkeypatch.context() as patch:
            patch.setattr(archive, limit, 0.001)
            with pytest.raises(wellpilot.WellpilotError, match="the limit is"):
                open_workspace(saved)
            with pytest.raises(wellpilot.WellpilotError, match="the limit is"):
                save_workspace(project, saved)
    monkeypatch.setattr(journal, "MOST_MEGABYTES", 0.001)
    with pytest.raises(wellpilot.WellpilotError, match="the limit for a journal"):
        Record.open(STORED / "1")


@pytest.mark.parametrize("version", [1, 2])
def test_a_damaged_workspace_gets_a_message_or_works(version, tmp_path):
    whole, rng, refused = STORED / "1/plate.wellpilot", random.Random(0), 0
    if version == 2:
        whole = save_workspace(open_workspace(whole), tmp_path / "whole")
    for number in range(120):
        file = rewrite(whole, tmp_path / "a.wellpilot", lambda index: spoil(index, rng))
        if number % 6 == 0:
            content = bytearray(whole.read_bytes())
            content[rng.randrange(len(content))] ^= 0xFF
            file.write_bytes(content)
        try:
            project = open_workspace(file)
        except wellpilot.WellpilotError:
            refused += 1
        else:
            result_tables(project)
    assert refused > 50


def test_a_damaged_journal_gets_a_message_or_works(tmp_path):
    shutil.unpack_archive(STORED / "1/killed.zip", tmp_path)
    wellpilot.acquire(tmp_path / "experiment.toml", tmp_path, resume=True)
    lines = (tmp_path / "journal.jsonl").read_text().splitlines()
    rng, refused = random.Random(0), 0
    for _ in range(400):
        events = list(map(json.loads, lines))
        spoil(events if rng.random() < 0.3 else rng.choice(events), rng)
        (tmp_path / "journal.jsonl").write_text(
            "".join(json.dumps(event) + "\n" for event in events)
        )
        try:
            record = Record.open(tmp_path)
            summarise_run(record), counts_frame(record), replay_of(record).to_frame()
        except wellpilot.WellpilotError:
            refused += 1
    assert refused > 100


def test_a_table_whose_values_alone_have_changed_is_noticed(tmp_path):
    for name in ("table.csv", "table.wellpilot"):
        shutil.copy(STORED / "1" / name, tmp_path)
    rows = pd.read_csv(tmp_path / "table.csv")
    rows.loc[7, "count"] += 1
    rows.to_csv(tmp_path / "table.csv", index=False)
    assert "has changed since" in open_workspace(tmp_path / "table.wellpilot").notice


def test_a_runs_workspace_keeps_its_history_with_and_without_the_run(tmp_path):
    shutil.unpack_archive(STORED / "1/killed.zip", run := tmp_path / "run")
    project = counted_project(run, {}, silent)
    with pytest.raises(wellpilot.WellpilotError, match="your input"):
        save_workspace(project, run / "inside")
    saved = save_workspace(project, tmp_path / "saved")
    moved = shutil.copy(saved, tmp_path.parent / f"{tmp_path.name}.wellpilot")
    for opened in map(open_workspace, (saved, moved)):
        assert (opened.notice, opened.record.folder) == ("", run)
    shutil.rmtree(run)
    with pytest.warns(WellpilotWarning, match="without its images"):
        again = wellpilot.replay(saved, exclude="B2")
    pd.testing.assert_frame_equal(again.to_frame(), project.replay.to_frame())


def test_rounds_without_a_look_are_stored(tmp_path):
    project = counted_project(dosed_plate(), {}, silent)
    policy = project.policy_settings.replace(policy="whole-plate", signal="g1-share")
    project = project.changed({"policy_settings": policy})
    project = steps.after_steps(project, [steps.replay], silent)
    opened = open_workspace(save_workspace(project, tmp_path / "saved"))
    pd.testing.assert_frame_equal(opened.replay.to_frame(), project.replay.to_frame())


def test_version_1_keeps_a_measurements_transitions():
    project = open_workspace(STORED / "1/plate.wellpilot")
    again = wellpilot.fit(project.table, **project.fit_settings.stored())
    assert again.method == "tile transitions"
    np.testing.assert_allclose(again.beta, project.fit.beta, rtol=1e-6)
