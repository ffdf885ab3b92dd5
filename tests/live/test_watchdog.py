"""Runs in processes of their own, and what happens when those die."""

import errno
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest
import tomli_w
from listening import listening, until

import wellpilot
from rigs import events, experiment
from wellpilot.api import detached
from wellpilot.base.errors import warn
from wellpilot.live.experiment import Experiment
from wellpilot.live.remote import darken, host, spawn, watchdog
from wellpilot.live.remote import launch as detach
from wellpilot.live.remote.client import RemoteRun
from wellpilot.live.remote.control_folder import (
    ControlFolder,
    read_json,
    runs_under_way,
    write_json,
)
from wellpilot.live.remote.launch import start_detached

SLOW = experiment(
    plate={"wells": "B2:B3"},
    microscope={"speed": 1000},
    schedule={"interval": "240 h", "calibration_scans": 2, "wells_per_round": 1},
)
STARTER = """
import sys, time
from wellpilot.cli.main import main
try:
    main(sys.argv[1:])
finally:
    print("done", flush=True)
    time.sleep(600)
"""


@pytest.fixture
def server(monkeypatch):
    with listening(monkeypatch) as server:
        yield server


@pytest.fixture
def files(run):
    """Whatever run the test leaves on it is ended, without its watchdog's help."""
    yield (files := ControlFolder.of(run))
    for pulse in files.path.glob("*.pulse"):
        pulse.unlink()
    if (state := files.live_state()) and state.pid not in (0, psutil.Process().pid):
        psutil.Process(state.pid).kill()


def hear(server):
    return server.heard.get(timeout=300)["text"]


