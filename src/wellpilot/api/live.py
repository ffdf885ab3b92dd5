"""Jobs at the microscope."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from threading import Event
from typing import Any

from wellpilot.base.errors import WellpilotError, warn
from wellpilot.base.progress import Progress, silent
from wellpilot.base.results import Origin, Result
from wellpilot.data.treatments import Treatments
from wellpilot.live.alerts import check_addresses
from wellpilot.live.engine.acquisition import Acquisition
from wellpilot.live.engine.control import RunControl
from wellpilot.live.engine.scheduler import LIGHT_ON
from wellpilot.live.engine.start import check_folder
from wellpilot.live.experiment import Experiment
from wellpilot.live.journal.file import Journal, is_run, read_journal
from wellpilot.live.preflight.checklist import Checklist
from wellpilot.live.preflight.routine import run_check
from wellpilot.live.remote.host import Hosting, hosted
from wellpilot.live.setup.dry_run import estimate, set_up, set_up_offline
from wellpilot.live.setup.plan import load_packages, treatments_of
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.protocol import Microscope, Position
from wellpilot.microscope.registry import make_microscope
from wellpilot.project.run_results import write_run_results
from wellpilot.project.sources import PathLike

Plan = PathLike | Mapping[str, Any] | Experiment
"""An experiment file, or its sections as a dictionary."""


@dataclass(frozen=True, repr=False)
class Outcome(Result):
    """How a live run ended. It serves wherever the run's folder does.

    Attributes
    ----------
    folder : Path
    ending : str
        'finished' or 'stopped'.
    summary : str
        In a few sentences.
    fingerprint : str
        Changes exactly when the inputs or settings that it used do.
    settings_used : dict
        The settings that acted on it.

    Examples
    --------
    >>> import wellpilot
    >>> experiment = {
    ...     "plate": {"wells": "B2:B3"},
    ...     "microscope": {"kind": "simulated", "size": 96},
    ...     "schedule": {"calibration_scans": 2, "rounds": 1, "policy": "myopic"},
    ... }
    >>> outcome = wellpilot.acquire(experiment, "run")
    >>> wellpilot.read_counts(outcome).names
    ['B02', 'B03']
    """

    folder: Path
    ending: str
    summary: str
    origin: Origin = field(default_factory=Origin, compare=False)

    def __fspath__(self) -> str:
        return str(self.folder)

    def _facts(self) -> dict[str, object]:
        return {"folder": str(self.folder), "ending": self.ending}

    def _details_html(self) -> str:
        return f"<p>{escape(self.summary)}</p>{super()._details_html()}"


def _experiment(plan: Plan) -> Experiment:
    if isinstance(plan, Experiment):
        return plan
    return (
        Experiment.parse(plan)
        if isinstance(plan, Mapping)
        else Experiment.load(Path(plan))
    )


def dry_run(experiment: Plan, *, core: Any = None) -> str:
    """Check an experiment, and say its duration, light and disk. Nothing is touched.

    Parameters
    ----------
    experiment : path or dict
        An experiment file, or its sections.
    core : optional
        A Micro-Manager core to use.

    Returns
    -------
    str

    Examples
    --------
    >>> import wellpilot
    >>> experiment = {
    ...     "plate": {"wells": "B2:B3"},
    ...     "microscope": {"kind": "simulated", "size": 96},
    ...     "schedule": {"calibration_scans": 2, "rounds": 1, "policy": "myopic"},
    ... }
    >>> "Duration" in wellpilot.dry_run(experiment)
    True
    """
    plan = _experiment(experiment)
    treatments = treatments_of(plan)
    check_addresses(plan.alerts)
    load_packages(plan, None)
    setup = set_up_offline(plan, core)
    setup.check_goal(treatments)
    return "\n".join(estimate(setup))


def acquire(
    experiment: Plan,
    out: PathLike,
    *,
    resume: bool = False,
    core: Any = None,
    control: RunControl | None = None,
    progress: Progress = silent,
) -> Outcome:
    """Run an experiment on its microscope, into the new folder `out`.

    If the run cannot go on, `WellpilotError` says why; the light is off, the results
    so far are written, and it can be resumed.

    Parameters
    ----------
    experiment : path or dict
        An experiment file, or its sections.
    out : path
        The run's folder.
    resume : bool, default False
        Go on with the run that is in `out`.
    core : optional
        A Micro-Manager core to use.
    control : RunControl, optional
        To pause or stop the run from another thread.
    progress : callable, optional
        Called with (task, done, total).

    Returns
    -------
    Outcome

    Examples
    --------
    >>> import wellpilot
    >>> experiment = {
    ...     "plate": {"wells": "B2:B3"},
    ...     "microscope": {"kind": "simulated", "size": 96},
    ...     "schedule": {"calibration_scans": 2, "rounds": 1, "policy": "myopic"},
    ... }
    >>> wellpilot.acquire(experiment, "run")
    <Outcome folder='run', ending='finished'>
    """
    return run_experiment(
        _experiment(experiment),
        Path(out),
        resume,
        control or RunControl(),
        progress,
        core,
        hosting=Hosting("script"),
    )


def run_experiment(
    plan: Experiment,
    folder: Path,
    resume: bool,
    control: RunControl,
    progress: Progress,
    core: Any = None,
    device: Microscope | None = None,
    stage_was: Position | None = None,
    hosting: Hosting | None = None,
) -> Outcome:
    """As `acquire`, perhaps on a microscope that is open already.

    Without `hosting`, the run is taken to live in a viewer.
    """
    treatments = Treatments()  # a run that has begun has its own
    if not (resume and is_run(folder) and read_journal(folder)):
        treatments = treatments_of(plan)
    # Before the addresses that are kept for this folder are replaced.
    check_folder(folder, resume)
    check_addresses(plan.alerts)
    is_borrowed = core is not None or plan.microscope.config == "napari"
    hosting = hosting or Hosting()
    with hosted(plan, folder, resume, control, hosting, is_borrowed) as plan:
        job = Acquisition(
            plan, folder, control, progress, core, device, treatments, stage_was
        )
        with job.run(resume) as record:
            try:
                summary, origin = write_run_results(record)
            except WellpilotError:
                if not record.problem:  # else the run's own problem matters more
                    raise
    if record.problem:
        raise record.jump or WellpilotError(record.problem)
    return Outcome(folder, record.ending, summary, origin)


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
    treatments = treatments_of(plan)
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
