"""One thread for each device, since drivers may need the thread that loaded them."""

import atexit
import time
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any, TypeVar

Result = TypeVar("Result")
_Job = tuple[Callable[[], Any], Future[Any]]
_MOST_BESIDE = 3

_threads: dict[int, "DriverThread"] = {}
_last_words: dict[Future[Any], float] = {}
_lock = Lock()


class DriverThread:
    """It makes a device's calls in turn, from connecting to closing."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._beside: list[Future[Any]] = []
        self._device: object = None
        self.overdue: Future[Any] | None = None
        """Done when a call that was given up has ended, and has been tidied after."""
        self.overdue_step = ""
        Thread(target=self._serve, name="wellpilot-device", daemon=True).start()

    @classmethod
    def of(cls, device: object) -> "DriverThread":
        """By identity, as another package's device need not be hashable."""
        with _lock:
            if (thread := _threads.get(id(device))) is None:
                thread = _threads[id(device)] = cls()
                try:
                    weakref.finalize(device, thread.retire, id(device)).atexit = False
                except TypeError:
                    thread._device = device  # so that no other object gets its id
            return thread

    @property
    def is_stuck(self) -> bool:
        return self.overdue is not None and not self.overdue.done()

    def submit(self, call: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._jobs.put((call, future))
        return future

    def submit_beside(self, call: Callable[[], Result]) -> Future[Result]:
        """On another thread. Those that hang too do not pile up."""
        self._beside = [future for future in self._beside if not future.done()]
        if len(self._beside) < _MOST_BESIDE:
            self._beside.append(Future())
            job = call, self._beside[-1]
            Thread(target=_do, args=job, name="wellpilot-light", daemon=True).start()
        return self._beside[-1]

    def retire(self, key: int) -> None:
        """End after what has been submitted."""
        if _threads.get(key) is self:
            del _threads[key]
        self._jobs.put(None)

    def _serve(self) -> None:
        while job := self._jobs.get():
            _do(*job)
            del job  # it would keep the device alive


def finish_before_exit(future: Future[Any], seconds: float) -> None:
    """Should the program end within that time, it waits for this call first."""
    _last_words[future] = time.monotonic() + seconds
    future.add_done_callback(_last_words.pop)


@atexit.register
def _hear_last_words() -> None:
    for future, deadline in _last_words.copy().items():
        wait([future], max(0, deadline - time.monotonic()))


def _do(call: Callable[[], Any], future: Future[Any]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)
