"""What Micro-Manager says of the chosen channels."""

from contextlib import suppress

from wellpilot.base.errors import WellpilotError
from wellpilot.live.experiment import Experiment
from wellpilot.live.setup.connection import Bench
from wellpilot.live.setup.plan import channels_of
from wellpilot.microscope.calls import DriverThread
from wellpilot.microscope.micro_manager import MicroManager


def remarks_of(bench: Bench, experiment: Experiment) -> list[str]:
    """Off the GUI thread. It reads the wiring only, so a live view stays on."""
    if not isinstance(device := bench.device, MicroManager):
        return []
    names: list[str] = []
    with suppress(WellpilotError):  # none may be ticked yet
        names = [channel.name for channel in channels_of(experiment, bench.channels)]

    def ask() -> list[str]:
        device.check_light(names)  # which also settles their common binning
        return device.remarks(names)

    try:
        asked = DriverThread.of(device).submit(ask)
        return asked.result(3600 * experiment.microscope.timeout)
    except WellpilotError as error:
        return [str(error)]
    except TimeoutError:
        return ["Micro-Manager did not say in time how its channels are wired."]
