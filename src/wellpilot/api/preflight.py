"""The check before a run, on its own."""

from contextlib import ExitStack
from pathlib import Path
from threading import Event
from typing import Any

from wellpilot.api.live import Plan, _experiment
from wellpilot.base.errors import warn
from wellpilot.base.progress import Progress, silent
from wellpilot.io.maps.reader import read_plate_map
from wellpilot.io.settings import MapInput
from wellpilot.live.engine.scheduler import LIGHT_ON
from wellpilot.live.engine.start import check_folder
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal.file import Journal
from wellpilot.live.preflight.checklist import Checklist
from wellpilot.live.preflight.routine import run_check
from wellpilot.live.setup.dry_run import set_up, set_up_offline
from wellpilot.live.setup.plan import load_packages
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.protocol import Microscope
from wellpilot.microscope.registry import make_microscope
from wellpilot.project.sources import PathLike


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
    set_up_offline(plan, core).check_goal(treatments)
    load_packages(plan, None)
    with ExitStack() as stack:
        if folder:
            check_folder(folder, resume=False)
            stack.enter_context(Journal(folder))  # no run starts there meanwhile
        microscope = device or make_microscope(plan.microscope, plan.plate.format, core)
        guard = Guard(microscope, plan.microscope, stop, keep_open=bool(device))
        try:
            with guard:
                return run_check(guard, set_up(plan, guard, core), folder, progress)
        finally:
            if not guard.light_confirmed_off:
                warn(LIGHT_ON)
