"""Switching a dead run's light off. In a process of its own, as a driver may crash."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from wellpilot.base.errors import WellpilotError
from wellpilot.live.experiment import Experiment
from wellpilot.live.remote.control_folder import read_json
from wellpilot.live.setup.plan import channels_of
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.protocol import DeviceError
from wellpilot.microscope.registry import make_microscope


def darken(plan: Experiment) -> bool:
    """Whether the microscope confirmed it. Nothing moves."""
    device = make_microscope(plan.microscope, plan.plate.format)
    with Guard(device, plan.microscope) as guard, suppress(WellpilotError, DeviceError):
        guard.check_light(channels_of(plan, guard.channels()))  # it learns the wiring
    return guard.light_confirmed_off


if __name__ == "__main__":
    is_dark = darken(Experiment.parse(read_json(Path(sys.argv[1]))["experiment"]))
    os._exit(0 if is_dark else 1)  # a driver's threads may never end
