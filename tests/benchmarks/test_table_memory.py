"""Each case runs in a new process, so that its peak memory is its own."""

import json
import subprocess
import sys
from itertools import count, product

import numpy as np
import pytest

from wellpilot.data.wells import Well

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

WELLS = [str(Well(row, column)) for row in range(32) for column in range(48)]
READ = """
import json, sys, time
import numpy, wellpilot, wellpilot.io.tables.counts

def kilobytes(name):
    return next(int(s.split()[1]) for s in open("/proc/self/status") if name in s)

read = wellpilot.read_counts
before, start = kilobytes("VmRSS"), time.perf_counter()
total = numpy.nansum(read(sys.argv[1]).counts)
seconds = time.perf_counter() - start
print(json.dumps([total, 1024 * (kilobytes("VmHWM") - before), seconds]))
"""


def long(rng):
    yield "well,hours,count\n", 0
    for hour in count():
        counts = rng.integers(0, 999, len(WELLS)).tolist()
        for well, n in zip(WELLS, counts, strict=True):
            yield f"{well},{hour},{n}\n", n


def long_with_quantities(rng):
    yield "well,hours,count," + ",".join(f"q{n}" for n in range(40)) + "\n", 0
    for hour, well in product(range(9999), WELLS):
        n, *others = rng.integers(0, 9, 41).tolist()
        yield f"{well},{hour},{n},{','.join(map(str, others))}\n", n


def wide(rng):
    yield f"hours,{','.join(WELLS)}\n", 0
    for hour in count():
        counts = rng.integers(0, 99, len(WELLS)).tolist()
        yield f"{hour},{','.join(map(str, counts))}\n", sum(counts)


def a_row_a_cell(rng):
    yield "ObjectNumber,Metadata_Well,hours,Area,X,Y\n", 0
    for hour, well in product(range(9999), WELLS):
        for n, (x, y) in enumerate(rng.uniform(0, 2000, (20, 2)).tolist()):
            yield f"{n},{well},{hour},{50 + n},{x:.4f},{y:.4f}\n", 1


def write(path, layout, size=54e6):
    """Lines up to this size; the sum of their counts."""
    total = written = 0
    with path.open("w") as file:
        for line, n in layout(np.random.default_rng(0)):
            if written > size:
                break
            written += file.write(line)
            total += n
    return total


@pytest.mark.parametrize("layout", [long, long_with_quantities, wide, a_row_a_cell])
def test_a_table_is_read_in_under_15_times_its_size(tmp_path, report, layout):
    total = write(path := tmp_path / "counts.csv", layout)
    out = subprocess.check_output([sys.executable, "-c", READ, path])
    found, growth, seconds = json.loads(out)
    ratio = growth / path.stat().st_size
    report(f"{layout.__name__}: seconds", seconds)
    report(f"{layout.__name__}: memory over file size", ratio, "under 15")
    assert found == total
    assert ratio < 15
