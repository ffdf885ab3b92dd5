"""Devices in Python for a real Micro-Manager core, behaving as real adapters do."""

import threading
from collections import deque

import numpy as np
from pymmcore_plus import FocusDirection
from pymmcore_plus.experimental import unicore

from wellpilot.simulate.camera import CHANNELS


class Core(unicore.UniMMCore):
    """An autofocus cannot be written in Python, so the core passes those calls on."""

    autofocus = None

    def getAutoFocusDevice(self):
        return "PFS" if self.autofocus else ""

    def isContinuousFocusEnabled(self):
        return bool(self.autofocus) and self.autofocus.is_enabled()

    def isContinuousFocusLocked(self):
        return bool(self.autofocus) and self.autofocus.is_locked()

    def enableContinuousFocus(self, enable):
        self.autofocus.enable(enable)

    def fullFocus(self):
        self.autofocus.full_focus()

    def getAutoFocusOffset(self):
        return 0.0  # as Nikon's adapters, which also ignore a new one

    def setAutoFocusOffset(self, offset): ...


class Camera(unicore.SimpleCameraDevice):
    def __init__(self, hardware, is_lit):
        super().__init__()
        self.hardware, self.is_lit = hardware, is_lit

    def sensor_shape(self):
        return (self.hardware.specimen.size,) * 2

    def dtype(self):
        return np.uint16

    def snap(self, buffer):
        buffer[:] = self.hardware.snap() * bool(self.is_lit())
        return {}

    def get_exposure(self):
        return self.hardware._channel[1]

    def set_exposure(self, exposure):
        self.hardware.set_channel(self.hardware._channel[0], exposure)


class Table(unicore.XYStageDevice):
    """With `late`, it is not busy, but is read that many times before it is there."""

    def __init__(self, hardware):
        super().__init__()
        self.hardware, self.late, self._way = hardware, 0, deque()
        self.threads = set()

    def set_position_um(self, x, y):
        self.threads.add(threading.current_thread())
        start = self.hardware._position[:2]
        self._way = deque(np.linspace(start, (x / 1000, y / 1000), self.late + 2)[1:])
        self._advance()

    def get_position_um(self):
        self.threads.add(threading.current_thread())
        place = tuple(1000 * v for v in self.hardware.position()[:2])
        self._advance()
        return place

    def _advance(self):
        if self._way:
            self.hardware.move(*self._way.popleft().tolist(), None)

    def home(self): ...

    stop = set_origin_x = set_origin_y = home


class Drive(unicore.StageDevice):
    def __init__(self, hardware):
        super().__init__()
        self.hardware, self.autofocus, self.written = hardware, None, []
        self.direction = FocusDirection.Unknown
        for name in ("Position", "Height"):
            self.register_property(
                name,
                property_type=float,
                getter=Drive.get_position_um,
                setter=Drive.set_position_um,
            )

    def set_position_um(self, z):
        self.written.append(z)
        if self.autofocus:
            self.autofocus.enable(False)
        self.hardware.move(*self.hardware._position[:2], z / 1000)

    def get_position_um(self):
        if self.autofocus:
            return self.autofocus.reported_z()
        return 1000 * self.hardware.position()[2]

    def get_focus_direction(self):
        return self.direction

    def set_focus_direction(self, sign):
        self.direction = FocusDirection(sign)

    def home(self): ...

    stop = set_origin = home


class Offset(unicore.StageDevice):
    def __init__(self):
        super().__init__()
        self.register_property("Position", default_value=100.0)

    def set_position_um(self, offset):
        self.set_property_value("Position", offset)

    def get_position_um(self):
        return self.get_property_value("Position")

    def home(self): ...

    stop = set_origin = home


class PerfectFocus(unicore.GenericDevice):
    """A Ti2's: never busy, and while it works z is reported once a second."""

    SPEED, UM_PER_UNIT = 40, 0.1
    """In µm/s, and for the offset."""

    def __init__(self, hardware, offset, now):
        super().__init__()
        self.hardware, self.offset, self.now = hardware, offset, now
        self.on, self.dead, self.finds_glass = False, False, lambda: True
        self._then = now()
        self._report = -1.0, 0.0

    def goal(self):
        plane = 1000 * self.hardware.placement.focus_at(*self.hardware._position[:2])
        return plane + self.UM_PER_UNIT * (self.offset.get_position_um() - 100)

    def true_z(self):
        x, y, z = self.hardware._position
        reach, self._then = self.SPEED * (self.now() - self._then), self.now()
        if self.on and self.finds_glass():
            z += np.clip(self.goal() - 1000 * z, -reach, reach) / 1000
            self.hardware._position = x, y, float(z)
        return 1000 * z

    def reported_z(self):
        z = self.true_z()
        if not self._report[0] or self.now() >= self._report[0]:
            self._report = (self.now() + 1 if self.on else 0), z
        return self._report[1]

    def is_enabled(self):
        if self.dead:
            raise RuntimeError("Unknown error in the device (1)")
        return self.on

    def is_locked(self):
        """The adapters' call returns a truth value, and so cannot report an error."""
        self.true_z()
        return not self.dead and self.on and self.finds_glass()

    def enable(self, on):
        self.is_enabled()
        z = self.true_z()
        if on and not self.on:
            self._report = self.now() + 1, z
        self.on = on

    def full_focus(self):
        self.enable(True)
        self.on = False
        if not self.finds_glass():
            raise RuntimeError("Focus failed (10015)")
        self.hardware._position = *self.hardware._position[:2], self.goal() / 1000


class Shutter(unicore.ShutterDevice):
    def __init__(self, switch="State"):
        super().__init__()
        self.is_open, self.openings = False, 0
        self.register_property(
            switch,
            property_type=int,
            getter=lambda device: int(device.is_open),
            setter=lambda device, state: device.set_open(bool(state)),
        )

    def get_open(self):
        return self.is_open

    def set_open(self, is_open):
        self.openings += is_open and not self.is_open
        self.is_open = is_open


class Wheel(unicore.StateDevice):
    def __init__(self, hardware):
        super().__init__(dict(enumerate("ABC")))
        self.hardware = hardware

    def get_state(self):
        return CHANNELS.index(self.hardware._channel[0])

    def set_state(self, state):
        self.hardware.set_channel(CHANNELS[state], self.hardware._channel[1])


class Selector(unicore.StateDevice):
    def __init__(self, *labels):
        super().__init__(dict(enumerate(labels)))
        self.state = 0

    def get_state(self):
        return self.state

    def set_state(self, state):
        self.state = state


class Box(unicore.GenericDevice):
    """Each property is a list of values or a range, and starts at its first."""

    def __init__(self, **properties):
        super().__init__()
        for name, values in properties.items():
            kind = "allowed_values" if isinstance(values, list) else "limits"
            self.register_property(name, default_value=values[0], **{kind: values})
