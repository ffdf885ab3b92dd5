"""The ``wellpilot`` command."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from wellpilot.base.errors import WellpilotError, WellpilotWarning
from wellpilot.base.output import stamp
from wellpilot.cli import check, commands, launch, live, paper

_OUT_OF_MEMORY = (
    "This job needs more memory than is free. Close other programs, give it fewer "
    "wells or scans at a time, or use a computer with more memory."
)

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
for command in (
    launch.gui,
    commands.info,
    commands.measure,
    commands.fit,
    commands.replay,
    commands.compare,
    commands.analyse,
    commands.report,
    check.check,
    *live.COMMANDS,
    commands.simulate,
    paper.study,
    paper.paper,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _without_command(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.")
    ] = False,
) -> None:
    """Image the wells where the activity is. With no command, open the sample plate."""
    if version:
        print(stamp()["wellpilot"])
    elif context.invoked_subcommand is None:
        launch.gui()


@contextmanager
def _printing_warnings() -> Iterator[None]:
    """Ours as a plain line each; any other as Python would."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(
            message: Any, category: type[Warning], *rest: Any, **more: Any
        ) -> None:
            if issubclass(category, WellpilotWarning):
                print(f"Warning: {message}", file=sys.stderr)
            else:
                usual(message, category, *rest, **more)

        warnings.showwarning = show
        warnings.simplefilter("always", WellpilotWarning)
        yield


def main(arguments: list[str] | None = None) -> None:
    """Run a command. An error that the user can mend exits with 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Windows code pages lack α and β
    try:
        with _printing_warnings():
            app(arguments, prog_name="wellpilot")
    except WellpilotError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print(f"Error: {_OUT_OF_MEMORY}", file=sys.stderr)
        sys.exit(2)
