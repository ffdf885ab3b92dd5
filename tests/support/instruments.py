"""The simulated plate behind each kind of microscope, so a wrong move shows."""

from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from core_rig import python_core
from rigs import (
    note_frames,
    serving,
)
from squid_rig import SquidStandIn
from wellpilot.microscope import registry
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.simulated import Simulated
from wellpilot.simulate.camera import GREEN


@pytest.fixture
def make_rig(tmp_path, monkeypatch):
    def make(kind, rotation=0, mirrored=False):
        hardware = Simulated(
            MicroscopeSettings(size=96, rotation=rotation, mirrored=mirrored), 96
        )
        hardware.connect()
        rig = SimpleNamespace(
            hardware=hardware, core=None, frames=note_frames(hardware)
        )
        rig.settings = {"kind": kind, "retries": 1}
        if kind == "squid":
            rig.server = stack.enter_context(serving(SquidStandIn(hardware)))
            rig.settings |= {
                "port": rig.server.server_address[1],
                "folder": str(tmp_path),
            }
            rig.switch_on, rig.is_lit = (
                lambda: rig.server.lit.add(GREEN),
                lambda: rig.server.lit,
            )
        elif kind == "micro-manager":
            rig.core = python_core(hardware)
            rig.switch_on, rig.is_lit = (
                lambda: rig.core.setShutterOpen(True),
                rig.core.getShutterOpen,
            )
        else:
            monkeypatch.setitem(registry._BUILT_IN, kind, lambda *_: hardware)
            rig.switch_on, rig.is_lit = (
                lambda: setattr(hardware, "lit", True),
                lambda: hardware.lit,
            )
        settings = MicroscopeSettings.parse(rig.settings)
        rig.guard = lambda: Guard(
            registry.make_microscope(settings, 96, rig.core), settings
        )
        return rig

    with ExitStack() as stack:
        yield make
