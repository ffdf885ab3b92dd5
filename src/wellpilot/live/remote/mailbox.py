"""Requests to a run, as files on its desk. Whoever deletes one has decided its fate."""

import itertools
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import patiently
from wellpilot.live.remote.control_folder import ControlFolder, read_json, write_json

ANSWER_SECONDS = 20
_numbers = itertools.count()


def post(desk: ControlFolder, token: str, action: str, **facts: Any) -> Path:
    """Leave a request for that stretch of the run, and for no later one."""
    order = f"{time.time_ns():020d}-{next(_numbers):09d}"
    path = desk.path / f"{token}-{order}-{uuid.uuid4().hex[:6]}.request"
    try:
        patiently(lambda: write_json(path, {"action": action, "facts": facts}))
    except OSError as error:
        raise WellpilotError(
            f"Cannot write in {desk.path}: {error.strerror}. Make room on that disk, "
            "then try again."
        ) from error
    return path


def answer_to(request: Path) -> str | None:
    """The refusal, which is empty if it was taken; None until there is an answer."""
    path = request.with_suffix(".answer")
    if answer := read_json(path):
        with suppress(OSError):
            path.unlink()
    return answer.get("refusal")


def ask(desk: ControlFolder, token: str, action: str, **facts: Any) -> None:
    """Return once the run has taken the request. One that it ignores is withdrawn."""
    request = post(desk, token, action, **facts)
    deadline = time.monotonic() + ANSWER_SECONDS
    try:
        while (refusal := answer_to(request)) is None:
            if time.monotonic() > deadline or not desk.is_held():
                break
            time.sleep(0.05)
    finally:
        is_withdrawn = _claim(request)
    if is_withdrawn:
        raise WellpilotError(
            "The run did not answer, so nothing has changed. It may have ended or be "
            "hanging: see 'wellpilot status'."
        )
    if refusal is None:
        time.sleep(1)
        refusal = answer_to(request)
    if refusal is None:
        refusal = "The run did not confirm that. See 'wellpilot status'."
    if refusal:
        raise WellpilotError(refusal)


def serve(desk: ControlFolder, token: str, obey: Callable[..., None]) -> None:
    """Have `obey(action, **facts)` take each request in turn, at most once."""
    for path in sorted(desk.path.glob(f"{token}-*.request")):
        refusal = ""
        try:
            request = read_json(path)
            if not _claim(path):
                return  # withdrawn, or held open; the next must not overtake it
            obey(request["action"], **request["facts"])
        except WellpilotError as error:
            _claim(path)
            refusal = str(error)
        except (LookupError, TypeError):
            refusal = "The run does not know that request. Use the same Wellpilot."
        write_json(path.with_suffix(".answer"), {"refusal": refusal})


def _claim(request: Path) -> bool:
    try:
        request.unlink()
    except OSError:
        return False
    return True
