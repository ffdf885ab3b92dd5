"""Running field jobs on a Dask cluster."""

import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.measure.field import FieldJob, FieldResult, measure_field
from wellpilot.measure.threads import POLL_SECONDS, Jobs, Results

PATIENCE_SECONDS = 120
"""For a cluster without workers."""
_GOES_ON = "Finished fields are kept: run the same command again to go on."


def run_on_cluster(jobs: Jobs, poll: Callable[[], None], address: str) -> Results:
    """As `run_in_threads`. Dask gives a lost worker's fields to the others."""
    try:
        import distributed
    except ImportError:
        raise WellpilotError(
            'A cluster needs Dask. Install it: pip install "napari-wellpilot[cluster]"'
        ) from None
    try:
        with distributed.Client(address, timeout=10, set_as_default=False) as client:
            yield from _run(client, jobs, poll)
    except WellpilotError:
        raise
    except (OSError, ValueError, CancelledError, distributed.KilledWorker) as error:
        raise WellpilotError(
            f"The cluster at {address} failed: {error}. Check that 'dask scheduler' "
            f"and 'dask worker' run, with this version of Wellpilot. {_GOES_ON}"
        ) from error


def _run(client: Any, jobs: Jobs, poll: Callable[[], None]) -> Results:
    waiting, staffed = iter(jobs), time.monotonic()
    running: dict[Any, tuple[int, FieldJob]] = {}
    while True:
        if threads := sum(client.nthreads().values()):
            staffed = time.monotonic()
        elif time.monotonic() - staffed > PATIENCE_SECONDS:
            raise OSError("it has no workers")
        for number, job in islice(waiting, max(0, 4 * threads + 16 - len(running))):
            running[client.submit(measure_field, job, pure=False)] = number, job
        if not running:
            return
        time.sleep(POLL_SECONDS)
        for future in [future for future in running if future.done()]:
            number, job = running.pop(future)
            yield number, _checked(job, future.result())
        poll()


def _checked(job: FieldJob, result: FieldResult) -> FieldResult:
    """A worker without the drive would report every image as damaged."""
    if "unreadable" in result.flags:
        scan = result.flags.index("unreadable")
        if not isinstance(job.read(scan), str):
            raise WellpilotError(
                f"A worker cannot read {job.sources[scan]['image']}, though this "
                f"computer can. Give every worker the same path to it. {_GOES_ON}"
            )
    return result
