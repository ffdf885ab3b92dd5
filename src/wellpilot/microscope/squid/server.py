"""Requests to Squid's control server, and the folder that it leaves files in."""

import json
import socket
import tempfile
from pathlib import Path
from typing import Any

from wellpilot.microscope.protocol import DeviceError, Position
from wellpilot.microscope.settings import MicroscopeSettings

_LONGEST_REPLY = 1 << 20
_THIS_COMPUTER = ("127.0.0.1", "localhost")
LIVE = (
    "Squid's live view is on, and keeps the light on. Press Stop Live in Squid's window"
)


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
            "folder to one that both can write to, and server_folder only if Squid "
            "has another name for it"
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
