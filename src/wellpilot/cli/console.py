"""Progress on standard error, tables on standard output."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import rich.progress
from rich.console import Console

from wellpilot.base.progress import Progress
from wellpilot.export.words import number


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


def print_table(table: Any) -> None:
    """A data frame on standard output."""
    print(table.to_string(index=False, float_format=number))
