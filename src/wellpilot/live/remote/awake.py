"""Keeping the computer from going to sleep between rounds."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


@contextmanager
def awake() -> Iterator[None]:
    """Where the system does not allow it, nothing happens.

    Tests set WAKEPY_FAKE_SUCCESS, which keeps wakepy away from the desktop.
    """
    request = ExitStack()
    with suppress(Exception):
        from wakepy import keep

        request.enter_context(keep.running(on_fail="pass"))
    try:
        yield
    finally:
        with suppress(Exception):
            request.close()
