"""What is checked and put on record before a run's first scan."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.output import stamp
from wellpilot.data.treatments import Treatments
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal.file import JOURNAL, LOCK, Event, is_run, read_journal
from wellpilot.live.preflight.files import CHECK_FILES, earlier_light
from wellpilot.live.setup.fields.layout import field_warnings
from wellpilot.live.setup.fields.position_lists import with_position_list
from wellpilot.live.setup.plan import Setup, channels_of, placement_of
from wellpilot.microscope.guard import Guard, check_abilities
from wellpilot.microscope.motion import XY_TOLERANCE
from wellpilot.microscope.protocol import (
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
    offered = device.channels() if isinstance(device, Virtual) else offered
    channels = channels_of(experiment, offered)
    check_abilities(device, experiment.microscope, channels)
    placement = placement_of(experiment, core is not None)
    experiment = with_position_list(experiment, placement)
    setup = Setup(
        experiment, channels, placement, tuple(offered or ()), optics or Optics()
    )
    setup.check(named=offered is not None)
    return setup


def set_up(experiment: Experiment, guard: Guard, core: Any = None) -> Setup:
    """As `rehearse`, with what the connected microscope has and can do."""
    offered = guard.channels()
    # The pixel size may depend on the channels in use, so these come first.
    guard.check_light(channels_of(experiment, offered))
    setup = rehearse(experiment, core, offered, guard.optics())
    setup = replace(setup, focusing_ms=guard.focusing_ms())
    setup.check()
    for doubt in filter(
        None, [setup.channel_doubt, *field_warnings(setup.experiment, setup.optics)]
    ):
        warn(doubt)
    return setup


def check_folder(folder: Path, resume: bool) -> None:
    """A run never overwrites anything."""
    if resume and is_run(folder):
        return
    if is_run(folder) and read_journal(folder):
        raise WellpilotError(
            f"{folder} holds a run already. Resume it (--resume), or choose a new "
            "folder."
        )
    if resume and not folder.is_dir():
        raise WellpilotError(f"There is no run in {folder} to resume. Check the path.")
    if folder.is_file() or (
        folder.is_dir()
        and {file.name for file in folder.iterdir()} - {JOURNAL, LOCK, *CHECK_FILES}
    ):
        raise WellpilotError(
            f"{folder} is not empty, and holds no run. Choose a new folder."
        )


def start_event(
    setup: Setup, guard: Guard, folder: Path, treatments: Treatments, own_core: bool
) -> Event:
    """The first line of a journal."""
    experiment = setup.experiment.without_secrets()
    # A jump is confirmed for one start, and not for every resume.
    microscope = experiment.microscope.replace(confirm_jump=None)
    return {
        "event": "start",
        **stamp("journal"),
        "experiment": experiment.replace(microscope=microscope).stored(),
        "channels": setup.channels,
        "landmarks": landmarks_of(setup.experiment, guard, own_core),
        "treatments": treatments.stored(),
        "optics": setup.optics,
        "fields": {str(well): at.tolist() for well, at in setup.fields.items()},
        "focus_offset": guard.focus_offset(),
        "focusing_ms": setup.focusing_ms,
        "light": earlier_light(folder),
    }


def landmarks_of(
    experiment: Experiment, guard: Guard, own_core: bool
) -> dict[str, list[float]]:
    """What moves z needs a plane on record, or it would creep with each resume."""
    placement = placement_of(experiment, own_core)
    moves_z = experiment.microscope.focus != "plane" or any(
        experiment.z_offsets.values()
    )
    flat = placement.plane is None and moves_z
    height = [guard.position()[2]] if flat else []
    return {str(well): at + height for well, at in placement.landmarks().items()}


def check_same_zero(guard: Guard, stage_was: Position) -> None:
    """Some stages count from a new zero whenever a program connects to them."""
    moved = math.dist(guard.position(), stage_was)
    if moved > XY_TOLERANCE:
        raise WellpilotError(
            f"The stage reads {moved:.2f} mm away from where the window left it. If "
            "nobody moved it, connecting has changed its zero, and the calibration no "
            "longer holds. Calibrate again, and tick 'Keep the run in this window'."
        )
