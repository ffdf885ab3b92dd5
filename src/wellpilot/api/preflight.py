"""The check before a run, on its own."""

from contextlib import ExitStack
from pathlib import Path
from threading import Event
from typing import Any

from wellpilot.api.inputs import PathLike
from wellpilot.api.live import Plan, _experiment
from wellpilot.base.errors import warn
from wellpilot.base.progress import Progress, silent
from wellpilot.io.settings import MapInput
from wellpilot.io.tables.plate_map import read_plate_map
from wellpilot.live.acquisition import check_folder, rehearse
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal import Journal
from wellpilot.live.photographer import NoLight
from wellpilot.live.preflight import Checklist, earlier_light, preflight
from wellpilot.live.preflight.files import CheckLog
from wellpilot.live.setup import Setup, load_packages
from wellpilot.live.timekeeper import LIGHT_ON
from wellpilot.microscope.clock import RealClock
from wellpilot.microscope.guard import Guard, Target
from wellpilot.microscope.protocol import Channel, Microscope, Virtual
from wellpilot.microscope.registry import make_microscope
from wellpilot.plate.wells import Well


def check(
    experiment: Plan,
    out: PathLike | None = None,
    *,
    core: Any = None,
    progress: Progress = silent,
) -> Checklist:
    """Image the corner wells, and say whether the run should start.

    It checks the light, the focus, saturation, the nuclei, the time of a look and the
    disk, and sends a test alert. It moves the stage and costs a little light.

    Parameters
    ----------
    experiment : path or dict
        An experiment file, or its sections.
    out : path, optional
        The new folder that the run will have. Its disk is checked, `check.html` is
        written there, and the run counts the light of the check.
    core : optional
        A Micro-Manager core to use.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Checklist

    Examples
    --------
    >>> import wellpilot
    >>> checklist = wellpilot.check({"plate": {"wells": "B2:B3"}}, "run")
    >>> checklist.ok, checklist.light
    (True, {'B02': 300.0, 'B03': 300.0})
    """
    folder = None if out is None else Path(out)
    return check_experiment(_experiment(experiment), folder, Event(), progress, core)


def check_experiment(
    plan: Experiment,
    folder: Path | None,
    stop: Event,
    progress: Progress,
    core: Any = None,
    device: Microscope | None = None,
) -> Checklist:
    """As `check`, perhaps on a microscope that is open already, and stays so."""
    treatments = read_plate_map(MapInput(plate_map=plan.plate.map))
    rehearse(plan, core).check_goal(treatments)
    load_packages(plan, None)
    with ExitStack() as stack:
        if folder:
            check_folder(folder, resume=False)
            stack.enter_context(Journal(folder))  # no run starts there meanwhile
        log = CheckLog(folder) if folder else None
        microscope = device or make_microscope(plan.microscope, plan.plate.format, core)
        guard = Guard(microscope, plan.microscope, stop, keep_open=bool(device))
        stack.callback(lambda: guard.light_confirmed_off or warn(LIGHT_ON))
        with guard:
            setup = rehearse(plan, core, guard.channels())
            if setup.channel_doubt:
                warn(setup.channel_doubt)
            clock = microscope.clock if isinstance(microscope, Virtual) else RealClock()
            meter = _Meter(setup, earlier_light(folder) if folder else {}, log)
            checklist = preflight(
                guard, setup, folder, meter.spend, clock.now, plan.alerts, progress
            )
        if log:
            log.finish(checklist)
    return checklist


class _Meter:
    """Keeps the checks within each well's light budget, and their light on record."""

    def __init__(
        self, setup: Setup, light: dict[str, float], log: CheckLog | None
    ) -> None:
        self._budget, self._light, self._log = setup.budget_ms, light, log

    def spend(self, well: Well, _: int | None, channel: Channel, __: Target) -> None:
        total = self._light.get(str(well), 0.0) + channel.ms
        if total > self._budget + 1e-6:
            raise NoLight
        self._light[str(well)] = total
        if self._log:
            self._log.spend(str(well), channel.ms)
