"""Benchmarks print ratios within one run. They assert results, never times."""

import statistics
import time

import pytest

from builders import write_stack
from wellpilot.simulate.plate import simulated_plate
from wellpilot.simulate.settings import SimulationSettings


@pytest.fixture(autouse=True)
def disk():
    """Unlike in the tests, waiting for the disk counts."""


@pytest.fixture
def seconds():
    """The median time of a function, after one call to warm up."""

    def measure(function, repeats=3, warm_up=True):
        if warm_up:
            function()
        times = []
        for _ in range(repeats):
            start = time.perf_counter()
            function()
            times.append(time.perf_counter() - start)
        return statistics.median(times)

    return measure


@pytest.fixture
def report(capsys):
    def show(what, value, target=""):
        with capsys.disabled():
            print(
                f"\n{what}: {value:.3g}" + f" (target {target})" * bool(target), end=""
            )

    return show


@pytest.fixture(scope="session")
def large_images(tmp_path_factory):
    """Files of one simulated field: 29 scans of 3000 × 3000."""
    folder = tmp_path_factory.mktemp("images")
    plate, _ = simulated_plate(
        SimulationSettings(wells=1, fields=1, scans=29, size=3000)
    )
    return [write_stack(folder / f"{n}.tif", plate.read(0, 0, n, 2)) for n in range(29)]
