"""Lengths, fates and findings, against the simulator's truth and scipy."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from films import (
    CONTROL,
    CYCLE_HOURS,
    G1_HOURS,
    WIDTH,
    detected,
    map_of,
    plate_of,
    true_film,
)
from scipy.stats import CensoredData, ecdf

import wellpilot


def length(found, phase, treatment="A01"):
    return found.phases.set_index(["treatment", "phase"]).loc[treatment, phase]


def test_from_images_the_lengths_are_the_simulators():
    found = wellpilot.lineages(plate_of([CONTROL], fields=2)[0])
    assert length(found, "G1").median_hours == pytest.approx(G1_HOURS, rel=0.1)
    assert length(found, "cycle").median_hours == pytest.approx(CYCLE_HOURS, rel=0.1)


def test_the_curve_is_scipys_kaplan_meier():
    found = wellpilot.lineages(true_film([CONTROL], 30))
    born = found.cells.query("born_hours == born_hours and first_phase == 'G1'")
    hours = born.g1_hours.fillna(born.end_hours - born.born_hours)
    theirs = ecdf(CensoredData.right_censored(hours, born.g1_hours.isna())).sf
    ours = found.curves.query("phase == 'G1'")
    assert ours.remaining.min() < 0.2
    np.testing.assert_allclose(ours.remaining, theirs.evaluate(ours.hours + 1e-6), 1e-5)


def test_a_film_that_cuts_most_phases_short_does_not_shorten_them():
    slowed = replace(CONTROL, slowing=1 - 20 / 29)  # G1 lasts 18 h
    found = wellpilot.lineages(
        detected(true_film([slowed], 28, fields=8)), nucleus=WIDTH
    )
    g1 = length(found, "G1")
    assert g1.completed < g1.cells / 2
    assert g1.median_hours == pytest.approx(18, rel=0.07)
    assert g1.median_hours_low < 18 < g1.median_hours_high
    assert found.cells.g1_hours.median() < g1.median_hours
    assert np.isnan(length(found, "cycle").median_hours)


@pytest.fixture(scope="module")
def arrest_or_death(tmp_path_factory):
    cultures = CONTROL, replace(CONTROL, drug_hours=0), replace(CONTROL, killing=0.034)
    plate_map = map_of(tmp_path_factory.mktemp("map"), "DMSO", "holds", "kills")
    nuclei = detected(true_film(cultures, 48, fields=4))
    return wellpilot.lineages(nuclei, nucleus=WIDTH, plate_map=plate_map)


def test_an_arrest_is_longer_than_the_film_and_never_a_number(arrest_or_death):
    g1 = length(arrest_or_death, "G1", "holds")
    assert np.isnan(g1.median_hours) and g1.longer_than_hours > 36
    assert re.match(
        r"holds: G1 lasts longer than the film shows .* against 9(\.\d)? h; "
        r"\d+% of the cells in G1 never left it",
        arrest_or_death.findings[0],
    )


def test_stasis_is_told_from_division_balanced_by_death(arrest_or_death):
    fates = arrest_or_death.fates.set_index("treatment")
    assert fates.verdict["holds"] == "G1 arrest, stasis"
    assert fates.verdict["kills"] == "division balanced by death"
    assert fates.death_rate["kills"] == pytest.approx(0.034, rel=0.2)
    assert fates.death_rate["holds"] == 0


def test_wells_are_the_replicates_and_not_their_cells(tmp_path):
    def interval(*slowings):
        cultures = [replace(CONTROL, slowing=slowing) for slowing in slowings]
        plate_map = map_of(tmp_path, *["DMSO"] * 3)
        found = wellpilot.lineages(true_film(cultures, fields=3), plate_map=plate_map)
        g1 = length(found, "G1", "DMSO")
        return g1.median_hours_high / g1.median_hours_low

    assert interval(0, 0, 0) < 1.3 and interval(-0.2, 0, 0.2) > 1.8


def test_wells_of_one_culture_show_no_effect(tmp_path):
    nuclei = detected(true_film([CONTROL] * 3, fields=2))
    plate_map = map_of(tmp_path, "DMSO", "a", "b")
    found = wellpilot.lineages(nuclei, nucleus=WIDTH, plate_map=plate_map)
    assert found.findings[-1] == "No effect on single cells is seen with a and b."


def test_time_zero_leaves_the_baseline_out():
    found = wellpilot.lineages(true_film([CONTROL], 20), time_zero="8 h")
    assert found.cells.first_hours.min() == 8


def test_counts_alone_are_refused_with_the_remedy():
    counts = pd.DataFrame({"hours": range(5), "B2": 9})
    with pytest.raises(wellpilot.WellpilotError, match="a row for each nucleus"):
        wellpilot.lineages(counts)


def test_the_simulator_writes_its_map_tracks_and_lives(tmp_path):
    options = {"wells": 2, "fields": 2, "scans": 48, "size": 192, "interval": "30 min"}
    folder = wellpilot.simulate_plate(tmp_path / "plate", specimen="drugs", **options)
    found = wellpilot.lineages(
        folder / "truth-nuclei.csv", plate_map=folder / "map.csv"
    )
    assert found.fates.treatment.tolist() == ["Control", "Arrester 10 nM"]
    true = pd.read_csv(folder / "truth-cells.csv")
    both = found.cells.merge(true, on=["well", "field", "cell"])
    misses = (both.cycle_hours_x - both.cycle_hours_y).dropna()
    assert len(misses) > 30 and misses.abs().median() < 0.25
