"""Running field jobs on this machine's cores, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Future,
    ThreadPoolExecutor,
    wait,
)
from itertools import islice
from typing import Any

from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.measure.field import FieldJob
from wellpilot.measure.nuclei.network import WIDTH
from wellpilot.measure.settings import MeasureSettings

THREADS = min(os.cpu_count() or 1, 12)
POLL_SECONDS = 0.1
_MOST_BYTES, _NETWORK_BYTES, _BYTES_A_PIXEL = 1e9, 6e7, 45

Jobs = Iterable[tuple[int, Any]]
Results = Iterator[tuple[int, Any]]
Work = Callable[..., Any]
"""Of a job, and in threads also of a `tick` and a `map` as `measure_field` takes."""


def fields_at_once(settings: MeasureSettings, shape: tuple[int, int]) -> int:
    """As many as there are cores, unless they would not fit in memory."""
    if settings.preset == "published":
        return 1
    if settings.detector != "network":
        return THREADS
    assert settings.nucleus
    pixels = shape[0] * shape[1]
    each_channel = pixels * (4 + _BYTES_A_PIXEL * (WIDTH / settings.nucleus) ** 2)
    one = _NETWORK_BYTES + each_channel * len(settings.channels())
    return max(1, min(THREADS, int(_MOST_BYTES / one)))


def run_in_threads(
    jobs: Jobs, poll: Callable[[], None], width: int, work: Work
) -> Results:
    """Results as they come. `poll` is called often, and stops the work by raising.

    `width` fields are under way at once. A recipe that holds a whole field in memory
    takes one, and shares its images among the threads.
    """
    stop = threading.Event()

    def tick() -> None:
        if stop.is_set():
            raise Cancelled

    waiting = iter(jobs)
    running: dict[Future[Any], int] = {}
    with ThreadPoolExecutor(THREADS) as images, ThreadPoolExecutor(width) as fields:
        try:
            while True:
                for number, job in islice(waiting, 2 * width - len(running)):
                    running[fields.submit(work, job, tick, images.map)] = number
                if not running:
                    return
                for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
                poll()
        finally:
            stop.set()
            fields.shutdown(cancel_futures=True)


PATIENCE_SECONDS = 120
"""For a cluster without workers."""
_GOES_ON = "Finished fields are kept: run the same command again to go on."


def run_on_cluster(
    jobs: Jobs, poll: Callable[[], None], address: str, work: Work
) -> Results:
    """As `run_in_threads`. Dask gives a lost worker's fields to the others."""
    try:
        import distributed
    except ImportError:
        raise WellpilotError(
            'A cluster needs Dask. Install it: pip install "napari-wellpilot[cluster]"'
        ) from None
    try:
        with distributed.Client(address, timeout=10, set_as_default=False) as client:
            yield from _run(client, jobs, poll, work)
    except WellpilotError:
        raise
    except (OSError, ValueError, CancelledError, distributed.KilledWorker) as error:
        raise WellpilotError(
            f"The cluster at {address} failed: {error}. Check that 'dask scheduler' "
            f"and 'dask worker' run, with this version of Wellpilot. {_GOES_ON}"
        ) from error


def _run(client: Any, jobs: Jobs, poll: Callable[[], None], work: Work) -> Results:
    waiting, staffed = iter(jobs), time.monotonic()
    running: dict[Any, tuple[int, Any]] = {}
    while True:
        if threads := sum(client.nthreads().values()):
            staffed = time.monotonic()
        elif time.monotonic() - staffed > PATIENCE_SECONDS:
            raise OSError("it has no workers")
        for number, job in islice(waiting, max(0, 4 * threads + 16 - len(running))):
            running[client.submit(work, job, pure=False)] = number, job
        if not running:
            return
        time.sleep(POLL_SECONDS)
        for future in [future for future in running if future.done()]:
            number, job = running.pop(future)
            yield number, _checked(job, future.result())
        poll()


def _checked(job: Any, result: Any) -> Any:
    """A worker without the drive would report every image as damaged."""
    if isinstance(job, FieldJob) and "unreadable" in result.flags:
        scan = result.flags.index("unreadable")
        if not isinstance(job.read(scan), str):
            raise WellpilotError(
                f"A worker cannot read {job.sources[scan]['image']}, though this "
                f"computer can. Give every worker the same path to it. {_GOES_ON}"
            )
    return result
