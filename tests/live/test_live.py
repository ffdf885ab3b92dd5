import http.server
import json
import queue
import signal
import sys
import threading
import time
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
import yaozarrs

import wellpilot
from killing import check_kills, start, wait_for_lines
from rigs import (
    before_look,
    check_filing,
    events,
    experiment,
    note_frames,
    serving,
    stopped_at,
)
from wellpilot.io.zarr.store import PlateStore
from wellpilot.live.engine import visits
from wellpilot.live.journal.file import Journal
from wellpilot.live.setup import plan

SMALLEST = """
[plate]
format = 96
wells = "B2:D7"
fields = 2

[microscope]
kind = "simulated"      # or "micro-manager", "squid"
seed = 1

[schedule]
interval = "30 min"
calibration_scans = 3
rounds = 20
wells_per_round = 4
"""


def test_the_smallest_experiment_file(cli, tmp_path, run):
    (file := tmp_path / "e.toml").write_text(SMALLEST)
    printed = cli("acquire", file, "--out", run, "--dry-run").out
    assert "Duration: 11 h" in printed
    assert f"Disk: up to {134 * 2 * 256**2 * 2 / 1e6:.3g} MB" in printed
    assert not run.exists()
    cli("acquire", file, "--out", run)
    decisions, counts = (
        pd.read_csv(run / f"{name}.csv") for name in ("decisions", "counts")
    )
    assert decisions.hours.tolist() == np.repeat(1.5 + np.arange(20) / 2, 4).tolist()
    assert len(counts) == 2 * (3 * 18 + 80)
    assert "The run finished" in (run / "report.html").read_text(encoding="utf-8")
    yaozarrs.validate_zarr_store(run / "images.ome.zarr")
    kinds = "".join(
        e["event"][0] for e in events(run) if e["event"] in ("exposure", "look")
    )
    assert kinds == "eel" * 134

    cli("replay", run, "--out", tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == (run / "decisions.csv").read_text()
    offline = (
        wellpilot.measure_plate(run / "images.ome.zarr")
        .to_frame()
        .merge(counts, on=["well", "field", "scan"])
    )
    assert offline.count_x.tolist() == offline.count_y.tolist()
    assert len(wellpilot.fit(run).wells) == 18
    assert "holds a run already" in cli("acquire", file, "--out", run, code=2).err
    before = (run / "journal.jsonl").read_bytes()
    cli("acquire", file, "--out", run, "--resume")
    assert (run / "journal.jsonl").read_bytes() == before


@pytest.mark.filterwarnings("ignore")
@pytest.mark.usefixtures("undrawn")
def test_napari_ome_zarr_opens_the_store(run):
    from napari_ome_zarr import napari_get_reader

    wellpilot.acquire(experiment(), run)
    path = str(run / "images.ome.zarr")
    pixels = np.asarray(napari_get_reader(path)(path)[0][0][0])
    first = wellpilot.open_plate(run).read(0, 0, 0, 0)
    assert len(pixels) == 8
    np.testing.assert_array_equal(pixels[0].squeeze()[96:192, 96:192], first)


@pytest.mark.usefixtures("undrawn")
def test_killed_and_resumed_it_ends_the_same(tmp_path):
    schedule = {"rounds": 16, "policy": "epsilon-greedy", "max_gap": "3 h"}
    check_kills(tmp_path, experiment(plate={"fields": 2}, schedule=schedule), kills=4)


@pytest.mark.parametrize("policy", ["adaptive", "thompson"])
def test_stopped_anywhere_it_ends_the_same(tmp_path, policy, request):
    sections = experiment(schedule={"policy": policy}, microscope={"focus": "software"})
    wellpilot.acquire(sections, tmp_path / "calm")
    folders = {look: tmp_path / str(look) for look in (0, 7, 12, 17)}
    for look, folder in folders.items():
        stopped_at(look, sections, folder)
        assert len(events(folder, "look")) == look
    request.getfixturevalue("undrawn")  # the calm run has drawn the same figures
    for folder in folders.values():
        wellpilot.acquire(folder / "experiment.toml", folder, resume=True)
        for name in ("decisions.csv", "counts.csv"):
            assert (folder / name).read_text() == (tmp_path / "calm" / name).read_text()


def test_resuming_refuses_changes_strangers_and_a_second_process(run, tmp_path):
    stopped_at(14, experiment(), run)
    with pytest.raises(
        wellpilot.WellpilotError, match=r"schedule\.rounds was 6 and is 7"
    ):
        wellpilot.acquire(experiment(schedule={"rounds": 7}), run, resume=True)
    with pytest.raises(wellpilot.WellpilotError, match="no run in"):
        wellpilot.acquire(experiment(), tmp_path / "typo", resume=True)
    with pytest.raises(wellpilot.WellpilotError, match="not empty"):
        wellpilot.acquire(experiment(), tmp_path)
    with (
        Journal(run),
        start(run / "experiment.toml", run, "--resume") as second,
    ):
        assert second.wait() == 2
    assert len(wellpilot.replay(run).rounds) == 2


@pytest.mark.parametrize("seed", range(3))
def test_a_tenth_of_the_calls_go_wrong(hardware, run, seed):
    sections = experiment(
        plate={"fields": 2},
        microscope={"faults": 0.1, "timeout": "30 ms", "seed": seed},
        channels={"561": "100 ms", "488": "100 ms"},
        schedule={
            "rounds": 14,
            "max_gap": "3 h",
            "min_gap": "1 h",
            "max_looks": 10,
            "never": "C4",
        },
    )
    device = hardware(sections)
    frames = note_frames(device)
    assert wellpilot.acquire(sections, run).ending == "finished"
    plate = wellpilot.open_plate(run)
    assert check_filing(plate, frames) > 120
    assert not device.lit
    exposures = Counter(e["well"] for e in events(run, "exposure"))
    assert len(events(run, "exposure")) > plate.present.sum()
    assert "C04" not in exposures
    assert max(exposures.values()) <= 10 * 4
    assert max(Counter(well for well, _ in frames.values()).values()) <= 10 * 4
    for taken in plate.present.any((1, 3))[:-1]:
        assert np.diff([*plate.hours[taken], plate.hours[-1]]).max() <= 3
        assert (np.diff(plate.hours[2:][taken[2:]]) >= 1).all()
    counts = pd.read_csv(run / "counts.csv")
    assert counts["count"][counts.error.notna()].isna().all()
    again = wellpilot.replay(run).to_frame()
    assert again.well.tolist() == pd.read_csv(run / "decisions.csv").well.tolist()


class Hook(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.heard.put(
            json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"]
        )
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_): ...


def test_repeated_failures_pause_and_alert(hardware, run, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving(http.server.HTTPServer(("127.0.0.1", 0), Hook)) as server:
        server.heard = queue.Queue()
        address = f"http://127.0.0.1:{server.server_port}/secret"
        sections = experiment(alerts={"webhook": address}, schedule={"rounds": 12})
        device = hardware(sections)
        breaking = before_look(14, lambda: setattr(device, "move", lambda *_: 1 / 0))
        with pytest.raises(
            wellpilot.WellpilotError, match="8 looks in a row failed: moving"
        ):
            wellpilot.acquire(sections, run, progress=breaking)
        heard = " ".join(server.heard.get(timeout=20) for _ in range(2))
        assert "tries again every 30 min" in heard
        assert "then resume it" in heard
    counts = pd.read_csv(run / "counts.csv")
    assert (counts["flags"] == "failed").sum() == counts["count"].isna().sum() == 8
    del device.move
    assert wellpilot.acquire(sections, run, resume=True).ending == "finished"
    assert not any(
        b"secret" in file.read_bytes() for file in run.iterdir() if file.is_file()
    )


@pytest.mark.parametrize("how", ["nearly full", "a write fails"])
def test_a_full_disk_stops_the_run_with_its_data_whole(run, monkeypatch, how):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    patch = (
        (visits, "free_bytes", lambda _: 1000)
        if how == "nearly full"
        else (PlateStore, "write", fail)
    )
    with pytest.raises(wellpilot.WellpilotError, match="data so far are whole"):
        wellpilot.acquire(
            experiment(),
            run,
            progress=before_look(15, lambda: monkeypatch.setattr(*patch)),
        )
    monkeypatch.undo()
    assert (
        wellpilot.open_plate(run).present.sum()
        == len(pd.read_csv(run / "counts.csv"))
        == 15
    )
    assert wellpilot.acquire(experiment(), run, resume=True).ending == "finished"


def test_too_little_disk_is_refused_before_the_start(run, monkeypatch):
    monkeypatch.setattr(plan, "free_bytes", lambda _: 1e6)
    with pytest.raises(wellpilot.WellpilotError, match="1 MB are free"):
        wellpilot.acquire(experiment(), run)
    assert not run.exists()


def test_a_late_round_is_recorded_and_causes_no_burst(hardware, run):
    device = hardware(experiment())

    def stall():
        device.clock.wait(device.clock.now() + 1.7, threading.Event())

    wellpilot.acquire(experiment(), run, progress=before_look(15, stall))
    scans = events(run, "scan")
    assert [scan["late"] > 0 for scan in scans] == [False] * 4 + [True] + [False] * 3
    assert np.diff([scan["start"] for scan in scans]) == pytest.approx(
        [0.5] * 3 + [2.2] + [0.5] * 3, abs=0.01
    )
    np.testing.assert_allclose(
        wellpilot.open_plate(run / "images.ome.zarr").hours, [s["start"] for s in scans]
    )


def test_the_wall_clock_does_not_move_the_schedule(monkeypatch):
    from wellpilot.microscope.clock import RealClock

    clock, later = RealClock(), time.time() + 86400
    monkeypatch.setattr(time, "time", lambda: later)
    assert clock.now() < 1


def test_a_real_run_resumes_after_the_time_it_was_down(run, monkeypatch):
    from wellpilot.live.journal import amending

    class Tomorrow(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(days=1)

    sections = {
        "plate": {"format": 1536, "wells": "A1:A2"},
        "microscope": {"kind": "micro-manager"},
        "schedule": {"interval": "1 s", "calibration_scans": 1, "rounds": 3},
    }
    stopped_at(2, sections, run)
    monkeypatch.setattr(amending, "datetime", Tomorrow)
    wellpilot.acquire(sections, run, resume=True)
    put_off, *rest = (look["start"] for look in events(run, "look")[2:])
    assert put_off > 24
    assert rest[0] - put_off > 0.9 / 3600


def test_stop_ends_a_wait_and_a_hung_call(hardware, run):
    """Either would take an hour if Stop were ignored."""
    sections, control = (
        experiment(microscope={"speed": 1, "timeout": "1 h"}),
        wellpilot.RunControl(),
    )
    device, release = hardware(sections), threading.Event()

    def hang():
        device.lit = True
        control.stop()
        release.wait()

    device.snap = hang
    assert wellpilot.acquire(sections, run, control=control).ending == "stopped"
    assert not device.lit
    release.set()
    sections["plate"] = {"wells": "A1:A2"}
    hardware(sections)
    control = wellpilot.RunControl()
    waiting = threading.Thread(
        target=wellpilot.acquire,
        args=(sections, run / "2"),
        kwargs={"control": control},
    )
    waiting.start()
    while control.status.doing != "Waiting":
        assert waiting.is_alive()
        time.sleep(0.02)
    control.stop()
    waiting.join(120)
    assert events(run / "2")[-1]["ending"] == "stopped"


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_it_cleanly(tmp_path, run):
    (file := tmp_path / "e.toml").write_text(
        tomli_w.dumps(experiment(microscope={"speed": 30}))
    )
    with start(file, run) as process:
        wait_for_lines(process, run, 8)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 130
    assert events(run)[-1]["ending"] == "stopped"


def test_a_well_on_request_within_the_limits(run):
    control = wellpilot.RunControl(watched=True)
    sections = experiment(
        schedule={"policy": "stay-on-best", "wells_per_round": 1, "never": "C4"}
    )
    asking = before_look(
        11, lambda: [control.image_next(w) for w in ("B2", "B3", "C4")]
    )
    wellpilot.acquire(sections, run, control=control, progress=asking)
    decisions = pd.read_csv(run / "decisions.csv")
    assert decisions[decisions.reason == "user"].well.tolist() == ["B02", "B03"]
    assert control.status.alerts == ("C04 cannot be imaged next: it is never imaged.",)
    assert wellpilot.replay(run).to_frame().reason.tolist() == decisions.reason.tolist()


@pytest.mark.parametrize(
    ("focus", "error"), [("plane", 0.028), ("hardware", 0), ("software", 0)]
)
@pytest.mark.usefixtures("undrawn")
def test_autofocus_finds_a_plate_that_has_sagged(run, focus, error):
    places = {"A1": [14, 11, 1.228], "A12": [113, 11, 1.25], "H1": [14, 74, 1.207]}
    microscope = {"focus": focus, "size": 160}
    wellpilot.acquire(
        experiment(microscope=microscope, calibration=places, schedule={"rounds": 1}),
        run,
    )
    x, y, z = np.array([e["at"] for e in events(run, "exposure") if e["field"] == 0]).T
    truth = 1.2 + 0.002 * (x - 14) / 9 - 0.003 * (y - 11) / 9
    assert np.median(z - truth) == pytest.approx(error, abs=0.005)
    assert len(events(run, "exposure")) == len(z) * (6 if focus == "software" else 1)


@pytest.mark.usefixtures("undrawn")
def test_a_file_that_is_held_for_a_moment_does_not_end_the_run(run, monkeypatch):
    opening, refusals = Path.open, [PermissionError(13, "in use")] * 2

    def held(path, *arguments, **options):
        if path.name == "journal.jsonl" and refusals:
            raise refusals.pop()
        return opening(path, *arguments, **options)

    holding = before_look(13, lambda: monkeypatch.setattr(Path, "open", held))
    assert wellpilot.acquire(experiment(), run, progress=holding).ending == "finished"
    assert not refusals


def test_a_dead_camera_is_not_taken_for_a_spent_budget(hardware, run):
    sections = experiment(schedule={"max_looks": 5})
    device = hardware(sections)
    breaking = before_look(12, lambda: setattr(device, "snap", lambda: 1 / 0))
    assert "looks failed" in wellpilot.acquire(sections, run, progress=breaking).summary
    assert "3 looks in a row failed: exposing failed" in events(run, "alert")[0]["text"]


@pytest.mark.usefixtures("undrawn")
def test_a_light_that_sticks_is_not_left_on_until_the_next_round(hardware, run):
    device, lit_for = hardware(experiment()), []

    def stick():
        since, switch_off = device.clock.now(), device.light_off

        def light_off():
            if device.clock.now() < since + 20 / 3600:
                device.lit = True
                raise OSError("no link")
            lit_for.append(3600 * (device.clock.now() - since))
            switch_off()

        device.light_off = light_off

    wellpilot.acquire(experiment(), run, progress=before_look(13, stick))
    assert lit_for[0] < 25
    assert "did not confirm" in events(run, "alert")[0]["text"]


def test_a_useless_calibration_alerts_after_its_first_scan(hardware, run):
    hardware(experiment()).snap = lambda: np.full((96, 96), 65535, np.uint16)
    with pytest.raises(wellpilot.WellpilotError, match="start a new run"):
        wellpilot.acquire(experiment(), run)
    first = events(run, "alert")[0]
    assert ("saturated" in first["text"], first["hours"] < 0.1) == (True, True)


def test_a_frozen_camera_gives_no_image_even_after_a_resume(hardware, run):
    device = hardware(experiment())
    frames = note_frames(device)
    stopped_at(14, experiment(), run)
    device.snap = lambda: device._frame
    with pytest.raises(wellpilot.WellpilotError, match="an earlier image"):
        wellpilot.acquire(experiment(), run, resume=True)
    assert check_filing(wellpilot.open_plate(run), frames) == 14


@pytest.mark.usefixtures("undrawn")
def test_a_stage_that_lost_its_zero_is_calibrated_again(hardware, run):
    def calibrated(shift):
        places = {
            "A1": [14 + shift, 11],
            "A12": [113 + shift, 11],
            "H1": [14 + shift, 74],
        }
        return experiment(calibration=places)

    device = hardware(experiment())
    frames = note_frames(device)
    stopped_at(13, calibrated(0), run)
    device.placement.origin[0] += 9
    control = wellpilot.RunControl()
    stopping = before_look(18, control.stop)
    wellpilot.acquire(
        calibrated(9), run, resume=True, control=control, progress=stopping
    )
    with pytest.raises(wellpilot.WellpilotError, match=r"calibration\.A01 was"):
        wellpilot.acquire(calibrated(0), run, resume=True)
    wellpilot.acquire(run / "experiment.toml", run, resume=True)
    assert check_filing(wellpilot.open_plate(run), frames) == 24
