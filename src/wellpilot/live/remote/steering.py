"""Steering a run by its folder. Each function waits, and says what happened."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.live.remote.control_folder import Desk
from wellpilot.live.remote.mailbox import ask
from wellpilot.live.remote.state import summary_of

PATIENCE_SECONDS = 30
PARKING_SECONDS = 600
Beat = dict[str, Any]


def resume_command(folder: Path) -> str:
    """As it can be pasted into a terminal."""
    return f'wellpilot acquire "{folder / "experiment.toml"}" --out "{folder}" --resume'


def check_not_elsewhere(folder: Path) -> None:
    """Refuse a run that another computer or user has."""
    summary = summary_of(folder)
    if summary.is_under_way and summary.computer:
        raise WellpilotError(
            f"The run in {folder} is under way on {summary.computer}. Steer it there, "
            "as the user who started it."
        )


def pause(folder: Path) -> str:
    """Hold it after the look that is under way."""
    _ask(folder, "pause")
    beat = _wait(folder, lambda beat: beat["summary"]["state"] == "paused")
    if not beat:
        return _ended(folder)
    if beat["summary"]["state"] == "paused":
        return "The run is paused."
    return "The run will pause when it has done the step that is under way."


def go_on(folder: Path, anyway: bool) -> str:
    """After a pause, or when the plate is back."""
    before = _ask(folder, "resume_anyway" if anyway else "resume")
    if not before["paused"]:
        return "The run was not paused. It goes on."
    if before["summary"]["plate_out"] and not anyway:
        return (
            "The run goes on. If the plate is not in its place, it pauses again and "
            "alerts you."
        )
    return "The run goes on."


def stop(folder: Path) -> str:
    """End it with the light off. One that has ended is left as it is."""
    if not Desk.of(folder).is_held():
        check_not_elsewhere(folder)
        return f"The run is not under way: it has {summary_of(folder).state}."
    _ask(folder, "stop")
    if not (beat := _wait(folder, lambda _: False)):
        return _ended(folder)
    if beat["status"]["over"]:
        return "The run has stopped, and is writing its results."
    return "The run was told to stop, but has not yet. Check it and the light."


def note(folder: Path, text: str, time_zero: bool) -> str:
    """Add the user's words to the journal."""
    if not text.strip():
        raise WellpilotError("The note is empty. Write what happened, in quotes.")
    if Desk.of(folder).is_held():
        _ask(folder, "note", text=text, time_zero=time_zero)
    else:
        from wellpilot.live.engine.control import Note
        from wellpilot.live.journal.amending import amend

        check_not_elsewhere(folder)
        amend(folder, Note(text, time_zero))
    return "Noted, as time zero of the analysis." if time_zero else "Noted."


def plate_out(folder: Path, text: str, time_zero: bool) -> str:
    """Return only when the objective is parked."""
    if not Desk.of(folder).is_held():
        check_not_elsewhere(folder)
        raise WellpilotError(
            f"The run in {folder} is not under way, so it cannot park the objective. "
            "Lower that yourself, and record what you add with 'wellpilot note'."
        )
    before = _ask(folder, "plate_out", text=text, time_zero=time_zero)["summary"]

    def is_parked(beat: Beat) -> bool:
        return bool(beat and beat["paused"] and beat["summary"]["plate_out"])

    def has_failed(beat: Beat) -> bool:
        return beat["paused"] and beat["summary"]["alerts"] != before["alerts"]

    beat = _wait(folder, lambda b: is_parked(b) or has_failed(b), PARKING_SECONDS)
    if is_parked(beat):
        return (
            "The objective is parked, and the plate may be taken. When it is back: "
            f'wellpilot continue "{folder}"'
        )
    news = [a for a in summary_of(folder).alerts if a not in before["alerts"]]
    causes = " ".join(news) or "See 'wellpilot status'."
    raise WellpilotError(
        f"Do not take the plate: the objective is not parked. {causes}"
    )


def change(folder: Path, changes: Mapping[str, Any]) -> str:
    """Give it a new plan, if the rest of the run can keep that."""
    from wellpilot.live.engine.control import PlanChange
    from wellpilot.live.journal.amending import amend, check_change
    from wellpilot.live.journal.record import Record

    if Desk.of(folder).is_held():
        check_change(Record.open(folder), changes)
        _ask(folder, "change", changes=dict(changes))
        return "The run has the new plan. It counts from the next round."
    check_not_elsewhere(folder)
    amend(folder, PlanChange(changes))
    if summary_of(folder).state == "finished":
        return "The plan is changed. No round is left to do."
    return f"The plan is changed. To go on: {resume_command(folder)}"


def _ask(folder: Path, action: str, **facts: Any) -> Beat:
    """Returns the run as it was before."""
    desk = Desk.of(folder)
    if not (beat := desk.live_beat()):
        check_not_elsewhere(folder)
        raise WellpilotError(_ended(folder))
    ask(desk, beat["token"], action, **facts)
    return beat


def _wait(
    folder: Path, is_reached: Callable[[Beat], bool], seconds: float = PATIENCE_SECONDS
) -> Beat:
    """The last beat, which is empty if the run has ended."""
    desk, deadline = Desk.of(folder), time.monotonic() + seconds
    while (beat := desk.live_beat()) and not is_reached(beat):
        if time.monotonic() > deadline:
            break
        time.sleep(0.1)
    return beat


def _ended(folder: Path) -> str:
    try:
        summary = summary_of(folder)
    except WellpilotError:
        return "The run has ended before it began."
    if summary.state == "finished":
        return "The run has finished. To add rounds, use 'wellpilot change'."
    problem = f"{summary.problem} " if summary.problem else ""
    return f"The run has {summary.state}. {problem}To go on: {resume_command(folder)}"
