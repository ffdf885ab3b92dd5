"""Whether a project's G1 channel is only a guess."""

from contextlib import suppress

from wellpilot.api.project import Project
from wellpilot.base.errors import WellpilotError, warn
from wellpilot.plate.channels import doubt_about_g1, find_channel
from wellpilot.plate.timelapse import Plate


def channel_doubt(project: Project) -> str:
    """A sentence that says so; empty if the channel is chosen or certain."""
    plate, wishes = project.plate, project.measure_settings
    if plate is None or wishes.channel is not None:
        return ""
    taken = []
    for name in filter(None, (wishes.green_channel, wishes.label_channel)):
        with suppress(WellpilotError):  # measuring refuses it
            taken.append(find_channel(plate.channels, name))
    doubt = doubt_about_g1(plate.channels, taken)
    return "" if doubt and _is_simulated(plate) else doubt


def warn_of_guessed_channel(project: Project) -> None:
    """For scripts and commands. The window asks instead."""
    if doubt := channel_doubt(project):
        assert project.plate
        warn(
            f"{doubt} Confirm or change it with --channel (in Python, channel=), "
            f"from: {', '.join(project.plate.channels)}."
        )


def _is_simulated(plate: Plate) -> bool:
    """Our own cells are classic FUCCI, so there the colour does tell."""
    if plate.path is None or not (plate.path / "truth.csv").is_file():
        return plate.format == "simulated"
    from wellpilot.simulate.camera import CHANNELS  # loads numba

    return set(plate.channels) >= set(CHANNELS)
