import json
import time

import numpy as np
import psutil
import pytest
from listening import listening, until

import wellpilot
from rigs import events, experiment
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal.follower import Follower
from wellpilot.live.remote.client import RemoteRun
from wellpilot.live.remote.control_folder import ControlFolder
from wellpilot.live.remote.launch import start_detached
from wellpilot.live.remote.status_page import draw_page


@pytest.mark.parametrize("how", ["kill", "suspend"])
def test_how_soon_the_watchdog_alerts(run, report, monkeypatch, how):
    with listening(monkeypatch) as server:
        sections = experiment(microscope={"speed": 20}, alerts={"notify": server.ntfy})
        start_detached(Experiment.parse(sections), run)
        until(lambda: RemoteRun(run).state().activity == "Waiting")
        process = psutil.Process(ControlFolder.of(run).live_state().pid)
        start = time.perf_counter()
        getattr(process, how)()
        try:
            heard = server.heard.get(timeout=200)["message"]
            seconds = time.perf_counter() - start
            assert ("died" if how == "kill" else "hung") in heard
            assert "light is off" in server.heard.get(timeout=200)["message"]
            until(lambda: len(events(run, "alert")) == 2)
        finally:
            if ControlFolder.of(run).is_held():
                process.kill()
    report(f"seconds from {how} to the alert", seconds, "at most 60")


def test_polling_stays_flat_over_5000_looks(tmp_path, run, report, undrawn):
    wellpilot.acquire(experiment(schedule={"rounds": 1, "wells_per_round": 4}), run)
    *recorded, _end = events(run)
    last = max(n for n, event in enumerate(recorded) if event["event"] == "scan")
    remote, costs = RemoteRun(tmp_path), []
    with (tmp_path / "journal.jsonl").open("w", buffering=1) as journal:
        journal.writelines(json.dumps(event) + "\n" for event in recorded)
        for scan in range(3, 1253):
            for event in recorded[last:]:
                journal.write(json.dumps(event | {"scan": scan}) + "\n")
            start = time.thread_time()
            state = remote.poll()
            costs.append(time.thread_time() - start)
    assert sum(len(course.hours) for course in state.courses.values()) > 5000
    tenths = np.reshape(costs, (10, -1)).mean(axis=1)
    report("poll, last tenth over second", tenths[9] / tenths[1], "at most 1.5")
    report("ms for a poll", 1000 * tenths[9], "at most 10")
    (follower := Follower(tmp_path)).catch_up()
    start = time.thread_time()
    draw_page(state, follower.record, follower.courses, [])
    report("ms for the status page", 1000 * (time.thread_time() - start), "at most 100")
