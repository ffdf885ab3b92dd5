"""Running field jobs on this machine's cores."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice

from wellpilot.base.errors import Cancelled
from wellpilot.measure.field import FieldJob, FieldResult, measure_field

THREADS = min(os.cpu_count() or 1, 12)
POLL_SECONDS = 0.1

Jobs = Iterable[tuple[int, FieldJob]]
Results = Iterator[tuple[int, FieldResult]]


def run_in_threads(jobs: Jobs, poll: Callable[[], None], whole_fields: bool) -> Results:
    """Results as they come. `poll` is called often, and stops the work by raising.

    A recipe that holds `whole_fields` in memory takes one at a time and shares its
    images among the threads; otherwise each thread takes a field.
    """
    stop = threading.Event()

    def tick() -> None:
        if stop.is_set():
            raise Cancelled

    width = 1 if whole_fields else THREADS
    waiting = iter(jobs)
    running: dict[Future[FieldResult], int] = {}
    with ThreadPoolExecutor(THREADS) as images, ThreadPoolExecutor(width) as fields:
        try:
            while True:
                for number, job in islice(waiting, 2 * width - len(running)):
                    running[fields.submit(measure_field, job, tick, images.map)] = (
                        number
                    )
                if not running:
                    return
                for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
                poll()
        finally:
            stop.set()
            fields.shutdown(cancel_futures=True)
