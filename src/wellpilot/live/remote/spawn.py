"""Starting a process that outlives this one and its terminal; stopping on signals."""

import errno
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Thread
from typing import Any

_MOST_LOG_BYTES = 2_000_000
# Windows' CREATE_NO_WINDOW, CREATE_NEW_PROCESS_GROUP and CREATE_BREAKAWAY_FROM_JOB.
# With DETACHED_PROCESS, the launcher of a virtual environment would open a console.
NO_WINDOW, OWN_GROUP, BREAK_AWAY = 0x0800_0000, 0x200, 0x0100_0000


def python_running(module: str, *arguments: object) -> list[str]:
    """A command on which the user's own files cannot shadow a library."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def start_apart(command: list[str], **streams: Any) -> "subprocess.Popen[bytes]":
    """With no window, and deaf to this terminal."""
    streams["stdin"] = subprocess.DEVNULL
    if sys.platform != "win32":
        return subprocess.Popen(command, start_new_session=True, **streams)
    flags = NO_WINDOW | OWN_GROUP
    try:
        return subprocess.Popen(command, creationflags=flags | BREAK_AWAY, **streams)
    except PermissionError:  # the job that this process is in does not allow it
        return subprocess.Popen(command, creationflags=flags, **streams)


def spawn(module: str, file: Path, log: Path) -> int:
    """Run a module on a file, and return its pid.

    A go-between starts it and ends, so that ending this process's tree spares it.
    """
    with suppress(OSError):
        if log.stat().st_size > _MOST_LOG_BYTES:
            log.unlink()
    log.touch(0o600)
    command = python_running(__name__, module, file)
    with (
        log.open("ab") as output,
        start_apart(command, stdout=subprocess.PIPE, stderr=output) as go_between,
    ):
        said = go_between.communicate()[0].split()
    if not (said and said[-1].isdigit()):
        raise OSError(errno.ECHILD, f"Python could not be started (see {log})")
    return int(said[-1])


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


if __name__ == "__main__":
    child = start_apart(
        python_running(*sys.argv[1:]), stdout=sys.stderr, stderr=sys.stderr
    )
    print(child.pid)
