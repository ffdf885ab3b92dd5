"""The commands that reproduce the paper."""

from typing import Annotated

import typer

import wellpilot
from wellpilot.cli.commands import Flags, OutFolder, PlatePath
from wellpilot.cli.console import print_table, showing_progress
from wellpilot.cli.flags import with_flags
from wellpilot.io.settings import ImageInput
from wellpilot.measure.settings import MeasureSettings
from wellpilot.paper.settings import StudySettings

_NAMES = "heterogeneous, homogeneous, vanishing, continuous or slow-mixing."


@with_flags(StudySettings)
def study(
    name: Annotated[str, typer.Argument(help=_NAMES)], out: OutFolder, *, flags: Flags
) -> None:
    """Run one of the simulation studies."""
    with showing_progress() as progress:
        result = wellpilot.study(name, out, progress=progress, **flags)
    print_table(result.to_frame())
    print(f"Saved in {out}")


@with_flags(MeasureSettings, ImageInput)
def paper(
    plate: PlatePath,
    out: OutFolder,
    seed: Annotated[int, typer.Option(help="For the random baselines.")] = 0,
    *,
    flags: Flags,
) -> None:
    """Run the paper's experiment on a plate, and draw its three figures."""
    with showing_progress() as progress:
        result = wellpilot.paper_experiment(
            plate, out, seed=seed, progress=progress, **flags
        )
    print_table(result.to_frame())
    print(f"Saved in {out}")
