import itertools
import threading
import time

import numpy as np
import psutil
import tifffile

import wellpilot
from chaos import check_chaos
from killing import check_kills
from rigs import experiment
from wellpilot.data.wells import Well
from wellpilot.io.zarr.store import PlateStore
from wellpilot.microscope.simulated import Simulated


def test_fifty_kills(tmp_path):
    sections = experiment(
        plate={"wells": "B2:D7", "fields": 2},
        schedule={"rounds": 80, "wells_per_round": 4, "calibration_scans": 3},
    )
    check_kills(tmp_path, sections, kills=50)


def test_200_kills_with_faults_held_files_and_new_plans(tmp_path, report):
    images, plans = check_chaos(tmp_path, kills=200)
    report("images, all in their places", images)
    report("changes of the plan", plans)


def test_5000_looks_stay_flat(tmp_path, report):
    marks, process = [], psutil.Process()

    def mark(task, done, total):
        if task == "Imaging":
            marks.append((time.perf_counter(), process.memory_info().rss))

    schedule = {
        "rounds": 1238,
        "wells_per_round": 4,
        "interval": "2 min",
        "max_gap": "1 h",
    }
    wellpilot.acquire(
        experiment(plate={"wells": "A1:B12"}, schedule=schedule),
        tmp_path / "run",
        progress=mark,
    )
    assert len(marks) == 5000
    times, memory = np.array(marks).reshape(10, 500, 2).T
    report(
        "time per look, last tenth over second",
        np.ptp(times[:, 9]) / np.ptp(times[:, 1]),
        "at most 1.2",
    )
    report(
        "memory, last tenth over second",
        memory[:, 9].mean() / memory[:, 1].mean(),
        "at most 1.2",
    )


def test_the_loop_against_writing(tmp_path, report, large_images, monkeypatch):
    images, marks = [tifffile.imread(file) for file in large_images[:20]], []
    frames = itertools.cycle(images)
    monkeypatch.setattr(Simulated, "_render", lambda _: next(frames))
    sections = experiment(
        plate={"fields": 2}, schedule={"rounds": 30, "calibration_scans": 1}
    )
    wellpilot.acquire(
        sections,
        tmp_path / "run",
        progress=lambda task, *_: (
            task == "Imaging" and marks.append(time.perf_counter())
        ),
    )
    assert wellpilot.open_plate(tmp_path / "run").present.sum() == 132
    for durable in (True, False):
        store = PlateStore(tmp_path / f"{durable}.zarr")
        store.create(96, [Well(0, 0)], 1, list(range(100)), ["561"], images[0])
        start = time.perf_counter()
        for scan in range(100):
            store.write(Well(0, 0), 0, scan, 0, next(frames), durable)
        ratio = (marks[-1] - marks[-51]) / (time.perf_counter() - start)
        report(
            f"loop over writing{', not flushed' * (not durable)}",
            ratio,
            "at most 1.5" * durable,
        )


def test_how_soon_stop_acts(tmp_path, report):
    control = wellpilot.RunControl()
    arguments = experiment(microscope={"speed": 10}), tmp_path / "run"
    run = threading.Thread(
        target=wellpilot.acquire, args=arguments, kwargs={"control": control}
    )
    run.start()
    while control.status.activity != "Waiting":
        assert run.is_alive()
        time.sleep(0.01)
    start = time.perf_counter()
    control.stop()
    while not control.status.over:
        time.sleep(0.001)
    report(
        "seconds from Stop to the light off", time.perf_counter() - start, "at most 1"
    )
    run.join()
