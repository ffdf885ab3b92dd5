"""Squid, through the control server of its own software."""

import json
import socket
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from wellpilot.base.arrays import Array
from wellpilot.base.errors import WellpilotError
from wellpilot.io.sources import ImageFile
from wellpilot.microscope.placement import Placement
from wellpilot.microscope.protocol import DeviceError, Position
from wellpilot.microscope.settings import MicroscopeSettings

# A1's x and y, and the pitch, in Squid's own table of formats.
_STOCK = {
    6: (24.55, 23.01, 39.2),
    12: (24.75, 16.86, 26.0),
    24: (24.45, 22.07, 19.3),
    96: (11.31, 10.75, 9.0),
    384: (12.05, 9.05, 4.5),
    1536: (11.01, 7.87, 2.25),
}
_LONGEST_REPLY = 1 << 20


def stock_placement(plate_format: int) -> Placement | None:
    """Where Squid expects a plate, without the offset set in its window."""
    if plate_format not in _STOCK:
        return None
    *a1, pitch = _STOCK[plate_format]
    return Placement.regular(plate_format, a1, pitch=pitch)


class Squid:
    """The server checks no range and takes no lock, and it returns no pixels."""

    def __init__(self, settings: MicroscopeSettings, plate_format: int) -> None:
        self._settings, self._channel = settings, ""
        self._folder = Path(settings.folder or tempfile.gettempdir()).absolute()

    def connect(self) -> None:
        if not self._folder.is_dir():
            raise WellpilotError(
                f"The shared folder {self._folder} does not exist. Make it."
            )
        self._refuse_if_busy()
        if self._ask("get_status")["live_controller"]["is_live"]:
            self._ask("stop_live")
        self.light_off()
        for name in self.channels():  # the server switches off the current one only
            self._select(name)
            self.light_off()

    def channels(self) -> list[str]:
        return list(self._ask("get_channels")["channels"])

    def move(self, x: float, y: float, z: float | None) -> None:
        self._refuse_if_busy()
        self._ask("move_to", x_mm=x, y_mm=y, z_mm=z, blocking=True)

    def position(self) -> Position:
        place = self._ask("get_status")["position"]
        return place["x_mm"], place["y_mm"], place["z_mm"]

    def set_channel(self, name: str, ms: float) -> None:
        self.light_off()
        self._select(name)
        # With the name, Squid applies the whole channel once more.
        self._ask("set_exposure", exposure_ms=ms, channel=name)

    def channel(self) -> tuple[str, float]:
        """The server cannot be asked for the name, so it is the one last confirmed."""
        status = self._ask("get_status")
        if status["live_controller"]["is_live"]:
            raise DeviceError("Squid's live view is on")
        return self._channel, status["camera"]["exposure_ms"]

    def snap(self) -> Array:
        # A name used once, so that no earlier image can pass for this one.
        file = self._folder / f"wellpilot-{uuid.uuid4().hex}.tiff"
        theirs = self._settings.server_folder
        path = f"{theirs.rstrip('/')}/{file.name}" if theirs else str(file)
        try:
            if not self._ask("acquire_image", save_path=path)["acquired"]:
                raise DeviceError("Squid's camera gave no image")
            if not file.is_file():
                raise DeviceError(
                    f"Squid's image did not arrive in {self._folder}. Set folder and "
                    "server_folder to one folder that both computers reach"
                )
            return ImageFile(file).read()
        except WellpilotError as error:
            raise DeviceError(str(error)) from error
        finally:
            with suppress(OSError):
                file.unlink()

    def light_off(self) -> None:
        self._ask("turn_off_illumination")

    def close(self) -> None:
        """No connection is kept open."""

    def _select(self, name: str) -> None:
        self._channel = ""
        self._channel = self._ask("set_channel", channel_name=name)["channel"]

    def _refuse_if_busy(self) -> None:
        if self._ask("get_acquisition_status")["in_progress"]:
            raise DeviceError("Squid is running an acquisition of its own. Stop it")

    def _ask(self, command: str, **params: Any) -> Any:
        """Every parameter must be sent, null or not; the reply ends at its newline."""
        address = self._settings.host, self._settings.port
        request = json.dumps({"command": command, "params": params}) + "\n"
        try:
            with socket.create_connection(
                address, 3600 * self._settings.timeout + 10
            ) as link:
                link.sendall(request.encode())
                with link.makefile("rb") as stream:
                    reply = json.loads(stream.readline(_LONGEST_REPLY))
        except (OSError, ValueError) as error:
            raise DeviceError(
                f"Squid does not answer at {address[0]}:{address[1]} ({error}). Start "
                "it with --start-server, or enable its control server under Settings"
            ) from error
        if not reply.get("success"):
            raise DeviceError(f"Squid refused {command}: {reply.get('error')}")
        return reply["result"]
