"""Opening napari, or doing without it."""

import sys
from itertools import chain, count
from pathlib import Path
from typing import Annotated

import typer

import wellpilot
from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import write_table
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
    print(f"\nSaved report.html and the tables in {folder.resolve()}")
