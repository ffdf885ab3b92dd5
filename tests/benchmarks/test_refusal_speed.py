"""Each input past a limit is opened in a new process that may have 2 GB."""

import os
import subprocess
import sys
import time

import pytest

import oversized

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")

OPEN = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2_000_000_000,) * 2)
import wellpilot

kind, path = sys.argv[1:]
try:
    if kind == "plate":
        wellpilot.open_plate(path)
    elif kind in ("counts", "stored"):
        wellpilot.read_counts(path)
    else:
        from wellpilot.io.settings import MapInput
        from wellpilot.io.maps.reader import read_plate_map

        read_plate_map(MapInput(plate_map=path))
except wellpilot.WellpilotError as error:
    print(error)
"""
KINDS = {
    "plate": oversized.PLATES,
    "map": oversized.MAPS,
    "counts": oversized.COUNT_TABLES,
    "stored": oversized.STORED,
}


@pytest.mark.parametrize(
    ("kind", "case"), [(kind, case) for kind, cases in KINDS.items() for case in cases]
)
def test_a_refusal_under_a_memory_cap(tmp_path, report, kind, case):
    build, words = KINDS[kind][case]
    command = [sys.executable, "-X", "utf8", "-c", OPEN, kind, build(tmp_path)]
    # BLAS reserves address space for each core, and the cap counts that too.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    start = time.perf_counter()
    message = subprocess.check_output(command, env=environment, encoding="utf-8")
    report(f"{kind}, {case}: seconds with start-up", time.perf_counter() - start, "5")
    assert words in message
