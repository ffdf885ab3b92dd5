"""A run in a thread of the test, seen and steered through its files alone."""

import json
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from listening import listening, until

import wellpilot
from rigs import events, experiment
from wellpilot.base.results import Origin
from wellpilot.live.engine.acquisition import awake
from wellpilot.live.journal.follower import Follower
from wellpilot.live.journal.record import Record
from wellpilot.live.journal.results import counts_frame
from wellpilot.live.journal.state import RunState, moment
from wellpilot.live.remote import client, control_folder
from wellpilot.live.remote.client import RemoteRun
from wellpilot.live.remote.control_folder import ControlFolder, home, runs_under_way

# The first scan takes a moment, and then the run waits for 14 minutes.
SLOW = experiment(
    plate={"wells": "B2:B3"},
    microscope={"speed": 1000},
    schedule={"interval": "240 h", "calibration_scans": 1, "wells_per_round": 1},
)
QUICK = experiment(plate={"wells": "B2:B4"})


@pytest.fixture(autouse=True)
def without_results(monkeypatch):
    monkeypatch.setattr(
        "wellpilot.api.live.write_run_results", lambda _: ("", Origin())
    )


@contextmanager
def waiting(run, sections=SLOW, resume=False):
    control = wellpilot.RunControl()
    with ThreadPoolExecutor() as pool:
        job = pool.submit(
            wellpilot.acquire, sections, run, resume=resume, control=control
        )
        try:
            until(lambda: job.done() or control.status.activity == "Waiting")
            if not job.done():
                until(lambda: RemoteRun(run).state().activity == "Waiting")
            yield control
        finally:
            control.stop()
            job.result()


