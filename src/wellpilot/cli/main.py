"""The ``wellpilot`` command."""

import io
import sys
from typing import Annotated

import typer

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import stamp
from wellpilot.cli import commands, launch, live, paper

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
for command in (
    launch.gui,
    commands.info,
    commands.measure,
    commands.fit,
    commands.replay,
    commands.compare,
    commands.report,
    live.acquire,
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


def main(arguments: list[str] | None = None) -> None:
    """Run a command. An error that the user can mend exits with 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Windows code pages lack α and β
    try:
        app(arguments, prog_name="wellpilot")
    except WellpilotError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
