"""Fixtures for live runs on the simulator."""

import pytest

from wellpilot.microscope import registry
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.simulated import Simulated


@pytest.fixture
def run(tmp_path):
    return tmp_path / "nuit d'été"


@pytest.fixture
def hardware(monkeypatch):
    """Makes the simulator that runs will use, so that a test can meddle with it."""

    def make(sections):
        device = Simulated(MicroscopeSettings.parse(sections["microscope"]), 96)
        monkeypatch.setitem(registry._BUILT_IN, "simulated", lambda *_: device)
        return device

    return make


@pytest.fixture
def undrawn(monkeypatch):
    """For runs whose report is an ordinary one: drawing is most of their time."""
    monkeypatch.setattr("wellpilot.export.page.to_png", lambda _: b"")
