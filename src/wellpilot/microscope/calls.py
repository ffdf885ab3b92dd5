"""Calls to a device: time-outs, waits, retries, and the light off after a hang.

Each device has one thread, since drivers may need the thread that loaded them.
"""

import atexit
import time
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from queue import SimpleQueue
from threading import Event, Lock, Thread
from typing import Any, NamedTuple, TypeVar

from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.base.messages import Message
from wellpilot.microscope.clock import RealClock
from wellpilot.microscope.protocol import (
    DeviceError,
    Microscope,
    NoDarkImage,
    Virtual,
    WellError,
)
from wellpilot.microscope.settings import MicroscopeSettings

Result = TypeVar("Result")
_Job = tuple[Callable[[], Any], Future[Any]]
_MOST_BESIDE = 3

_threads: dict[int, "DriverThread"] = {}
_unfinished: dict[Future[Any], float] = {}
_lock = Lock()

LIGHT_OFF_SECONDS = 5
LIGHT_OFF_CONFIRMATIONS = 3
"""On the way out, since a device may say that the light is off and be wrong."""
FIRST_PAUSE, LONGEST_PAUSE, LONGEST_LIT_PAUSE = 0.5, 8, 2
"""Seconds between tries. Each pause is twice the last."""
_STOP_GRACE_SECONDS, _STOP_LIGHT_SECONDS = 0.3, 2
_POLL_SECONDS = 0.05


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


def _finish_before_exit(future: Future[Any], seconds: float) -> None:
    """Should the program end within that time, it waits for this call first."""
    _unfinished[future] = time.monotonic() + seconds
    future.add_done_callback(_unfinished.pop)


@atexit.register
def _wait_for_unfinished() -> None:
    for future, deadline in _unfinished.copy().items():
        wait([future], max(0, deadline - time.monotonic()))


def _do(call: Callable[[], Any], future: Future[Any]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)


class Step(NamedTuple):
    """What is being done, and by which part of the microscope."""

    doing: str
    part: str

    def failed(self, cause: str) -> str:
        return Message(f"{self.doing} failed ({self.part}): ", cause)


class PermanentError(DeviceError):
    """Trying again at once would not help."""


class _TimedOut(DeviceError):
    pass


_LIGHT_OFF = Step("switching off", "light")


