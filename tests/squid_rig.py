"""The simulated plate behind a stand-in for Squid's control server."""

import json
import socketserver
import threading
from pathlib import Path

import tifffile

from wellpilot.simulate.camera import CHANNELS

STEP_MM = 0.000397


class SquidStandIn(socketserver.ThreadingTCPServer):
    """Squid's control server on loopback, with the quirks of the real one."""

    daemon_threads = True
    PARAMS = {  # noqa: RUF012
        "move_to": {"x_mm", "y_mm", "z_mm", "blocking"},
        "set_channel": {"channel_name"},
        "set_exposure": {"exposure_ms", "channel"},
        "acquire_image": {"save_path"},
    }

    def __init__(self, hardware):
        super().__init__(("127.0.0.1", 0), _SquidConnection)
        self.hardware, self.lit, self.commands = hardware, set(), []
        self.acquiring = self.live = False
        self.slots = threading.BoundedSemaphore(5)

    def answer(self, command, params):
        self.commands.append(command)
        if not hasattr(self, f"do_{command}"):
            raise ValueError(f"Unknown command: {command}")
        if set(params) != self.PARAMS.get(command, set()):
            raise TypeError("a parameter is unknown, or an optional one was left out")
        return getattr(self, f"do_{command}")(**params)

    def do_get_status(self):
        return {
            "position": dict(
                zip(("x_mm", "y_mm", "z_mm"), self.hardware.position(), strict=True)
            ),
            "objective": "20x",
            "camera": {"exposure_ms": self.hardware.channel()[1]},
            "live_controller": {"is_live": self.live},
        }

    def do_get_channels(self):
        return {"objective": "20x", "channels": list(CHANNELS)}

    def do_get_acquisition_status(self):
        return {
            "in_progress": self.acquiring,
            "status": "running" if self.acquiring else "idle",
        }

    def do_stop_live(self):
        self.live = False
        return {"live": False}

    def do_move_to(self, x_mm, y_mm, z_mm, blocking):
        """No range check, and no regard for an acquisition."""
        self.hardware.move(*(round(v / STEP_MM) * STEP_MM for v in (x_mm, y_mm)), z_mm)
        return {"moved_to": self.do_get_status()["position"]}

    def do_set_channel(self, channel_name):
        if channel_name not in CHANNELS:
            raise ValueError(f"Channel '{channel_name}' not found for objective '20x'")
        self.hardware.set_channel(channel_name, 12.0)
        return {"channel": channel_name, "objective": "20x"}

    def do_set_exposure(self, exposure_ms, channel):
        self.hardware.set_channel(channel or self.hardware.channel()[0], exposure_ms)
        return {"exposure_ms": exposure_ms}

    def do_acquire_image(self, save_path):
        image = self.hardware.snap()
        tifffile.imwrite(Path(save_path), image)  # the folder must exist
        return {
            "acquired": True,
            "saved_to": save_path,
            "shape": image.shape,
            "dtype": "uint16",
        }

    def do_turn_off_illumination(self):
        self.lit.discard(self.hardware._channel[0])  # the current channel only
        self.hardware.light_off()
        return {"illumination": "off"}

    def do_autofocus(self):
        raise RuntimeError("Autofocus via control server not yet implemented")


class _SquidConnection(socketserver.StreamRequestHandler):
    timeout = 30

    def handle(self):
        line = self.rfile.readline(1 << 20)
        if not self.server.slots.acquire(blocking=False):
            self.reply(success=False, error="Server busy, too many connections")
            return
        try:
            request = json.loads(line)
            self.reply(
                success=True,
                result=self.server.answer(request["command"], request["params"]),
            )
        except Exception as error:
            self.reply(success=False, error=str(error))
        finally:
            self.server.slots.release()
        self.rfile.read()  # one request only, yet the socket stays open

    def reply(self, **answer):
        self.wfile.write(json.dumps(answer).encode() + b"\n")
