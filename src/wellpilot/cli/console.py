"""Progress on standard error, tables on standard output."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rich.progress
from rich.console import Console

from wellpilot.base.progress import Progress
from wellpilot.base.text import printable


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
    from wellpilot.export.tables import table_lines  # loads pandas

    print(*table_lines(table), sep="\n")


def print_result(name: str, result: Any, *saved: Path) -> None:
    """What a declared result says of itself, and where it was saved."""
    from wellpilot.project.project import RESULTS  # loads pandas

    for line in RESULTS[name].summary(result):
        print(printable(line))
    for path in saved:
        print(f"Saved {path}")
