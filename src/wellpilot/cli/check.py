"""The command that checks a microscope before a run."""

import sys
from pathlib import Path
from threading import Event
from typing import Annotated

import typer

from wellpilot.base.errors import Cancelled
from wellpilot.cli.console import showing_progress
from wellpilot.live.remote.spawn import stopping_on_signals

_SHOULD_NOT_START, _INTERRUPTED = 2, 130


def check(
    experiment: Annotated[Path, typer.Argument(help="The experiment file (TOML).")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN", help="The new folder that the run will have, for the page."
        ),
    ] = None,
) -> None:
    """Image the corner wells, and say whether the run should start."""
    from wellpilot.api.preflight import check_experiment
    from wellpilot.live.experiment import Experiment
    from wellpilot.live.preflight.checklist import PAGE

    plan, stop = Experiment.load(experiment), Event()
    try:
        with stopping_on_signals(stop.set), showing_progress() as progress:

            def report(task: str, done: int, total: int) -> None:
                if stop.is_set():
                    raise Cancelled
                progress(task, done, total)

            checklist = check_experiment(plan, out, stop, report)
    except Cancelled:
        print("The check was stopped.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    print(checklist.text())
    if out:
        print(f"See the images in {out / PAGE}")
    if not checklist.ok:
        print(f"Error: {checklist.summary}", file=sys.stderr)
        raise typer.Exit(_SHOULD_NOT_START)
