import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import wellpilot
from wellpilot.base.errors import Cancelled
from wellpilot.measure.batch import plate as batch
from wellpilot.measure.batch import workers as threads


def stop_midway(task, done, total):
    if task == "Measuring fields" and done >= 4:
        raise Cancelled


@pytest.mark.parametrize("change", ["nothing", "a file", "a setting"])
def test_an_interrupted_measurement_goes_on(squid_plate, tmp_path, monkeypatch, change):
    plate = shutil.copytree(squid_plate, tmp_path / "plate")
    monkeypatch.setattr(threads, "THREADS", 1)
    with pytest.raises(Cancelled):
        wellpilot.measure_plate(plate, progress=stop_midway)
    if change == "a file":
        name = "7/A1_0_0_Fluorescence_561_nm_Ex.tiff"
        shutil.copyfile(plate / name.replace("A1", "B3"), plate / name)
    settings = {"active_fraction": 0.2} if change == "a setting" else {}
    measured, real = [], batch.measure_field
    monkeypatch.setattr(
        batch, "measure_field", lambda *job: measured.append(1) or real(*job)
    )
    resumed = wellpilot.measure_plate(plate, **settings)
    assert (len(measured) == 12) == (change == "a setting")
    fresh = wellpilot.measure_plate(plate, **settings)
    pd.testing.assert_frame_equal(resumed.to_frame(), fresh.to_frame())
    np.testing.assert_equal(resumed.quantities, fresh.quantities)


def test_several_plates_in_one_call(cli, squid_plate, tmp_path):
    other = shutil.copytree(squid_plate, tmp_path / "other")
    cli("measure", squid_plate, other, "--out", tmp_path / "out")
    first, second = (pd.read_csv(path) for path in (tmp_path / "out").glob("*.csv"))
    pd.testing.assert_frame_equal(first, second)
    cli("measure", squid_plate, other, "--out", tmp_path / "all.csv")
    assert pd.read_csv(tmp_path / "all.csv").groupby("plate").size().tolist() == [
        96,
        96,
    ]


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_cluster_counts_alike_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra 'cluster'")
    plate = wellpilot.simulate_plate(
        tmp_path / "plate", wells=24, fields=2, scans=4, size=96
    )
    with (
        distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address]
        command += [
            "--no-nanny",
            "--no-dashboard",
            "--nthreads",
            "1",
            "--host",
            "127.0.0.1",
        ]
        quiet = {"stderr": subprocess.DEVNULL, "env": os.environ}
        workers = [subprocess.Popen(command, **quiet) for _ in range(2)]
        killed_at, phases = [], {"count": "nuclei", "green_channel": "488"}

        def kill_one(task, done, total):
            if 0 < done < total and not killed_at:
                killed_at.append(done)
                workers[0].kill()

        try:
            client.wait_for_workers(2, timeout=90)
            spread = wellpilot.measure_plate(
                plate, scheduler=cluster.scheduler_address, progress=kill_one
            )
            wellpilot.measure_plate(
                plate,
                scheduler=cluster.scheduler_address,
                objects=tmp_path / "spread.csv",
                **phases,
            )
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert killed_at
    alone = wellpilot.measure_plate(plate)
    pd.testing.assert_frame_equal(spread.to_frame(), alone.to_frame())
    np.testing.assert_equal(spread.quantities, alone.quantities)
    wellpilot.measure_plate(plate, objects=tmp_path / "alone.csv", **phases)
    nuclei = (tmp_path / "alone.csv").read_text()
    assert nuclei.count("G1") > 100
    assert (tmp_path / "spread.csv").read_text() == nuclei
