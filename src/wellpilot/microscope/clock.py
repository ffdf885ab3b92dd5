"""Time in hours since a run began. Changing the wall clock does not move it."""

import time
from threading import Event
from typing import Protocol

_SLICE = 0.1
"""Seconds. Windows delivers no Ctrl-C during one long wait."""


class Clock(Protocol):
    """Real or simulated."""

    def now(self) -> float:
        """The hours."""

    def wait(self, until: float, wake: Event) -> None:
        """Return at that time, or as soon as `wake` is set."""


class RealClock:
    """A monotonic clock, `speed` times as fast as life."""

    def __init__(self, hours: float = 0.0, speed: float = 1.0) -> None:
        self._pace = speed / 3600
        self._origin = time.monotonic() - hours / self._pace

    def now(self) -> float:
        return (time.monotonic() - self._origin) * self._pace

    def wait(self, until: float, wake: Event) -> None:
        while (left := (until - self.now()) / self._pace) > 0:
            if wake.wait(min(left, _SLICE)):
                return


class VirtualClock:
    """It moves only when waited on, so computing takes no time and runs repeat."""

    def __init__(self, hours: float = 0.0, speed: float | None = None) -> None:
        """Without a `speed`, waiting takes no real time at all."""
        self._hours, self._speed = hours, speed
        self._watch: RealClock | None = None

    def now(self) -> float:
        watch = self._watch
        return watch.now() if watch else self._hours

    def wait(self, until: float, wake: Event) -> None:
        if self._speed:
            self._watch = watch = RealClock(self._hours, self._speed)
            watch.wait(until, wake)
            until, self._watch = min(until, watch.now()), None
        self._hours = max(self._hours, until)
