"""Requests to Squid's control server, and its own acquisitions, with no images.

Those acquisitions are the only way to some of its functions.
"""

import csv
import json
import shutil
import socket
import tempfile
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Any

import yaml

from wellpilot.base.messages import key
from wellpilot.microscope.protocol import DeviceError, Position
from wellpilot.microscope.settings import MicroscopeSettings

_LONGEST_REPLY = 1 << 20
_THIS_COMPUTER = ("127.0.0.1", "localhost")
LIVE = (
    "Squid's live view is on, and keeps the light on. Press Stop Live in Squid's window"
)

_SCRATCH = "wellpilot-squid-"
_FORGOTTEN_SECONDS = 24 * 3600
_POLL_SECONDS = 0.1
_ENDING_SECONDS = 20
"""For one that is aborted or empty. Squid finishes a search for the focus first."""


class Refused(DeviceError):
    """The server answered, with an error."""

    def __init__(self, command: str, reason: object) -> None:
        self.reason = " ".join(str(reason).split()).rstrip(".")
        super().__init__(f"Squid refused {command}: {self.reason}")


class Server:
    """It checks no range and takes no lock, and it returns no pixels."""

    def __init__(self, settings: MicroscopeSettings) -> None:
        self._settings = settings
        self.folder = Path(settings.folder or tempfile.gettempdir()).absolute()

    def ask(self, command: str, **params: Any) -> Any:
        """Every parameter must be sent, null or not; the reply ends at its newline."""
        where = f"{self._settings.host}:{self._settings.port}"
        request = json.dumps({"command": command, "params": params}) + "\n"
        with self._connection() as link:
            try:
                link.sendall(request.encode())
                with link.makefile("rb") as stream:
                    line = stream.readline(_LONGEST_REPLY)
            except TimeoutError as error:
                raise DeviceError(
                    f"Squid did not finish {command} in time. Look for a message in "
                    "its window"
                ) from error
            except OSError:
                line = b""
        if not line:
            raise DeviceError(
                f"Squid hung up during {command}. See whether it is still running"
            )
        try:
            reply = json.loads(line)
            if reply["success"]:
                return reply["result"]
        except (ValueError, LookupError, TypeError) as error:
            raise DeviceError(
                f"what answers at {where} is not Squid. Set port to that of its server"
            ) from error
        raise Refused(command, reply.get("error"))

    def position(self) -> Position:
        place = self.ask("get_status")["position"]
        return place["x_mm"], place["y_mm"], place["z_mm"]

    def is_live(self) -> bool:
        return bool(self.ask("get_status")["live_controller"]["is_live"])

    def refuse_if_live(self) -> None:
        """The server's `stop_live` is no way out: it stops the camera's stream too."""
        if self.is_live():
            raise DeviceError(LIVE)

    def last_acquisition(self) -> str | None:
        """Its name, which a restart forgets. One that is under way is refused."""
        status = self.ask("get_acquisition_status")
        if status["in_progress"]:
            raise DeviceError("Squid is running an acquisition of its own. Stop it")
        return status.get("experiment_id")

    def their_path(self, path: Path) -> str:
        """Something in the folder, as Squid names it."""
        if not (theirs := self._settings.server_folder):
            return str(path)
        return f"{theirs.rstrip('/')}/{path.relative_to(self.folder).as_posix()}"

    def unshared(self) -> DeviceError:
        return DeviceError(
            f"Squid and Wellpilot do not see the same files in {self.folder}. Set "
            "folder to one that both can write to, and "
            + key("server_folder")
            + " only if Squid has another name for it"
        )

    def _connection(self) -> socket.socket:
        host, port = self._settings.host, self._settings.port
        try:
            return socket.create_connection(
                (host, port), 3600 * self._settings.timeout + 10
            )
        except (OSError, ValueError) as error:
            remedy = (
                "Start it with --start-server, or enable its control server under "
                "Settings"
                if host in _THIS_COMPUTER
                else "Squid listens on 127.0.0.1 only. Run Wellpilot on its computer, "
                "or through a tunnel, with host = '127.0.0.1'"
            )
            raise DeviceError(
                f"Squid does not answer at {host}:{port} ({error}). {remedy}"
            ) from error


class AcquisitionTimeout(DeviceError):
    """An acquisition was aborted for taking too long."""


@dataclass(frozen=True)
class Outcome:
    """What an acquisition left behind. Squid's status tells of no failure."""

    record: dict[str, Any]
    """Its settings. Empty if it never began."""
    log: str
    heights: list[float] | None
    """In mm, for each plane. None if no time point was completed."""

    @property
    def complaint(self) -> str:
        _, found, rest = self.log.partition(" - ERROR - ")
        return (
            rest.partition("\n")[0].rpartition(" (")[0] if found else "no cause given"
        )


