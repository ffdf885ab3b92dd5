import numpy as np
import tifffile

import wellpilot
from builders import write_stack
from reference import published_counts
from wellpilot.simulate.plate import simulated_plate
from wellpilot.simulate.settings import SimulationSettings


def test_published_against_numpy(tmp_path, seconds, report):
    plate, _ = simulated_plate(
        SimulationSettings(wells=1, fields=1, scans=29, size=3000)
    )
    stack = np.array([plate.read(0, 0, scan, 2) for scan in range(29)])
    path, counts = write_stack(tmp_path / "field.tif", stack), {}

    def ours():
        counts["ours"] = wellpilot.measure_plate(path, preset="published").counts

    def plain():
        counts["plain"] = published_counts(tifffile.imread(path))

    ratio = seconds(plain, repeats=1, warm_up=False) / seconds(ours)
    assert counts["ours"].ravel().tolist() == counts["plain"]
    report("published: plain numpy's time over ours", ratio, "at least 10")
