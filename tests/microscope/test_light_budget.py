"""Retries cost light, and the camera itself counts how much each well was given."""

from collections import Counter

import pytest

import wellpilot
from rigs import events, experiment
from wellpilot.microscope import registry
from wellpilot.microscope.settings import MicroscopeSettings
from wellpilot.microscope.simulated import Simulated


@pytest.mark.parametrize("budget", [{"max_looks": 4}, {"max_exposure": "450 ms"}])
def test_retries_stop_at_the_budget(tmp_path, monkeypatch, budget):
    sections = experiment(
        microscope={"retries": 9},
        channels={"561": "100 ms"},
        schedule={"policy": "round-robin", "rounds": 3, **budget},
    )
    device = Simulated(MicroscopeSettings.parse(sections["microscope"]), 96)
    monkeypatch.setitem(registry._BUILT_IN, "simulated", lambda *_: device)
    exposures, snap, unlucky = Counter(), device.snap, (1, 1)

    def lose_frames_of_one_well():
        well = tuple(device.placement.grid_at(*device.position()[:2]).round())
        exposures[well] += 1
        image = snap()
        if well == unlucky and exposures[well] > 2:
            raise OSError("frame lost")
        return image

    device.snap = lose_frames_of_one_well
    assert wellpilot.acquire(sections, tmp_path / "run").ending == "finished"
    assert exposures[unlucky] == max(exposures.values()) == 4
    recorded = Counter(event["well"] for event in events(tmp_path / "run", "exposure"))
    assert recorded["B02"] == 4
    errors = [look["errors"][0] for look in events(tmp_path / "run", "look")]
    assert sum("no light is left to retry" in error for error in errors) == 1
