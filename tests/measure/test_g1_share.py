"""Nuclei in both colours, and the share of them in G1."""

import numpy as np
import pandas as pd
import pytest

import wellpilot
from builders import GRID, picture, write_stack
from rigs import experiment, stopped_at
from wellpilot.measure.settings import MeasureSettings
from wellpilot.measure.tiles.grid import Segmentation
from wellpilot.simulate.camera import GREEN, RED
from wellpilot.simulate.cells import Culture
from wellpilot.simulate.plate import simulated_plate
from wellpilot.simulate.settings import SimulationSettings
from wellpilot.simulate.truth import truth_table


@pytest.mark.parametrize("segmenter", [None, lambda image: image > 490])
def test_a_nucleus_in_both_colours_is_counted_once(tmp_path, segmenter):
    for name, places in {"red": GRID[:20], "green": GRID[14:]}.items():
        write_stack(tmp_path / f"{name}.tif", picture(places, 500).astype("u2"))
    measured = wellpilot.measure_plate(
        tmp_path, count="nuclei", green_channel="green", segmenter=segmenter
    )
    found = {name: values.item() for name, values in measured.quantities.items()}
    assert found == {"count": 14, "g1": 14, "g1_s": 6, "s_g2_m": 16, "total": 36}
    assert tuple(found) == measured.settings.quantities()


def test_the_share_follows_the_simulators_truth():
    cultures = [Culture(0.08), Culture(0.08, drug_hours=0), Culture(0.08, phase=1.4)]
    imaging = SimulationSettings(fields=1, scans=3, size=320, interval="6 h")
    plate, specimen = simulated_plate(imaging, cultures)
    found = wellpilot.measure_plate(plate, count="nuclei", green_channel=GREEN)
    found, truth = found.to_frame(), truth_table(plate, specimen)
    true_share = truth["count"] / truth.nuclei
    assert true_share.min() < 0.1 < 0.9 < true_share.max()
    np.testing.assert_allclose(found.total.astype(float), truth.nuclei, rtol=0.15)
    share = (found.g1 / found.total).astype(float)
    np.testing.assert_allclose(share, true_share, atol=0.08)


def test_only_nuclei_in_two_colours_promise_a_total():
    for settings in ({"green_channel": "g"}, {"count": "nuclei"}):
        assert MeasureSettings.parse(settings).quantities() == ("count",)


def in_two_colours(**schedule):
    sections = experiment()
    sections["schedule"] |= schedule
    return sections | {
        "measure": {"count": "nuclei", "channel": RED, "green_channel": GREEN},
        "channels": {RED: "50 ms", GREEN: "50 ms"},
    }


def test_a_live_run_can_chase_the_share(tmp_path):
    wellpilot.acquire(in_two_colours(signal="g1-share"), tmp_path / "run")
    looks = pd.read_csv(tmp_path / "run/decisions.csv")
    assert looks.g1_share.between(0, 1).any()


def test_a_run_begun_without_the_phases_goes_on(tmp_path, monkeypatch):
    sections = in_two_colours()
    wellpilot.acquire(sections, tmp_path / "whole")
    whole = pd.read_csv(tmp_path / "whole/counts.csv")
    looks = len(whole.groupby(["well", "scan"]))
    with monkeypatch.context() as release:
        only_count = property(lambda found: {"count": found.count})
        release.setattr(Segmentation, "quantities", only_count)
        stopped_at(looks - 3, sections, tmp_path / "run")
    wellpilot.acquire(sections, tmp_path / "run", resume=True)
    resumed = pd.read_csv(tmp_path / "run/counts.csv")
    assert resumed["count"].equals(whole["count"])
    assert np.isnan(resumed.total.iloc[0])
    assert resumed.total.iloc[-1] == whole.total.iloc[-1]
