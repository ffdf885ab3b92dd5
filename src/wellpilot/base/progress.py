"""How long work reports on itself, and runs on a thread that can be cancelled."""

import atexit
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any
from weakref import WeakSet

from wellpilot.base.errors import LISTENER, Cancelled

Progress = Callable[[str, int, int], None]
"""Called with (task, done, total). It cancels the work by raising `Cancelled`."""


def silent(task: str, done: int, total: int) -> None:
    """Report to nobody."""


_EXIT_SECONDS = 5
_JOBS: "WeakSet[Job]" = WeakSet()


class Job:
    """A function on its own thread. The GUI polls it, so no signal crosses threads."""

    def __init__(self, work: Callable[[Progress], Any], task: str = "Working") -> None:
        self.future: Future[Any] = Future()
        self.state = (task, 0, 0)
        self.heard: list[str] = []
        """Its warnings."""
        self.cancelled = threading.Event()
        _JOBS.add(self)
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def _run(self, work: Callable[[Progress], Any]) -> None:
        LISTENER.set(self.heard.append)
        try:
            self.future.set_result(work(self._report))
        except Exception as error:
            self.future.set_exception(error)

    def _report(self, task: str, done: int, total: int) -> None:
        if self.cancelled.is_set():
            raise Cancelled
        self.state = (task, done, total)


@atexit.register
def _end_jobs() -> None:
    """Python aborts if it ends while a thread is within onnxruntime."""
    for job in (jobs := list(_JOBS)):
        job.cancelled.set()
    wait([job.future for job in jobs], _EXIT_SECONDS)
