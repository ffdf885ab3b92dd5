"""What is peculiar to Micro-Manager."""

import sys
from types import SimpleNamespace

import pytest

import wellpilot
from rigs import (
    events,
)
from wellpilot.microscope import registry
from wellpilot.microscope.guard import Guard
from wellpilot.microscope.protocol import Channel, DeviceError
from wellpilot.microscope.settings import MicroscopeSettings


def test_micro_managers_demo_devices(tmp_path):
    sections = {
        "plate": {"format": 1536, "wells": "A1:B2"},
        "microscope": {"kind": "micro-manager", "focus": "hardware"},
        "schedule": {"interval": "1 s", "calibration_scans": 1, "rounds": 2},
    }
    with pytest.warns(wellpilot.WellpilotWarning, match="a guess by colour"):
        assert wellpilot.acquire(sections, tmp_path / "run").ending == "finished"
    plate = wellpilot.open_plate(tmp_path / "run")
    assert (plate.channels, plate.shape, plate.present.sum()) == (
        ("Rhodamine",),
        (512, 512),
        6,
    )
    assert events(tmp_path / "run", "exposure")[2]["at"][:2] == pytest.approx(
        [2.25, -2.25]
    )


def test_napari_micromanagers_core_is_followed(make_rig, monkeypatch):
    cores = [make_rig("micro-manager").core]
    monkeypatch.setitem(
        sys.modules, "napari_micromanager", SimpleNamespace(get_core=lambda: cores[-1])
    )
    settings = MicroscopeSettings(kind="micro-manager", config="napari")
    with Guard(registry.make_microscope(settings, 96), settings) as guard:
        assert guard.position() == pytest.approx((14, 11, 1.2))
        cores.append(None)
        with pytest.raises(DeviceError, match="another configuration"):
            guard.position()


def test_a_preset_may_hold_an_exposure():
    settings = MicroscopeSettings(kind="micro-manager")
    with Guard(registry.make_microscope(settings, 96), settings) as guard:
        core = guard.device.core
        core.defineConfig("Channel", "DAPI", "Camera", "Exposure", "50")
        guard.prepare(Channel("DAPI", 100))
        core.setConfig("Channel", "FITC")
        assert guard.device.channel() == ("FITC", 100)
