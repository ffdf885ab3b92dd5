"""Starting a run in a process of its own."""

from __future__ import annotations

import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil

from wellpilot.base.errors import Cancelled, WellpilotError, warn
from wellpilot.base.output import patiently
from wellpilot.base.progress import Progress, silent
from wellpilot.live.remote.control_folder import ControlFolder, read_json, write_json
from wellpilot.live.remote.spawn import spawn

if TYPE_CHECKING:
    from wellpilot.live.experiment import Experiment
    from wellpilot.microscope.protocol import Position


def start_detached(
    experiment: Experiment,
    folder: Path,
    resume: bool = False,
    stage_was: Position | None = None,
    progress: Progress = silent,
    restarts: int = 0,
    alerts: Sequence[str] = (),
) -> None:
    """Return when the run has begun, with its refusal raised and its warnings given.

    This process must have let go of the microscope; `stage_was` is where it left the
    stage. If `progress` raises, the run is stopped. The rest is for the watchdog.
    """
    if experiment.microscope.config == "napari":
        raise WellpilotError(
            "A run on napari-micromanager's core has to stay in the viewer. To let it "
            "outlive the window, set config to Micro-Manager's .cfg file."
        )
    files = ControlFolder.of(folder)
    order = files.path / f"{uuid.uuid4().hex[:12]}.order"
    facts = {
        "experiment": experiment.stored(),
        "folder": str(folder.absolute()),
        "resume": resume,
        "stage_was": stage_was and list(map(float, stage_was)),
        "restarts": restarts,
        "alerts": list(alerts),
    }
    try:
        try:
            files.make()
            patiently(lambda: write_json(order, facts))
            pid = spawn("wellpilot.api.detached", order, files.log)
        except OSError as error:
            raise WellpilotError(
                f"Cannot start a process for the run in {files.path}: "
                f"{error.strerror}. Check that this disk has room."
            ) from error
        reply = _wait_for_reply(files, order, pid, progress)
    finally:
        for path in (order, reply_to(order)):  # before the reply, this cancels it
            with suppress(OSError):
                patiently(path.unlink)
    for text in reply["warnings"]:
        warn(text)
    if reply["jump"]:
        from wellpilot.microscope.motion import LargeJump

        raise LargeJump(*reply["jump"])
    if reply["refusal"]:
        raise WellpilotError(reply["refusal"])
    if reply["cancelled"]:
        raise Cancelled


def reply_to(order: Path) -> Path:
    """Where the new process says whether the run has begun."""
    return order.with_suffix(".reply")


def _wait_for_reply(
    files: ControlFolder, order: Path, pid: int, progress: Progress
) -> dict[str, Any]:
    process = None
    with suppress(psutil.Error):
        process = psutil.Process(pid)
    while True:
        was_alive = _is_alive(process)
        if reply := read_json(reply_to(order)):
            return reply
        if not was_alive:
            raise WellpilotError(
                "The run's process ended before the run began, perhaps in a driver. "
                f"Check the microscope and its light. Details are in {files.log}."
            )
        state = files.live_state()
        progress(state.activity if state else "Starting", 0, 1)
        time.sleep(0.1)


def _is_alive(process: Any) -> bool:
    try:
        return bool(
            process
            and process.is_running()
            and process.status() != psutil.STATUS_ZOMBIE
        )
    except psutil.NoSuchProcess:
        return False
