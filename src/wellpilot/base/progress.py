"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with (task, done, total). It cancels the work by raising `Cancelled`."""


def silent(task: str, done: int, total: int) -> None:
    """Report to nobody."""
