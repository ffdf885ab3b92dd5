"""A map's further conditions are kept apart, from the file to the fits."""

import numpy as np
import pandas as pd
import pytest

import wellpilot

DOSES = (0, 0, 1, 10, 100, 1000, 10_000)
TRUTH = {"normoxia": (0.04, 30), "hypoxia": (0.02, 600)}
"""The controls' doublings an hour, and the EC50."""


def analysed(tmp_path, controls_in):
    rng, hours, wells, counts = np.random.default_rng(0), np.arange(0, 73, 4), [], {}
    for row, (oxygen, (rate, ec50)) in zip("BC", TRUTH.items(), strict=True):
        for column, dose in enumerate(DOSES, 1):
            if dose or oxygen in controls_in:
                wells.append((f"{row}{column}", "X" if dose else "DMSO", dose, oxygen))
                mean = 5000 * 2 ** (hours * rate / (1 + dose / ec50))
                counts[wells[-1][0]] = rng.poisson(mean)
    columns = ["well", "drug", "dose (nM)", "oxygen"]
    plate_map = pd.DataFrame(wells, columns=columns)
    plate_map["control"] = plate_map.drug == "DMSO"
    plate_map.to_csv(tmp_path / "map.csv", index=False)
    table = pd.DataFrame({"hours": hours, **counts})
    return wellpilot.analyse(table, plate_map=tmp_path / "map.csv")


def test_each_condition_is_held_against_its_own_controls(tmp_path):
    analysis = analysed(tmp_path, controls_in=TRUTH)
    fits = analysis.doses[analysis.doses.readout == "growth_rate"]
    assert fits.ec50.tolist() == pytest.approx([30, 600], rel=0.15)
    lowest = analysis.treatments[analysis.treatments.dose == 1]
    assert lowest.verdict.tolist() == ["no effect seen"] * 2


def test_conditions_that_share_controls_still_make_two_series(tmp_path):
    series = analysed(tmp_path, controls_in=["normoxia"]).doses.series
    assert sorted(set(series)) == ["X, hypoxia", "X, normoxia"]
