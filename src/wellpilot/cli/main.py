"""The ``wellpilot`` command."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path
from typing import Annotated, Any

import typer

import wellpilot
from wellpilot.base.errors import WellpilotError, WellpilotWarning
from wellpilot.base.output import stamp, write_table
from wellpilot.cli import commands, live
from wellpilot.cli.console import print_result, showing_progress
from wellpilot.gui.environment import check_qt, has_display


def gui(
    path: Annotated[
        Path | None, typer.Argument(help="A plate or a table; else the sample plate.")
    ] = None,
) -> None:
    """Open napari with Wellpilot."""
    if path is not None and not path.exists():
        raise WellpilotError(f"{path} does not exist. Check the path.")
    if has_display():
        check_qt()
        from wellpilot.gui.window import launch

        launch(path)
    elif path is None:
        _run_sample()
    else:
        raise WellpilotError(
            "There is no display to open a window on. Use 'wellpilot measure', "
            "'fit' and 'replay' instead."
        )


def _run_sample() -> None:
    print("No display: running the sample plate without a window.", file=sys.stderr)
    names = chain(["wellpilot-sample"], (f"wellpilot-sample-{n}" for n in count(2)))
    folder = next(path for path in map(Path, names) if not path.exists())
    with showing_progress() as progress:
        measured = wellpilot.measure_plate(
            wellpilot.sample_plate(),
            count="nuclei",
            green_channel="488",
            progress=progress,
        )
        analysis = wellpilot.analyse(measured, folder, progress=progress)
        followed = wellpilot.lineages(measured, folder / "cells", progress=progress)
    fitted = wellpilot.fit(measured, calibration_scans=3)
    played = wellpilot.replay(measured, wells_per_round=4)
    for name, result in (("counts", measured), ("fit", fitted), ("decisions", played)):
        made_by = result.origin.record() | {"input": "the simulated sample plate"}
        write_table(folder / f"{name}.csv", result.to_frame(), made_by)
    for name, result in (
        ("measurement", measured),
        ("fit", fitted),
        ("replay", played),
    ):
        print_result(name, result)
    print("\nNuclei were counted in both colours (--count nuclei --green-channel 488).")
    print_result("analysis", analysis)
    print("\nWhat single cells did:", *followed.findings, sep="\n")
    print(f"\nSaved report.html and the tables in {folder.resolve()}, and in its cells")


_OUT_OF_MEMORY = (
    "This job needs more memory than is free. Close other programs, give it fewer "
    "wells or scans at a time, or use a computer with more memory."
)

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
for command in (
    gui,
    commands.info,
    commands.measure,
    commands.fit,
    commands.replay,
    commands.compare,
    commands.analyse,
    commands.lineages,
    commands.screen,
    commands.report,
    live.check,
    *live.COMMANDS,
    commands.simulate,
    commands.study,
    commands.paper,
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
        gui()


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
