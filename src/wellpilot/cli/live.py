"""The commands that start a run, and that watch and steer it from anywhere."""

import json
import sys
from pathlib import Path
from threading import Event
from typing import Annotated, Any

import typer
from pydantic import create_model

import wellpilot
from wellpilot.base.errors import Cancelled, WellpilotError
from wellpilot.base.settings import Duration, Settings, setting
from wellpilot.base.text import printable
from wellpilot.cli.console import showing_progress
from wellpilot.cli.flags import with_flags
from wellpilot.live.remote.client import RemoteRun
from wellpilot.live.remote.spawn import stopping_on_signals
from wellpilot.policy.settings import Limits

_INTERRUPTED = 130
_SHOWN_ALERTS = 5
Run = Annotated[Path, typer.Argument(help="The run's folder.")]
TimeZero = Annotated[
    bool, typer.Option("--time-zero", help="Let the analysis count from that moment.")
]


def acquire(
    experiment: Annotated[Path, typer.Argument(help="The experiment file (TOML).")],
    out: Annotated[
        Path | None, typer.Option(metavar="RUN", help="A new folder for the run.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in that folder.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only print the duration, light and disk.")
    ] = False,
    detach: Annotated[
        bool,
        typer.Option("--detach", help="Leave the run going in a process of its own."),
    ] = False,
) -> None:
    """Let the policy drive a microscope. Ctrl-C stops it, with the light off."""
    if dry_run:
        print(wellpilot.dry_run(experiment))
        return
    if out is None:
        raise WellpilotError("A run needs a folder. Give one with --out.")
    if not resume:
        print(wellpilot.dry_run(experiment), file=sys.stderr)
    try:
        (_start_apart if detach else _run_here)(experiment, out, resume)
    except Cancelled:
        raise typer.Exit(_INTERRUPTED) from None


def _run_here(file: Path, out: Path, resume: bool) -> None:
    from wellpilot.api.live import run_experiment
    from wellpilot.live.experiment import Experiment
    from wellpilot.live.remote.host import Hosting

    control = wellpilot.RunControl()
    with stopping_on_signals(control.stop), showing_progress() as progress:
        outcome = run_experiment(
            Experiment.load(file),
            out,
            resume,
            control,
            progress,
            hosting=Hosting("own"),
        )
    print(f"{outcome.summary}\nSaved in {out}")
    if outcome.ending != "finished":
        print("To go on, give the same command with --resume.")
        raise typer.Exit(_INTERRUPTED)


def _start_apart(file: Path, out: Path, resume: bool) -> None:
    from wellpilot.live.experiment import Experiment
    from wellpilot.live.remote.launch import start_detached

    with showing_progress() as progress:
        start_detached(Experiment.load(file), out, resume, progress=progress)
    status(out)
    print(
        f"You may close this window. Watch {out / 'status.html'}, or use: "
        f'wellpilot status "{out}"'
    )


def status(
    run: Run,
    as_json: Annotated[bool, typer.Option("--json", help="For a program.")] = False,
) -> None:
    """Say how a run is doing: its state, round, next look, end and alerts."""
    remote = RemoteRun(run)
    state = remote.state()
    if as_json:
        print(json.dumps(state.brief(), indent=2))
        return
    lines = [f"State: {state.state}, {state.progress}"]
    lines += [f"{label}: {text}" for label, text in state.facts().items()]
    lines += [f"Alert: {text}" for text in state.alerts[-_SHOWN_ALERTS:]]
    if state.state in ("stopped", "crashed"):
        lines.append(f"To go on: {remote.resume_command}")
    print("\n".join(map(printable, lines)))


def pause(run: Run) -> None:
    """Hold a run after the look that is under way."""
    print(RemoteRun(run).pause(wait=True))


def go_on(
    run: Run,
    anyway: Annotated[
        bool, typer.Option("--anyway", help="Although the plate seems to have moved.")
    ] = False,
) -> None:
    """Let a paused run go on, also when the plate is back."""
    print(RemoteRun(run).resume(anyway, wait=True))


go_on.__name__ = "continue"  # which Python keeps for itself


def stop(run: Run) -> None:
    """End a run, with the light off. It can be resumed."""
    print(RemoteRun(run).stop(wait=True))


def note(
    run: Run,
    text: Annotated[str, typer.Argument(help="What happened, in quotes.")],
    time_zero: TimeZero = False,
) -> None:
    """Add a note to a run's journal."""
    print(RemoteRun(run).note(text, time_zero))


def plate_out(
    run: Run,
    text: Annotated[str, typer.Argument(help="What you do to it, in quotes.")] = "",
    time_zero: TimeZero = False,
) -> None:
    """Park the objective and pause, so that the plate can be taken out."""
    print("Leave the plate in until the objective is parked...", file=sys.stderr)
    print(RemoteRun(run).plate_out(text, time_zero))


class _Plan(Settings):
    """The plan."""

    rounds: int | None = setting(None, "Rounds", "In all, with those that are done.")
    interval: Duration | None = setting(
        None, "Interval", "From the start of one round to the next."
    )
    wells: str | None = setting(None, "Wells", "All to go on with, such as: B2:D7.")
    wells_per_round: int | None = setting(
        None, "Wells per round", "How many are imaged in each round."
    )


_LIMITS: dict[str, Any] = {
    name: (field.annotation, field)
    for name, field in Limits.model_fields.items()
    if name != "exposure"  # it follows from the channels, which cannot change
}
_Limits = create_model(
    "_Limits", __base__=Settings, __doc__="Limits, which 'none' lifts.", **_LIMITS
)


@with_flags(_Plan, _Limits)
def change(run: Run, flags: dict[str, Any]) -> None:
    """Change a run's rounds, interval, wells or limits, during it or after."""
    if not flags:
        raise WellpilotError("Say what to change, such as: --rounds 60")
    changes = {
        name: "" if name in _LIMITS and value.casefold() == "none" else value
        for name, value in flags.items()
    }
    print(RemoteRun(run).change(changes))


COMMANDS = (acquire, status, pause, go_on, stop, note, plate_out, change)

_SHOULD_NOT_START = 2


def check(
    experiment: Annotated[Path, typer.Argument(help="The experiment file (TOML).")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN", help="The new folder that the run will have, for the page."
        ),
    ] = None,
) -> None:
    """Image the corner wells, and say whether the run should start."""
    from wellpilot.api.live import check_experiment
    from wellpilot.live.experiment import Experiment
    from wellpilot.live.preflight.checklist import PAGE

    plan, stop = Experiment.load(experiment), Event()
    try:
        with stopping_on_signals(stop.set), showing_progress() as progress:

            def report(task: str, done: int, total: int) -> None:
                if stop.is_set():
                    raise Cancelled
                progress(task, done, total)

            checklist = check_experiment(plan, out, stop, report)
    except Cancelled:
        print("The check was stopped.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    print(checklist.text())
    if out:
        print(f"See the images in {out / PAGE}")
    if not checklist.ok:
        print(f"Error: {checklist.summary}", file=sys.stderr)
        raise typer.Exit(_SHOULD_NOT_START)
