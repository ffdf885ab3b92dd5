"""A run's own corner of the user's folder, where other processes find it.

It is never the run's folder, which may be a shared drive. A lock says whether the run
is under way: the system frees it with the process, so a reused pid fools nobody.
"""

import hashlib
import json
import os
import platform
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import platformdirs
from filelock import FileLock, Timeout

from wellpilot.base.output import check_format, patiently, replace_file, stamp
from wellpilot.live.journal.file import parse_json, with_wording
from wellpilot.live.journal.state import RunState

KEPT_DAYS = 180
_GATE_SECONDS = 10


def home() -> Path:
    """The folder of all desks."""
    if chosen := os.environ.get("WELLPILOT_STATE") or os.environ.get("WELLPILOT_CACHE"):
        return Path(chosen).absolute() / "runs"
    return platformdirs.user_state_path("wellpilot", appauthor=False) / "runs"


def runs_under_way() -> list[Path]:
    """The folders of this user's runs on this computer, the newest first."""
    desks = map(ControlFolder, home().glob("*"))
    states = filter(None, map(ControlFolder.live_state, desks))
    return [Path(s.folder) for s in sorted(states, key=lambda s: -s.began)]


def clear_old_desks() -> None:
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
    """Each stretch of a run has a token, so what is meant for one reaches no other."""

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
