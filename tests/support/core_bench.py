"""Cheap cores for the tests of the Micro-Manager back end."""

from types import SimpleNamespace

import numpy as np
import pytest

from core_rig import python_core
from wellpilot.microscope.micro_manager import MicroManager, device, focus
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.simulated import true_placement
from wellpilot.simulate.camera import CHANNELS

GREY = 500


class Blank:
    """Hardware with an evenly grey sample, which costs nothing to draw."""

    def __init__(self):
        self.specimen = SimpleNamespace(size=8)
        self.placement = true_placement(MicroscopeSettings(), 96)
        self._position, self._channel = (14.0, 11.0, 1.2), (CHANNELS[0], 10.0)

    def move(self, x, y, z):
        self._position = x, y, self._position[2] if z is None else z

    def position(self):
        return self._position

    def set_channel(self, name, ms):
        self._channel = name, ms

    def snap(self):
        return np.full((8, 8), GREY)


class FakeTime:
    seconds = 0.0

    def monotonic(self):
        return self.seconds

    def sleep(self, seconds):
        self.seconds += seconds


@pytest.fixture(autouse=True)
def fake_time(monkeypatch):
    clock = FakeTime()
    monkeypatch.setattr(focus, "time", clock)
    monkeypatch.setattr(device, "time", clock)
    return clock


@pytest.fixture
def demo():
    """Micro-Manager's own demo devices, in C++."""
    from pymmcore_plus import CMMCorePlus

    core = CMMCorePlus()
    core.loadSystemConfiguration()
    yield core
    if core.isSequenceRunning():
        core.stopSequenceAcquisition()
    core.unloadAllDevices()


def blank_core(shutter=True):
    return python_core(Blank(), shutter)


def connected(core, **settings):
    microscope = MicroManager(
        MicroscopeSettings(kind="micro-manager", **settings), core
    )
    microscope.connect()
    return microscope


def preset(core, name, *lines, group="Channel"):
    for line in lines:
        core.defineConfig(group, name, *line)