class Acquisitions:
    """One at a time, each at the present position, to which the stage returns."""

    def __init__(self, server: Server) -> None:
        self._server, self._mine = server, f"{_SCRATCH}{uuid.uuid4().hex[:8]}"
        self._cancelled = Event()
        self._in_use: Path | None = None
        self.last: str | None = None
        """The name of our latest, which Squid's status gives until another begins."""

    def empty(self, channels: Sequence[str], laser: bool) -> Outcome:
        """With no time point, Squid only starts the stream and writes its settings."""
        plan = _plan(channels, times=0, planes=1, laser=laser)
        return self._run(plan, None)

    def without_planes(self, channels: Sequence[str], deadline: float) -> Outcome:
        """Squid waits for these channels' lasers, and then has nothing to expose."""
        return self._run(_plan(channels, times=1, planes=0), deadline)

    def without_channels(self, laser: bool, deadline: float) -> Outcome:
        """Squid focuses, and notes the height."""
        plan = _plan((), times=1, planes=1, laser=laser, contrast=not laser)
        return self._run(plan, deadline)

    def allow(self) -> None:
        """Forget earlier calls of `cancel`."""
        self._cancelled.clear()

    def cancel(self) -> None:
        """From any thread. It also holds for one that Squid has yet to begin."""
        self._cancelled.set()

    def sweep(self) -> None:
        """Remove our folders, even those that Squid still wrote to or a kill left."""
        for folder in self._server.folder.glob(f"{_SCRATCH}*"):
            with suppress(OSError):
                age = time.time() - folder.stat().st_mtime
                is_spent = folder.name.startswith(self._mine) and folder != self._in_use
                if is_spent or age > _FORGOTTEN_SECONDS:
                    shutil.rmtree(folder, ignore_errors=True)

    def _run(self, plan: dict[str, Any], deadline: float | None) -> Outcome:
        """Without a deadline it is harmless, and is left to end by itself."""
        server = self._server
        if deadline is not None and self._cancelled.is_set():
            raise DeviceError("it was stopped")
        # Squid starts from the z of a "flexible" position, but ignores that of a well.
        here = {"name": "wellpilot", "center_mm": list(server.position())}
        plan = plan | {"flexible_scan": {"positions": [here]}}
        self._in_use = scratch = server.folder / f"{self._mine}-{uuid.uuid4().hex[:8]}"
        try:
            scratch.mkdir()
            (scratch / "plan.yaml").write_text(yaml.safe_dump(plan), "utf-8")
            self._start(scratch)
            self._await(deadline)
            return _read(scratch / str(self.last))
        except (OSError, yaml.YAMLError) as error:
            raise DeviceError(
                f"the files for Squid in {server.folder} cannot be used: {error}"
            ) from error
        finally:
            self._in_use = None
            self.sweep()

    def _start(self, scratch: Path) -> None:
        server = self._server
        try:
            self.last = server.ask(
                "run_acquisition_from_yaml",
                yaml_path=server.their_path(scratch / "plan.yaml"),
                wells=None,
                experiment_id="wellpilot",
                base_path=server.their_path(scratch),
            )["experiment_id"]
        except Refused as error:
            if error.reason.startswith("YAML file not found"):
                raise server.unshared() from error
            raise

    def _await(self, deadline: float | None) -> None:
        end = time.monotonic() + _ENDING_SECONDS if deadline is None else deadline
        try:
            while self._is_running():
                if deadline is not None and self._cancelled.is_set():
                    raise DeviceError("it was stopped")
                if time.monotonic() > end:
                    raise AcquisitionTimeout("Squid's own acquisition does not end")
                time.sleep(_POLL_SECONDS)
        except DeviceError:
            self._abort()
            raise

    def _abort(self) -> None:
        end = time.monotonic() + _ENDING_SECONDS
        with suppress(DeviceError):  # as when it has just ended
            self._server.ask("abort_acquisition")
            while self._is_running() and time.monotonic() < end:
                time.sleep(_POLL_SECONDS)

    def _is_running(self) -> bool:
        status = self._server.ask("get_acquisition_status")
        return bool(status["in_progress"]) and status.get("experiment_id") == self.last


def _plan(
    channels: Sequence[str],
    times: int,
    planes: int,
    laser: bool = False,
    contrast: bool = False,
) -> dict[str, Any]:
    return {
        "acquisition": {"widget_type": "wellplate"},
        "time_series": {"nt": times},
        "z_stack": {"nz": planes},
        "autofocus": {"laser_af": laser, "contrast_af": contrast},
        "channels": [{"name": name} for name in channels],
    }


def _read(folder: Path) -> Outcome:
    def text(file: Path) -> str:
        return file.read_text("utf-8", "replace") if file.is_file() else ""

    # The time point's folder may have a padded name.
    table = next(folder.glob("0*/coordinates.csv"), None)
    rows = csv.DictReader(text(table).splitlines()) if table else None
    return Outcome(
        yaml.safe_load(text(folder / "acquisition.yaml")) or {},
        text(folder / "acquisition.log"),
        None if rows is None else [float(row["z (um)"]) / 1000 for row in rows],
    )
