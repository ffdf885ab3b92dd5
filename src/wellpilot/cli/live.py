"""The command that drives a microscope."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Thread
from typing import Annotated

import typer

import wellpilot
from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.cli.console import showing_progress

_INTERRUPTED = 130


@contextmanager
def _stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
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


def acquire(
    experiment: Annotated[Path, typer.Argument(help="The experiment file (TOML).")],
    out: Annotated[
        Path | None, typer.Option(metavar="RUN", help="A new folder for the run.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in that folder.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only print the duration, light and disk.")
    ] = False,
) -> None:
    """Let the policy drive a microscope. Ctrl-C stops it, with the light off."""
    if dry_run:
        print(wellpilot.dry_run(experiment))
        return
    if out is None:
        raise WellpilotError("A run needs a folder. Give one with --out.")
    if not resume:
        print(wellpilot.dry_run(experiment), file=sys.stderr)
    control = wellpilot.RunControl()
    try:
        with _stopping_on_signals(control.stop), showing_progress() as progress:
            outcome = wellpilot.acquire(
                experiment, out, resume=resume, control=control, progress=progress
            )
    except Cancelled:
        raise typer.Exit(_INTERRUPTED) from None
    print(f"{outcome.summary}\nSaved in {out}")
    if outcome.ending != "finished":
        print("To go on, give the same command with --resume.")
        raise typer.Exit(_INTERRUPTED)


COMMANDS = (acquire,)
