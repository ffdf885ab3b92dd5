"""The simulated plate behind each kind of microscope, so a wrong move shows."""

import json
import socketserver
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import tifffile

from wellpilot.microscope.simulated import Simulated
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


@contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


def python_core(hardware: Simulated):  # noqa: C901
    """A real Micro-Manager core whose devices are the simulator's."""
    from pymmcore_plus.experimental import unicore

    class Camera(unicore.SimpleCameraDevice):
        def sensor_shape(self):
            return (hardware.specimen.size,) * 2

        def dtype(self):
            return np.uint16

        def snap(self, buffer):
            buffer[:] = hardware.snap() * shutter.is_open
            return {}

        def get_exposure(self):
            return hardware._channel[1]

        def set_exposure(self, exposure):
            hardware.set_channel(hardware._channel[0], exposure)

    class Table(unicore.XYStageDevice):
        def set_position_um(self, x, y):
            hardware.move(x / 1000, y / 1000, None)

        def get_position_um(self):
            return tuple(1000 * v for v in hardware.position()[:2])

        def home(self): ...

        stop = set_origin_x = set_origin_y = home

    class Focus(unicore.StageDevice):
        def set_position_um(self, z):
            hardware.move(*hardware._position[:2], z / 1000)

        def get_position_um(self):
            return 1000 * hardware.position()[2]

        def home(self): ...

        stop = set_origin = home

    class Shutter(unicore.ShutterDevice):
        is_open = False

        def get_open(self):
            return self.is_open

        def set_open(self, is_open):
            self.is_open = is_open

    class Wheel(unicore.StateDevice):
        def get_state(self):
            return CHANNELS.index(hardware._channel[0])

        def set_state(self, state):
            hardware.set_channel(CHANNELS[state], hardware._channel[1])

    core, shutter = unicore.UniMMCore(), Shutter()
    devices = Camera(), Table(), Focus(), shutter, Wheel(dict(enumerate("ABC")))
    for label, device in zip(
        ("Camera", "XY", "Z", "Shutter", "Wheel"), devices, strict=True
    ):
        core.loadPyDevice(label, device)
        core.initializeDevice(label)
    core.setCameraDevice("Camera")
    core.setXYStageDevice("XY")
    core.setFocusDevice("Z")
    core.setShutterDevice("Shutter")
    for state, name in zip("ABC", CHANNELS, strict=True):
        core.defineConfig("Channel", name, "Wheel", "Label", state)
    core.setChannelGroup("Channel")
    return core


def experiment(**changes):
    """A small run on the simulator, with some sections added to."""
    sections = {
        "plate": {"wells": "B2:C4"},
        "microscope": {"size": 96, "seed": 1},
        "schedule": {"calibration_scans": 2, "rounds": 6, "wells_per_round": 2},
    }
    return {
        name: sections.get(name, {}) | changes.get(name, {})
        for name in sections | changes
    }


def events(folder, kind=None):
    lines = (folder / "journal.jsonl").read_bytes().split(b"\n")[:-1]
    return [e for e in map(json.loads, lines) if kind in (None, e["event"])]


def note_frames(hardware):
    """From now on, where each image was really taken, by its pixels."""
    frames, render = {}, hardware._render

    def noting():
        image = render()
        column, row = hardware.placement.grid_at(*hardware._position[:2]).round()
        frames[image.tobytes()] = (row, column), hardware._channel[0]
        return image

    hardware._render = noting
    return frames


def check_filing(plate, frames):
    """Every stored image was taken of the well and in the channel that it is under."""
    keys = np.argwhere(plate.present).tolist()
    for key in keys:
        assert frames[plate.read(*key).tobytes()] == (
            plate.wells[key[0]],
            plate.channels[key[3]],
        )
    return len(keys)
