"""A run's corner of the user's own folder, where other processes find and steer it.

It is never the run's folder, which may be a shared drive. A lock says whether the run
is under way: the system frees it with the process, so a reused pid fools nobody.
Requests are files there, and whoever deletes one has decided its fate.
"""

import hashlib
import itertools
import json
import os
import platform
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import platformdirs
from filelock import FileLock, Timeout

from wellpilot.base.errors import WellpilotError
from wellpilot.base.output import check_format, patiently, replace_file, stamp
from wellpilot.live.journal.file import parse_json, with_wording
from wellpilot.live.journal.state import RunState

KEPT_DAYS = 180
_GATE_SECONDS = 10


def home() -> Path:
    """That of all control folders."""
    if chosen := os.environ.get("WELLPILOT_STATE") or os.environ.get("WELLPILOT_CACHE"):
        return Path(chosen).absolute() / "runs"
    return platformdirs.user_state_path("wellpilot", appauthor=False) / "runs"


def runs_under_way() -> list[Path]:
    """The folders of this user's runs on this computer, the newest first."""
    folders = map(ControlFolder, home().glob("*"))
    states = filter(None, map(ControlFolder.live_state, folders))
    return [Path(s.folder) for s in sorted(states, key=lambda s: -s.began)]


def clear_old_folders() -> None:
    """Forget the runs that nobody has resumed for months, with their secrets."""
    for path in home().glob("*"):
        with suppress(OSError):
            age = time.time() - ControlFolder(path).beat.stat().st_mtime
            if age > KEPT_DAYS * 86_400 and not ControlFolder(path).is_held():
                shutil.rmtree(path)


def write_json(path: Path, facts: Mapping[str, Any], mode: int = 0o600) -> None:
    """Unless told otherwise, only its owner can read it."""
    replace_file(path, json.dumps(stamp() | with_wording(facts)).encode(), mode)


def read_json(path: Path) -> dict[str, Any]:
    """Empty if it is missing or damaged."""
    try:
        facts = parse_json(patiently(path.read_bytes))
    except (OSError, ValueError, TypeError):
        return {}
    check_format(facts, path)
    return facts


@dataclass(frozen=True)
class ControlFolder:
    """The files by which a run is found, watched and steered."""

    path: Path

    @classmethod
    def of(cls, folder: Path) -> Self:
        name = os.fsencode(os.path.normcase(folder.resolve()))
        return cls(home() / hashlib.sha256(name).hexdigest()[:20])

    @property
    def identity(self) -> str:
        """Another for each computer and user."""
        name = os.fsencode(f"{platform.node()} {self.path}")
        return hashlib.sha256(name).hexdigest()[:20]

    @property
    def beat(self) -> Path:
        """What the run is doing, written each second."""
        return self.path / "beat.json"

    @property
    def plan(self) -> Path:
        """The experiment with its secrets."""
        return self.path / "plan.json"

    @property
    def picture(self) -> Path:
        return self.path / "picture.npz"

    @property
    def watcher(self) -> Path:
        """Touched by a window, for as long as it wants pictures."""
        return self.path / "watcher"

    @property
    def log(self) -> Path:
        return self.path / "output.log"

    def pulse(self, token: str) -> Path:
        """Touched while the run is well, which a full disk allows. Gone at its end."""
        return self.path / f"{token}.pulse"

    def make(self) -> None:
        self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
        self.path.mkdir(0o700, exist_ok=True)

    def lock(self, name: str) -> FileLock:
        return FileLock(self.path / f"{name}.lock", thread_local=False)

    @contextmanager
    def gate(self) -> Iterator[None]:
        """One at a time tries the run's lock, so a glance is never taken for a run."""
        with ExitStack() as held:
            with suppress(Timeout):
                held.enter_context(self.lock("gate").acquire(_GATE_SECONDS, 0.01))
            yield

    def is_held(self) -> bool:
        if not self.path.is_dir():
            return False
        try:
            with self.gate(), self.lock("run").acquire(timeout=0):
                return False
        except OSError as error:
            return isinstance(error, Timeout)

    def live_state(self, arrays: bool = False) -> RunState | None:
        """None unless the run is under way."""
        beat = read_json(self.beat) if self.is_held() else {}
        return RunState.read(beat, arrays) if beat else None

    def last_state(self) -> RunState:
        """Also of a run that has died."""
        return RunState.read(read_json(self.beat))

    def kept_experiment(self) -> dict[str, Any]:
        """As stored at the last start, with its secrets."""
        return dict(read_json(self.plan).get("experiment", {}))


ANSWER_SECONDS = 20
_numbers = itertools.count()


def post(files: ControlFolder, token: str, action: str, **facts: Any) -> Path:
    """Leave a request for that stretch of the run, and for no later one."""
    order = f"{time.time_ns():020d}-{next(_numbers):09d}"
    path = files.path / f"{token}-{order}-{uuid.uuid4().hex[:6]}.request"
    try:
        patiently(lambda: write_json(path, {"action": action, "facts": facts}))
    except OSError as error:
        raise WellpilotError(
            f"Cannot write in {files.path}: {error.strerror}. Make room on that disk, "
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


def ask(files: ControlFolder, token: str, action: str, **facts: Any) -> None:
    """Return once the run has taken the request. One that it ignores is withdrawn."""
    request = post(files, token, action, **facts)
    deadline = time.monotonic() + ANSWER_SECONDS
    try:
        while (refusal := answer_to(request)) is None:
            if time.monotonic() > deadline or not files.is_held():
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


def serve(files: ControlFolder, token: str, obey: Callable[..., None]) -> None:
    """Have `obey(action, **facts)` take each request in turn, at most once."""
    for path in sorted(files.path.glob(f"{token}-*.request")):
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
