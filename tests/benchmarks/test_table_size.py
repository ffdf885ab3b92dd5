import tracemalloc

import numpy as np
import pytest

import wellpilot
from builders import table_of


@pytest.mark.parametrize("larger", [(2000, 96), (200, 960)], ids=["scans", "wells"])
def test_ten_times_the_table(tmp_path, seconds, report, larger):
    costs = []
    for shape in ((200, 96), larger):
        steps = np.random.default_rng(0).normal(0, 0.02, shape)
        table_of(np.round(300 * np.exp(steps.cumsum(0)))).to_frame().to_csv(
            path := tmp_path / "t.csv", index=False
        )

        def job(path=path, scans=shape[0]):
            table = wellpilot.read_counts(path)
            wellpilot.fit(table, calibration_scans=6)
            played = wellpilot.replay(table, wells_per_round=4)
            assert len(played.curves.estimate) == scans

        time = seconds(job)
        tracemalloc.start()
        job()
        costs.append((time, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    for what, ratio in zip(("time", "memory"), np.divide(*costs[::-1]), strict=True):
        report(
            f"{what} for {larger[0]} scans of {larger[1]} wells",
            ratio,
            "about 10 at most",
        )