def test_the_commands_steer_a_run(cli, run):
    def status():
        return json.loads(cli("status", run, "--json").out)

    began = time.time()
    with waiting(run):
        told = status()
        assert (told["state"], told["round"], told["rounds"]) == ("running", 1, 6)
        look, end = (
            datetime.fromisoformat(told[key]).timestamp()
            for key in ("next_look", "end_time")
        )
        assert began + 860 < look < time.time() + 865  # 240 h at a thousandfold pace
        assert end - look == pytest.approx(5 * 864, abs=3)
        assert runs_under_way() == [run]

        assert "is paused" in cli("pause", run).out
        assert events(run)[-1]["event"] == "pause"
        assert (status()["state"], status()["next_look"]) == ("paused", None)
        cli("note", run, "<b>5 µM</b>")
        cli("continue", run)
        until(lambda: events(run, "resume"))

        assert "may be taken" in cli("plate-out", run, "drug", "--time-zero").out
        assert events(run, "plate_out")
        assert "objective parked" in cli("status", run).out
        cli("continue", run, "--anyway")
        until(lambda: events(run, "plate_in"))

        assert "at least 1" in cli("change", run, "--rounds", 0, code=2).err
        cli("change", run, "--rounds", 9, "--max-looks", 30)
        until(lambda: status()["rounds"] == 9)
        cli("stop", run)
    assert (status()["state"], status()["rounds"]) == ("stopped", 9)
    assert runs_under_way() == []
    assert "--resume" in cli("pause", run, code=2).err
    assert "cannot park" in cli("plate-out", run, code=2).err
    page = (run / "status.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;5 µM" in page
    assert "<b>5" not in page

    cli("note", run, "afterwards")
    cli("change", run, "--max-looks", "none")
    assert [e["text"] for e in events(run, "note")] == ["<b>5 µM</b>", "afterwards"]
    assert [e["changes"] for e in events(run, "plan")] == [
        {"rounds": 9, "max_looks": 30},
        {"max_looks": None},
    ]
    assert Record.open(run).time_zero is not None


def test_a_window_sees_what_the_run_sees(run):
    sections = SLOW | {"measure": {"count": "nuclei"}}
    sections["schedule"] = SLOW["schedule"] | {"interval": "1 s", "rounds": 2}
    control, remote = wellpilot.RunControl(), RemoteRun(run)

    def compare(task, done, _):
        if (task, done) != ("Imaging", 3):
            return
        ours = control.status
        until(lambda: (p := remote.poll().picture) and p.found)
        until(lambda: remote.poll().activity == ours.activity)
        until(lambda: remote.poll().picture.hours == ours.picture.hours)
        theirs = remote.poll()
        assert (theirs.state, theirs.unit, theirs.round) == ("running", "nuclei", 2)
        assert theirs.picture is remote.poll().picture
        assert theirs.picture.found.quantities == ours.picture.found.quantities
        np.testing.assert_array_equal(theirs.picture.image, ours.picture.image)
        np.testing.assert_array_equal(
            theirs.picture.found.mask, ours.picture.found.mask
        )
        np.testing.assert_array_equal(theirs.light, ours.light)
        np.testing.assert_equal(asdict(theirs.choice), asdict(ours.choice))
        assert (theirs.wells, theirs.ends) == (ours.wells, ours.ends)
        # Taken by the run's process, but not yet by the run, which then stops.
        remote.note("at the last moment")
        remote.stop()
        assert control.stopping.wait(60)

    outcome = wellpilot.acquire(sections, run, control=control, progress=compare)
    assert outcome.ending == remote.poll().state == "stopped"
    assert [e["text"] for e in events(run, "note")] == ["at the last moment"]


def test_a_request_never_reaches_a_later_resume(run, monkeypatch):
    files = ControlFolder.of(run)
    with waiting(run):
        token = files.live_state().token
        with pytest.raises(wellpilot.WellpilotError, match="under way in another"):
            wellpilot.acquire(SLOW, run, resume=True)
    control_folder.post(files, token, "stop")
    with waiting(run, resume=True) as control:
        control_folder.post(files, token, "stop")
        control_folder.ask(files, files.live_state().token, "pause")
        assert control.paused
        assert not control.stopping.is_set()
        monkeypatch.setattr(control_folder, "ANSWER_SECONDS", 0)
        with pytest.raises(wellpilot.WellpilotError, match="nothing has changed"):
            control_folder.ask(files, "deaf", "stop")
        assert not list(files.path.glob("deaf*"))


def test_addresses_survive_a_resume_outside_the_folder(run, monkeypatch):
    with listening(monkeypatch) as server:
        control = wellpilot.RunControl()
        sections = QUICK | {"alerts": {"webhook": server.webhook}}
        wellpilot.acquire(
            sections, run, control=control, progress=lambda *_: control.stop()
        )
        with pytest.raises(wellpilot.WellpilotError, match="holds a run"):
            wellpilot.acquire(QUICK, run)
        wellpilot.acquire(run / "experiment.toml", run, resume=True)
        assert "has finished" in server.heard.get(timeout=60)["text"]
    files = [file for file in run.rglob("*") if file.is_file()]
    assert not any(b"secret" in file.read_bytes() for file in files)
    if os.name == "posix":
        assert ControlFolder.of(run).plan.stat().st_mode & 0o077 == 0


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WELLPILOT_STATE", str(folder))
        patch.setattr("wellpilot.api.live.write_run_results", lambda _: ("", Origin()))
        return wellpilot.acquire(QUICK, folder / "run").folder


def test_the_page_shows_the_counts(finished):
    page = (finished / "status.html").read_text(encoding="utf-8")
    assert "Finished" in page
    assert "Round 6 of 6" in page
    assert 'src="data:image/jpeg' in page
    assert "http" not in page.replace("http-equiv", "").split("<img")[0]
    last = {e["well"]: e["quantities"][0] for e in events(finished, "look")[6:]}
    shown = dict(re.findall(r"<b>(B\d+)</b> (\d+)", page))
    assert len(shown) == 3
    assert {w: f"{q['count']:.0f}" for w, q in last.items()}.items() <= shown.items()


def test_following_a_journal_in_torn_pieces(finished, tmp_path):
    whole, follower = (finished / "journal.jsonl").read_bytes(), Follower(tmp_path)
    for size in [*range(0, len(whole), 700), len(whole)]:
        (tmp_path / "journal.jsonl").write_bytes(whole[:size] + b"\0\0\n")
        follower.catch_up()
    table = counts_frame(Record.open(finished))
    assert sorted(follower.courses) == ["B02", "B03", "B04"]
    for well, rows in table.groupby("well"):
        course = follower.courses[well]
        assert course.hours.tolist() == rows["taken"].tolist()
        assert course.quantities["count"].tolist() == rows["count"].tolist()


@pytest.mark.parametrize(
    ("age", "still_writes", "expected"),
    [(10, False, "running"), (7200, True, "running"), (7200, False, "crashed")],
)
def test_a_run_on_another_computer(
    finished, tmp_path, monkeypatch, cli, age, still_writes, expected
):
    """Its clock may be hours behind ours."""
    lines = (finished / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (tmp_path / "journal.jsonl").write_bytes(b"".join(lines[:-3]))
    assert RemoteRun(tmp_path).state().state == "crashed"
    clock = {"now": 0.0}

    def write():
        written = moment(time.time() - age + clock["now"])
        told = RunState("running", updated=written, computer="scope-pc")
        (tmp_path / "status.json").write_text(json.dumps(told.brief()))

    def sleep(seconds):
        clock["now"] += seconds
        if still_writes and clock["now"] > 15:
            write()

    fake = type("time", (), {"sleep": sleep, "monotonic": lambda: clock["now"]})
    monkeypatch.setattr(client, "time", fake)
    write()
    assert RemoteRun(tmp_path).state().state == expected
    assert not (tmp_path / ".lock").exists()
    if not still_writes and expected == "running":
        assert "under way on scope-pc" in cli("note", tmp_path, "x", code=2).err


def test_neither_a_held_page_nor_a_useless_home_harms_a_run(run, monkeypatch):
    replace = Path.replace

    def held(path, target):
        if Path(target).name.startswith("status."):
            raise PermissionError(13, "used by another process")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", held)
    home().parent.mkdir(exist_ok=True)
    home().write_text("a file in the way")
    with pytest.warns(wellpilot.WellpilotWarning, match="The run goes on"):
        assert wellpilot.acquire(QUICK, run).ending == "finished"
    assert not list(run.glob("*.part"))


def test_status_loads_nothing_heavy(finished, cli, tmp_path):
    code = (
        "import sys\nfrom wellpilot.cli.main import main\ntry: main(sys.argv[1:])\n"
        "finally: print({'numba', 'pandas', 'apprise'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, "status", finished]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed.startswith("State: finished, round 6 of 6")
    assert printed.endswith("set()\n")
    assert "no run in" in cli("stop", tmp_path / "typo", code=2).err
    assert not (tmp_path / "typo").exists()


@pytest.mark.parametrize("broken", [False, True])
def test_staying_awake_never_fails(monkeypatch, broken):
    import wakepy

    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")
    if broken:
        monkeypatch.setattr(wakepy.keep, "running", lambda **_: 1 / 0)
    with awake():
        assert wakepy.modecount() == (not broken)
    assert wakepy.modecount() == 0
