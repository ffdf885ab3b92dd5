"""The simulated plate behind a real Micro-Manager core."""

import numpy as np

from wellpilot.microscope.simulated import Simulated
from wellpilot.simulate.camera import CHANNELS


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
