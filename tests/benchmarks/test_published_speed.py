import numpy as np
import tifffile

import wellpilot
from builders import write_stack
from reference import published_counts


def test_published_against_numpy(large_images, tmp_path, seconds, report):
    stack = np.array([tifffile.imread(path) for path in large_images])
    path, counts = write_stack(tmp_path / "field.tif", stack), {}

    def ours():
        counts["ours"] = wellpilot.measure_plate(path, preset="published").counts

    def plain():
        counts["plain"] = published_counts(tifffile.imread(path))

    ratio = seconds(plain, repeats=1, warm_up=False) / seconds(ours)
    assert counts["ours"].ravel().tolist() == counts["plain"]
    report("published: plain numpy's time over ours", ratio, "at least 10")
