"""What is checked and put on record before a run's first scan."""

import math
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal import (
    JOURNAL,
    LOCK,
    is_run,
    read_journal,
)
from wellpilot.live.setup import Setup, channels_of, placement_of
from wellpilot.microscope.guard import XY_TOLERANCE, Guard
from wellpilot.microscope.protocol import (
    Autofocusing,
    Optics,
    Position,
    Virtual,
)
from wellpilot.microscope.registry import make_microscope


def rehearse(
    experiment: Experiment,
    core: Any = None,
    offered: list[str] | None = None,
    optics: Optics | None = None,
) -> Setup:
    """Check all that can be checked without touching the microscope."""
    device = make_microscope(experiment.microscope, experiment.plate.format, core)
    if experiment.microscope.focus == "hardware" and not isinstance(
        device, Autofocusing
    ):
        raise WellpilotError(
            f"'{experiment.microscope.kind}' offers no hardware autofocus. Set focus "
            "to 'plane' or 'software'."
        )
    offered = device.channels() if isinstance(device, Virtual) else offered
    channels = channels_of(experiment, offered)
    placement = placement_of(experiment, core is not None)
    setup = Setup(
        experiment, channels, placement, tuple(offered or ()), optics or Optics()
    )
    setup.check(named=offered is not None)
    return setup


def check_folder(folder: Path, resume: bool) -> None:
    """A run never overwrites anything."""
    if resume and is_run(folder):
        return
    if is_run(folder) and read_journal(folder)[0]:
        raise WellpilotError(
            f"{folder} holds a run already. Resume it (--resume), or choose a new "
            "folder."
        )
    if resume and not folder.is_dir():
        raise WellpilotError(f"There is no run in {folder} to resume. Check the path.")
    if folder.is_file() or (
        folder.is_dir() and {file.name for file in folder.iterdir()} - {JOURNAL, LOCK}
    ):
        raise WellpilotError(
            f"{folder} is not empty, and holds no run. Choose a new folder."
        )


def landmarks_of(
    experiment: Experiment, guard: Guard, own_core: bool
) -> dict[str, list[float]]:
    """Autofocus needs a plane on record, or it would creep with each resume."""
    placement = placement_of(experiment, own_core)
    flat = placement.plane is None and experiment.microscope.focus != "plane"
    height = [guard.position()[2]] if flat else []
    return {str(well): at + height for well, at in placement.landmarks().items()}


def check_same_zero(guard: Guard, stage_was: Position) -> None:
    """Some stages count from a new zero whenever a program connects to them."""
    moved = math.dist(guard.position(), stage_was)
    if moved > XY_TOLERANCE:
        raise WellpilotError(
            f"The stage reads {moved:.2f} mm away from where the window left it. If "
            "nobody moved it, connecting has changed its zero, and the calibration no "
            "longer holds. Let the run stay in the viewer, and calibrate again."
        )