def test_a_run_outlives_its_starter_and_its_own_death(tmp_path, run, files, server):
    more = {
        "alerts": {"webhook": server.webhook},
        "safety": {"resume_after_crash": True},
    }
    (file := tmp_path / "e.toml").write_text(tomli_w.dumps(SLOW | more))
    command = [sys.executable, "-c", STARTER, "acquire", file, "--out", run, "--detach"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as starter:
        try:
            printed = "".join(iter(starter.stdout.readline, "done\n"))
            children = psutil.Process(starter.pid).children(recursive=True)
        finally:
            starter.kill()
    assert "State: running" in printed
    assert runs_under_way() == [run]
    first, remote = psutil.Process(files.live_state().pid), RemoteRun(run)
    assert first not in children
    assert "secret" not in " ".join(first.cmdline())
    until(lambda: remote.poll().activity == "Waiting")
    assert until(lambda: remote.poll().picture).image.shape == (96, 96)

    first.kill()
    assert "The run died" in hear(server)
    assert "Its light is off. Wellpilot is resuming it." in hear(server)
    assert "has been resumed" in hear(server)
    assert "The run died" in events(run, "alert")[0]["text"]
    until(lambda: remote.poll().activity == "Waiting")
    remote.pause()
    until(lambda: remote.poll().state == "paused")


def test_a_refusal_reaches_the_starter(run, files):
    plan = Experiment.parse(SLOW)
    with pytest.raises(wellpilot.WellpilotError, match="zero"):
        start_detached(plan, run, stage_was=(-40.0, -40.0, 0.0))
    until(lambda: not files.is_held())
    assert not list(files.path.glob("*.order"))


def test_no_warning_of_a_detached_run_is_lost(run, files, monkeypatch):
    alerts = []

    def run_experiment(plan, _folder, _resume, control, *_, **__):
        warn("before")
        control.show(experiment=plan)
        until(lambda: list(files.path.glob("*.reply")))
        warn("after")
        alerts.extend(control.status.alerts)

    def spawn_here(_module, order, _log):
        with warnings.catch_warnings():
            detached.main(order)
        return psutil.Process().pid

    monkeypatch.setattr(detached, "run_experiment", run_experiment)
    monkeypatch.setattr(detach, "spawn", spawn_here)
    with pytest.warns(wellpilot.WellpilotWarning, match="before"):
        start_detached(Experiment.parse(SLOW), run)
    assert alerts == ["after"]


HOLDER = """
import sys, time, filelock
with filelock.FileLock(sys.argv[1]):
    print(flush=True)
    time.sleep(600)
"""


@pytest.fixture
def silent(run, files, server, monkeypatch):
    """A process that has the run, and shows no life. Gives a way to watch it."""
    files.make()
    monkeypatch.setattr(watchdog.CrashRecovery, "_darken", lambda _: True)
    command = [sys.executable, "-c", HOLDER, files.lock("run").lock_file]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:

        def watch(tick, paused=False, **changes):
            plan = {"alerts": {"webhook": server.webhook}}
            write_json(
                files.plan, {"experiment": plan | {"safety": {"resume_after_crash": 1}}}
            )
            # In the two groups of the last release, whose runs may still be under way.
            summary = {"state": "running", "round": 5, "rounds": 48, "plate_out": False}
            beat = {"summary": summary, "status": {"clock": [1, 1, 1]}}
            write_json(files.beat, beat | {"paused": paused, "stopping": False})
            told = {"may_kill": True, "is_borrowed": False, "restarts": 0} | changes
            told |= {"folder": str(run), "pid": process.pid}
            write_json(files.pulse("t"), {"watch": told})
            watchdog.watch_over(files.pulse("t"), tick)

        process.stdout.readline()
        yield SimpleNamespace(watch=watch, process=process)
        process.kill()


def test_a_hung_run_is_ended_and_not_resumed_for_ever(silent, server, monkeypatch):
    ticks = []

    def tick():
        ticks.append(None)
        with suppress(subprocess.TimeoutExpired):
            silent.process.wait(60 * (len(ticks) > 30))

    silent.watch(tick, restarts=3)
    assert len(ticks) == 31
    assert "hung, and was ended (round 5 of 48)" in hear(server)
    assert "resumed 3 times already" in hear(server)


def test_a_paused_run_is_not_resumed(silent, server, run):
    """Someone may have a hand in the microscope."""
    silent.process.kill()
    silent.process.wait()
    control = wellpilot.RunControl()
    wellpilot.acquire(SLOW, run, control=control, progress=lambda *_: control.stop())
    lines = (run / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (run / "journal.jsonl").write_bytes(b"".join(lines[:-1]))  # it never ended
    silent.watch(pytest.fail, paused=True)
    assert "The run died" in hear(server)
    assert "It was paused" in hear(server)
    assert 'banner">The run died' in (run / "status.html").read_text(encoding="utf-8")
    assert RemoteRun(run).state().state == RemoteRun(run).poll().state == "crashed"
    assert "It was paused" in RemoteRun(run).state().alerts[-1]


def test_a_viewer_is_never_killed(silent, server, files):
    ticks = []

    def tick():
        ticks.append(None)
        if len(ticks) == 100:
            assert "The run hangs" in hear(server)
            assert silent.process.poll() is None
            write_json(files.pulse("t"), {})
        if len(ticks) == 105:
            assert "answers again" in hear(server)
            silent.process.kill()
            silent.process.wait()

    silent.watch(tick, may_kill=False, is_borrowed=True)
    assert "The run died" in hear(server)
    assert "may be on. Check it now. Its microscope was the viewer's" in hear(server)


def test_the_pulse_stops_when_a_promise_is_broken(run, files, monkeypatch):
    monkeypatch.setattr(host, "spawn", lambda *_: 0)
    control, plan = wellpilot.RunControl(), Experiment.parse(SLOW)
    with host.hosted(plan, run, False, control, host.Hosting("own"), False):
        (pulse,) = files.path.glob("*.pulse")

        def after_a_beat():
            before = files.beat.stat().st_mtime_ns
            control.show(activity=str(time.time()))
            until(lambda: files.beat.stat().st_mtime_ns != before)
            return pulse.stat().st_mtime_ns

        control.promise(-1)
        after_a_beat()
        still = after_a_beat()
        assert after_a_beat() == still
        assert "may hang" in RemoteRun(run).state().problem
        control.promise(600)
        until(lambda: pulse.stat().st_mtime_ns != still)
        assert read_json(pulse)["watch"]["may_kill"]
    assert not pulse.exists()


def test_darkening_tells_whether_the_light_is_off(hardware):
    device, calls = hardware(SLOW), []
    device.light_off = lambda: calls.append("off")
    device.move = lambda *_: calls.append("move")
    assert darken.darken(Experiment.parse(SLOW))
    assert set(calls) == {"off"}
    device.light_off = lambda: 1 / 0
    plan = Experiment.parse(SLOW | {"microscope": {"retries": 0}})
    assert not darken.darken(plan)


def test_windows_gets_no_console_and_leaves_the_job_if_it_may(monkeypatch):
    asked = []

    def create(_, creationflags, **__):
        asked.append(creationflags)
        if creationflags & 0x01000000:  # as in a job without BREAKAWAY_OK
            raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(spawn, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(spawn, "subprocess", SimpleNamespace(Popen=create, DEVNULL=0))
    spawn.start_apart(["python"])
    assert asked == [0x09000200, 0x08000200]
