"""Each parser for `FUZZ_MINUTES` of processor time, under a cap on memory."""

import os
import random
import signal
import time
import traceback

import psutil
import pytest

from fuzzing import PARSERS, is_read

resource = pytest.importorskip("resource", reason="the cap on memory needs POSIX")
MINUTES = float(os.environ.get("FUZZ_MINUTES", "0.2"))
FIRST_SEED = int(os.environ.get("FUZZ_SEED", "0"))
MORE_BYTES, HANG_SECONDS = 2 * 10**9, 10


class Hang(BaseException):
    pass


@pytest.fixture
def watchdog():
    def give_up(*_):
        raise Hang

    before = signal.signal(signal.SIGPROF, give_up)
    yield
    signal.setitimer(signal.ITIMER_PROF, 0)
    signal.signal(signal.SIGPROF, before)


@pytest.mark.parametrize("parser", PARSERS)
def test_no_traceback_and_no_hang(parser, tmp_path, report, watchdog, request):
    attempt, findings, seed, read = parser(tmp_path), {}, FIRST_SEED, 0
    limits = resource.getrlimit(resource.RLIMIT_AS)
    request.addfinalizer(lambda: resource.setrlimit(resource.RLIMIT_AS, limits))
    most = psutil.Process().memory_info().vms + MORE_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (most, limits[1]))
    end = time.process_time() + 60 * MINUTES
    while time.process_time() < end:
        signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
        try:
            read += is_read(attempt, random.Random(seed))
        except (Exception, Hang) as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [f for f in frames if "wellpilot" in f.filename] or frames
            place = f"{ours[-1].filename}:{ours[-1].lineno}"
            findings.setdefault(place, f"seed {seed}: {error!r:.200}")
        seed += 1
    report(f"{parser.__name__}: inputs", seed - FIRST_SEED)
    report(f"{parser.__name__}: share that was read", read / (seed - FIRST_SEED))
    if findings:
        pytest.fail("\n".join(f"{at}, {what}" for at, what in findings.items()))
