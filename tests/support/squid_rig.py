"""The simulated plate behind a stand-in for Squid's control server."""

import json
import socketserver
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import tifffile
from squid_acquisition_rig import OwnAcquisitions

from wellpilot.microscope.squid import device
from wellpilot.simulate.camera import CHANNELS, OFFSET

STEP_MM = 0.000397
SHAKING_SECONDS = 0.16
SLEEP_HOURS = 0.5


class SkippingClock:
    """Real time, except that waiting for it takes none."""

    def __init__(self):
        self.skipped = 0.0

    def now(self):
        return time.monotonic() / 3600 + self.skipped

    def wait(self, until, wake):
        self.skipped += max(0, until - self.now())


class SquidStandIn(OwnAcquisitions, socketserver.ThreadingTCPServer):
    """Squid's control server on loopback, with the quirks of the real one.

    Until it is closed, a `Squid` that is made in this process shares its clock.
    """

    daemon_threads = True
    PARAMS = {  # noqa: RUF012
        "move_to": {"x_mm", "y_mm", "z_mm", "blocking"},
        "set_channel": {"channel_name"},
        "set_exposure": {"exposure_ms", "channel"},
        "set_illumination_intensity": {"channel", "intensity"},
        "acquire_image": {"save_path"},
        "run_acquisition_from_yaml": {
            "yaml_path",
            "wells",
            "experiment_id",
            "base_path",
        },
    }

    def __init__(self, hardware):
        self.clock, self._patch = SkippingClock(), pytest.MonkeyPatch()
        socketserver.ThreadingTCPServer.__init__(
            self, ("127.0.0.1", 0), _SquidConnection
        )
        OwnAcquisitions.__init__(self)
        self._patch.setattr(device, "RealClock", lambda: self.clock)
        self.hardware, self.lit, self.commands = hardware, set(), []
        self.acquiring = self.live = False
        self.streaming = False
        """As a Hamamatsu is when Squid has just started."""
        self.stored = {name: {"ms": 12.0, "percent": 100.0} for name in CHANNELS}
        self.keeps_changes = False
        """Where the objective has no settings of its own, changes go into `stored`."""
        self.current = CHANNELS[0], dict(self.stored[CHANNELS[0]])
        self.lasers = {}
        """For each channel of the laser engine, when it was last lit; None, asleep."""
        self.shaken, self._still_at = 0, 0.0
        self.light_ms = Counter()
        self.slots = threading.BoundedSemaphore(5)
        self._dice = np.random.default_rng(0)

    def server_close(self):
        self.proceed.set()
        self._patch.undo()
        super().server_close()

    def answer(self, command, params):
        self.commands.append(command)
        if not getattr(self, f"do_{command}", None):
            raise ValueError(f"Unknown command: {command}")
        if set(params) != self.PARAMS.get(command, set()):
            raise TypeError("a parameter is unknown, or an optional one was left out")
        return getattr(self, f"do_{command}")(**params)

    @property
    def objective(self):
        return self.hardware.optics().objective

    def is_asleep(self, name):
        lit = self.lasers.get(name, np.inf)
        return lit is None or self.clock.now() - lit >= SLEEP_HOURS

    def apply(self, name, values):
        """The whole channel, as each of Squid's setters does."""
        self.current = name, values
        self.hardware.set_channel(name, values["ms"])
        self.hardware.set_intensity(name, values["percent"])

    def _change(self, name, **changes):
        if name not in CHANNELS:
            raise ValueError(
                f"Channel '{name}' not found for objective '{self.objective}'"
            )
        values = self.stored[name] if self.keeps_changes else dict(self.stored[name])
        values.update(changes)
        self.apply(name, values)
        if self.live:
            self.lit = {name}

    def do_get_status(self):
        return {
            "position": dict(
                zip(("x_mm", "y_mm", "z_mm"), self.hardware.position(), strict=True)
            ),
            "objective": self.objective,
            "camera": {"exposure_ms": self.hardware.channel()[1]},
            "live_controller": {"is_live": self.live},
        }

    def do_get_channels(self):
        return {"objective": self.objective, "channels": list(CHANNELS)}

    def do_start_live(self):
        self.live = self.streaming = True
        self.lit.add(self.current[0])
        return {"live": True}

    def press_stop_live(self):
        """Unlike the command, the window's button leaves the stream running."""
        self.live = False
        self.lit.discard(self.current[0])

    def do_stop_live(self):
        self.press_stop_live()
        self.streaming = False
        return {"live": False}

    def do_move_to(self, x_mm, y_mm, z_mm, blocking):
        """No range check, no regard for an acquisition, and no wait for rest."""
        old = self.hardware._position
        x, y = (
            now if new is None else round(new / STEP_MM) * STEP_MM
            for now, new in zip(old, (x_mm, y_mm), strict=False)
        )
        if axes := (abs(x - old[0]) > 0.001) + (abs(y - old[1]) > 0.001):
            self._still_at = self.clock.now() + axes * SHAKING_SECONDS / 3600
        self.hardware.move(x, y, z_mm)
        return {"moved_to": self.do_get_status()["position"]}

    def do_set_channel(self, channel_name):
        self._change(channel_name)
        return {"channel": channel_name, "objective": self.objective}

    def do_set_exposure(self, exposure_ms, channel):
        if channel:
            self._change(channel, ms=exposure_ms)
        else:
            self.hardware.set_channel(self.hardware.channel()[0], exposure_ms)
        return {"exposure_ms": exposure_ms}

    def do_set_illumination_intensity(self, channel, intensity):
        self._change(channel, percent=intensity)
        return {"channel": channel, "intensity": intensity}

    def do_acquire_image(self, save_path):
        name, values = self.current
        if not self.streaming:
            self.lit.add(name)  # it was switched on before the trigger
            raise RuntimeError("Camera is not streaming, cannot send trigger.")
        asleep = self.is_asleep(name)
        if name in self.lasers and not asleep:
            self.lasers[name] = self.clock.now()
        if asleep or not values["percent"]:
            shape = self.hardware.optics().shape
            image = self._dice.normal(OFFSET, 3, shape).astype(np.uint16)
        else:
            self.shaken += self.clock.now() < self._still_at
            self.light_ms[name] += self.hardware._channel[1]
            image = self.hardware.snap()
        reply = {"acquired": True, "shape": image.shape, "dtype": "uint16"}
        if save_path:
            tifffile.imwrite(Path(save_path), image)  # the folder must exist
            reply["saved_to"] = save_path
        return reply

    def do_turn_off_illumination(self):
        if not self.live:  # whose next frame switches it on again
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
