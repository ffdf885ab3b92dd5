"""Progress on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager

import rich.progress
from rich.console import Console

from wellpilot.base.progress import Progress


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """A bar in a terminal; in a log, a line as each task begins."""
    console = Console(stderr=True, markup=False, highlight=False)
    with rich.progress.Progress(
        console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        line = bar.add_task("", total=None)

        def report(task: str, done: int, total: int) -> None:
            if not console.is_terminal and task != bar.tasks[0].description:
                console.print(f"{task}...")
            bar.update(line, description=task, completed=done, total=total)

        yield report
