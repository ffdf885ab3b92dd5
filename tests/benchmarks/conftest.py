"""Benchmarks print ratios within one run. They assert results, never times."""

import statistics
import time

import pytest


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
