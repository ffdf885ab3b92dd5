"""A small process that notices a dead or hung run.

It counts its own ticks and reads no clock, so a sleeping computer, which misses the
ticks too, and a clock that is set fool nothing.
"""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from wellpilot.live.remote.control_folder import Desk, read_json

HUNG_TICKS = 30
PATIENT_TICKS = 300
"""While it connects or saves, when a driver or a library may hold up every thread."""


@dataclass(frozen=True)
class Watch:
    """What the watchdog is told."""

    folder: str
    pid: int
    may_kill: bool
    is_borrowed: bool
    restarts: int


def watch_over(pulse: Path, tick: Callable[[], None] = lambda: time.sleep(1)) -> None:
    """Until the run has ended, one way or another."""
    if not (told := read_json(pulse)):
        return
    desk, watch = Desk(pulse.parent), Watch(**told["watch"])
    process = None
    with suppress(psutil.Error):
        # If the desk is held after this, it is the run's. psutil kills no successor.
        process = psutil.Process(watch.pid)
    seen, still, is_reported = None, 0, False
    while True:
        is_held = desk.is_held()
        beat = read_json(desk.beat)
        if (touched := _touched(pulse)) is None:
            return  # it ended in good order, or has been resumed
        if not is_held:
            return _rescuer(desk, watch, beat).rescue("died")
        seen, still = touched, still + 1 if touched == seen else 0
        if is_reported and not still:
            is_reported = False
            _rescuer(desk, watch, beat).tell("The run answers again, and goes on.")
        if still >= _patience(beat) and not is_reported:
            if watch.may_kill and _kill(process, desk, tick):
                return _rescuer(desk, watch, beat).rescue("hung, and was ended")
            is_reported = True
            _rescuer(desk, watch, beat).tell(
                "The run hangs, and its light may be on. Check the microscope now. "
                "Then close the program that has the run, and resume it."
            )
        tick()


def _touched(pulse: Path) -> int | None:
    try:
        return pulse.stat().st_mtime_ns
    except FileNotFoundError:
        return None
    except OSError:
        return 0


def _patience(beat: dict[str, Any]) -> int:
    status = beat.get("status", {})
    is_imaging = status.get("clock") and not status.get("over")
    return HUNG_TICKS if is_imaging else PATIENT_TICKS


def _kill(process: Any, desk: Desk, tick: Callable[[], None]) -> bool:
    """A process that is stuck in a driver may not go."""
    with suppress(psutil.Error):
        if process:
            process.kill()
    for _ in range(10):
        tick()
        if not desk.is_held():
            return True
    return False


def _rescuer(desk: Desk, watch: Watch, beat: dict[str, Any]) -> Any:
    from wellpilot.live.remote.rescue import Rescuer  # only now: it is heavy

    return Rescuer(desk, Path(watch.folder), beat, watch.is_borrowed, watch.restarts)


if __name__ == "__main__":
    watch_over(Path(sys.argv[1]))
