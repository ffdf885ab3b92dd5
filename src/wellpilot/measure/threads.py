"""Running field jobs on this machine's cores."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice

from wellpilot.base.errors import Cancelled
from wellpilot.measure.detector.levels import WIDTH
from wellpilot.measure.field import FieldJob, FieldResult, measure_field
from wellpilot.measure.settings import MeasureSettings

THREADS = min(os.cpu_count() or 1, 12)
POLL_SECONDS = 0.1
_MOST_BYTES, _NETWORK_BYTES, _BYTES_A_PIXEL = 1e9, 6e7, 45

Jobs = Iterable[tuple[int, FieldJob]]
Results = Iterator[tuple[int, FieldResult]]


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


def run_in_threads(jobs: Jobs, poll: Callable[[], None], width: int) -> Results:
    """Results as they come. `poll` is called often, and stops the work by raising.

    `width` fields are under way at once. A recipe that holds a whole field in memory
    takes one, and shares its images among the threads.
    """
    stop = threading.Event()

    def tick() -> None:
        if stop.is_set():
            raise Cancelled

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
