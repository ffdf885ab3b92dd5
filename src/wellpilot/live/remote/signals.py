"""Ctrl-C and its kin."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Thread


@contextmanager
def stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C and a closed terminal act like Stop, so that nothing cuts in halfway."""
    names = "SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # On a thread, since the handler may interrupt one that holds the same lock.
    # Under nohup a hang-up is ignored, and should stay so.
    before = {
        number: signal.signal(number, lambda *_: Thread(target=stop).start())
        for number in numbers
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
