"""A run's progress and its end, in words."""

from collections.abc import Sequence

from wellpilot.base.errors import Cancelled
from wellpilot.data.wells import Well
from wellpilot.gui.live.watch import Watch
from wellpilot.gui.shared.task import error_text
from wellpilot.gui.shared.window_words import in_window_words
from wellpilot.live.engine.control import Status
from wellpilot.live.journal.state import Summary, in_words

_MOST_NAMED = 16


def describe_progress(summary: Summary) -> str:
    """The round, and the end by the wall clock."""
    said = [f"{summary.progress.capitalize()}."]
    if summary.end_time:
        verb = "Ends" if summary.is_under_way else "Ended"
        said.append(f"{verb} {in_words(summary.end_time)}.")
    return " ".join(said)


def describe_queue(summary: Summary, status: Status) -> str:
    """The wells of this round or the next, and those that the user has asked for."""
    names = _named(
        [status.wells[n] for n in status.choice.wells] if status.choice else []
    )
    said = [f"This round: {names}."] if names else []
    if status.next_start is not None and status.clock:
        left = round(3600 * max(0, status.next_start - status.clock.now()))
        countdown = f"{left // 3600}:{left // 60 % 60:02d}:{left % 60:02d}"
        unnamed = "no well" if status.choice else "a calibration scan of all wells"
        if summary.round and not status.choice:
            unnamed = "not chosen yet"
        said = [f"Next, in {countdown}: {names or unnamed}."]
    if status.asked:
        said.append(f"You asked for {_named(status.asked)}.")
    return " ".join(said)


def describe_end(watch: Watch) -> tuple[str, bool]:
    """How the run ended, and whether that is a warning."""
    error = watch.job.future.exception() if watch.job else None
    if isinstance(error, Cancelled):
        return "Stopped before the start.", False
    if error:
        return in_window_words(error_text(error)), True
    if watch.problem or not watch.sight:
        return watch.problem, True
    summary = watch.sight.summary
    saved = f"Saved in {watch.folder}"
    if summary.state == "finished":
        problem = f"{summary.problem} " if summary.problem else ""
        return f"The run has finished. {problem}{saved}", bool(problem)
    if summary.state == "crashed":
        return (
            "The run was cut off. Check the microscope and its light, then resume it. "
            f"{saved}"
        ), True
    if summary.problem:
        return f"{in_window_words(summary.problem)} {saved}", True
    return f"The run was stopped, and can be resumed. {saved}", False


def _named(wells: Sequence[Well]) -> str:
    names = ", ".join(map(str, wells[:_MOST_NAMED]))
    return f"{names}, …" if len(wells) > _MOST_NAMED else names