class Calls:
    """Failures are `DeviceError`; Stop is `Cancelled`."""

    def __init__(
        self, device: Microscope, settings: MicroscopeSettings, stop: Event
    ) -> None:
        self._device, self._retries, self._stop = device, settings.retries, stop
        self._virtual = device if isinstance(device, Virtual) else None
        self._light_is_blocked = False
        self.seconds = 3600 * settings.timeout
        self.hang_seconds = max(2 * self.seconds, LIGHT_OFF_SECONDS)
        """How long the next call waits for one that was given up."""
        self.on_response: Callable[[], None] = lambda: None
        self.spares_light = False
        """Whether the light is the user's, for a live view."""
        self.light_problem = ""

    @property
    def is_stuck(self) -> bool:
        return DriverThread.of(self._device).is_stuck

    def make(
        self,
        step: Step,
        call: Callable[[], Result],
        seconds: float | None = None,
        urgent: bool = False,
    ) -> Result:
        """On the device's thread. An `urgent` call ignores Stop."""
        thread, stop = DriverThread.of(self._device), Event() if urgent else self._stop
        if thread.overdue and not self._wait(thread.overdue, self.hang_seconds, stop):
            raise PermanentError(
                f"the microscope hangs: {thread.overdue_step} has not ended. If it "
                "stays so, restart the microscope and Wellpilot"
            )
        if stop.is_set():
            raise Cancelled
        future, seconds = thread.submit(call), seconds or self.seconds
        try:
            self._wait(future, seconds, stop)
        except Cancelled:
            self._wait(future, _STOP_GRACE_SECONDS, Event())  # most calls are short
            raise
        finally:
            if hung := not future.done():
                self._give_up(thread, future, step, seconds)
        return _result(step, None if hung else future, seconds)

    def retry(
        self, step: Callable[[], Result], on: type[DeviceError] = DeviceError
    ) -> Result:
        for failures in range(self._retries):
            try:
                return step()
            except (PermanentError, WellError, NoDarkImage):
                raise
            except on:
                self.pause(min(FIRST_PAUSE * 2**failures, LONGEST_PAUSE))
        return step()

    def ask(self, step: Step, call: Callable[[], Result]) -> Result:
        """A call that does no harm if it is made again."""
        return self.retry(lambda: self.make(step, call))

    def pause(self, seconds: float) -> None:
        self._sleep(seconds, self._stop)
        if self._stop.is_set():
            raise Cancelled

    def light_off(self, confirmations: int, last_chance: bool = False) -> bool:
        """It never raises. Stop only cuts its pauses short, and not a last chance's."""
        done = failures = 0
        while done < confirmations:
            try:
                self._switch_off()
                done += 1
            except WellpilotError as error:
                self.light_problem = str(error)
                if failures == self._retries or self._light_is_blocked:
                    break
                if not done and not isinstance(error, _TimedOut):
                    seconds = min(FIRST_PAUSE * 2**failures, LONGEST_LIT_PAUSE)
                    self._sleep(seconds, Event() if last_chance else self._stop)
                failures += 1
        return done > 0

    def close(self) -> None:
        """After a call that hangs, the device is closed when that ends."""
        thread = DriverThread.of(self._device)
        seconds = _STOP_GRACE_SECONDS if thread.is_stuck else LIGHT_OFF_SECONDS
        closing = thread.submit(self._device.close)
        _finish_before_exit(closing, LIGHT_OFF_SECONDS)
        if self._wait(closing, seconds, Event()):
            thread.retire(id(self._device))
        else:
            thread.overdue_step = thread.overdue_step or "closing"
            thread.overdue = closing

    def _switch_off(self) -> None:
        thread, seconds = DriverThread.of(self._device), self.seconds
        seconds = min(seconds, LIGHT_OFF_SECONDS)
        if not thread.is_stuck:
            self._light_is_blocked = False
            self.make(_LIGHT_OFF, self._device.light_off, seconds, urgent=True)
            return
        if stopped := self._stop.is_set():
            # The light's driver may share a lock with a long exposure. It is then
            # switched off when that ends, and Stop does not wait for it.
            seconds = _POLL_SECONDS if self._light_is_blocked else _STOP_LIGHT_SECONDS
        future = thread.submit_beside(self._device.light_off)
        done = self._wait(future, seconds, Event())
        self._light_is_blocked = stopped and not done
        _result(_LIGHT_OFF, future if done else None, seconds)

    def _give_up(
        self, thread: DriverThread, future: Future[Any], step: Step, seconds: float
    ) -> None:
        """The call may yet switch the light on, so switching off follows it."""
        future.cancel()  # if it has not begun
        device, times = self._device, LIGHT_OFF_CONFIRMATIONS * (not self.spares_light)

        def darken() -> None:
            for _ in range(times):
                with suppress(Exception):
                    device.light_off()

        thread.overdue = thread.submit(darken)
        thread.overdue_step = f"{step.doing} ({step.part})"
        exposure = max(0, seconds - self.seconds) if step.part == "camera" else 0
        _finish_before_exit(thread.overdue, exposure + LIGHT_OFF_SECONDS)

    def _wait(self, future: Future[Any], seconds: float, stop: Event) -> bool:
        deadline = time.monotonic() + seconds
        while not future.done() and (left := deadline - time.monotonic()) > 0:
            if stop.is_set():
                raise Cancelled
            wait([future], min(left, _POLL_SECONDS))
        self.on_response()
        return future.done()

    def _sleep(self, seconds: float, wake: Event) -> None:
        clock = self._virtual.clock if self._virtual else RealClock()
        clock.wait(clock.now() + seconds / 3600, wake)
        self.on_response()


def _result(step: Step, future: Future[Result] | None, seconds: float) -> Result:
    if future is None:
        raise _TimedOut(step.failed(f"no answer within {seconds:g} s"))
    try:
        return future.result()
    except Exception as error:
        if isinstance(error, WellpilotError) and type(error) is not DeviceError:
            raise
        raise DeviceError(step.failed(str(error) or repr(error))) from error
