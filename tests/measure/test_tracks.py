"""Linking nuclei into cells, against the simulator's truth and public tracks."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile
from films import CONTROL, WIDTH, detected, plate_of, true_film, walkers
from scipy.optimize import linear_sum_assignment

import wellpilot
from wellpilot import WellpilotError
from wellpilot.measure.tracks.matching import best_matching
from wellpilot.simulate.camera import DYE, GREEN
from wellpilot.simulate.truth import true_nuclei


@pytest.fixture
def scores(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared / "tools")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return pytest.importorskip("tracks")


def right_links(found, true):
    """The share of a cell's true steps that stay within one found cell."""
    both = true.merge(found.round(2), on=["well", "scan", "y", "x"], suffixes=("", "_"))
    before = both.groupby(["well", "cell"]).cell_.shift()
    return (
        (before == both.cell_).fillna(False)[both.duplicated(["well", "cell"])].mean()
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_matching_gains_as_much_as_scipys(seed):
    rng = np.random.default_rng(seed)
    gains = rng.normal(0.5, 1, (30, 30)) * (rng.random((30, 30)) < 0.2)
    source, target = np.nonzero(gains)
    chosen = best_matching(30, source, target, gains[source, target])
    chosen = chosen[chosen >= 0]
    assert len(set(target[chosen])) == len(chosen)
    best = gains.clip(0)[linear_sum_assignment(gains.clip(0), maximize=True)].sum()
    assert gains[source[chosen], target[chosen]].sum() == pytest.approx(best)


def test_links_and_divisions_outlast_a_detectors_errors_and_a_jolted_stage():
    true = true_film([CONTROL])
    jolts = np.random.default_rng(0).normal(0, 2 * WIDTH, (true.scan.max() + 1, 2))
    jolted = true.copy()
    jolted[["y", "x"]] = (true[["y", "x"]] + jolts[true.scan]).round(2)
    for nuclei in (true, jolted):
        found = wellpilot.lineages(detected(nuclei), nucleus=WIDTH)
        assert right_links(found.nuclei, nuclei) > 0.97
    found = wellpilot.lineages(detected(true), nucleus=WIDTH)
    divisions = true.parent[true.parent.isin(true.cell)].nunique()
    assert (found.cells.fate == "divided").sum() == pytest.approx(divisions, rel=0.15)


@pytest.mark.filterwarnings("ignore:The 'lsuffix'")  # in the independent score
@pytest.mark.parametrize(("name", "width"), [("rpe", 27), ("bt549", 14)])
def test_public_tracks_at_half_an_hour(shared, scores, name, width):
    true = scores.thin(pd.read_csv(shared / f"data/tracks/{name}/tracks.csv"), 3)
    true = scores.spoil(true, 0)
    found = wellpilot.lineages(true.drop(columns=["cell", "parent"]), nucleus=width)
    score = scores.score(found.nuclei.dropna(subset="cell"), true, width)
    assert score["divisions"] > 0.88 and score["cycles"] > 0.78


def test_a_film_that_is_too_slow_gives_an_interval_and_no_numbers(shared, scores):
    true = scores.thin(pd.read_csv(shared / "data/tracks/dcis/tracks.csv"), 12)
    found = wellpilot.lineages(true.drop(columns=["cell", "parent"]), nucleus=24)
    assert found.cells.empty and found.phases.empty and found.nuclei.cell.isna().all()
    assert "cannot be followed" in found.findings[0]
    assert "every 30 min or less" in found.findings[0]


def test_no_cell_is_followed_across_a_long_gap():
    still = [(50, 50)] * 20 + [None] * 10 + [(50, 50)] * 20
    found = wellpilot.lineages(walkers(still), nucleus=20)
    assert found.cells[["first_hours", "last_hours"]].values.tolist() == [
        [0, 9.5],
        [15, 24.5],
    ]
    assert any("gap in A01 (until 15 h)" in note for note in found.notes)


def test_a_cell_that_walks_in_at_the_edge_is_no_daughter():
    corners = [[(y, x)] * 30 for y in (0, 400) for x in (0, 400)]
    resident = [(200, 30)] * 30
    newcomer = [None] * 15 + [(200, 2)] * 15
    cells = wellpilot.lineages(walkers(*corners, resident, newcomer), nucleus=20).cells
    assert len(cells) == 6 and cells.parent.isna().all()


def test_tracks_that_a_user_brings_are_taken_as_they_are():
    table = walkers([(0, 0), (90, 90), (0, 0)], [(90, 90), (0, 0), None])
    table = pd.concat([table, walkers([None] * 3 + [(5, 5)], [None] * 3 + [(9, 70)])])
    table = table.assign(cell=[7, 7, 7, 3, 3, 8, 9], parent=[None] * 5 + [7, 7])
    found = wellpilot.lineages(table)
    columns = ["scan", "y", "cell"]
    assert sorted(found.nuclei[columns].values.tolist()) == sorted(
        table[columns].values.tolist()
    )
    assert found.cells.set_index("cell").parent.dropna().to_dict() == {8: 7, 9: 7}
    with pytest.raises(WellpilotError, match="cell 7 is seen twice"):
        wellpilot.lineages(table.assign(cell=7, parent=None))


def test_a_dye_counts_the_dead_apart_from_the_living():
    killed = replace(CONTROL, density=0.08, killing=0.08)
    plate, specimen = plate_of([killed], 5, 1, dye=True)
    counts = wellpilot.measure_plate(
        plate, count="nuclei", green_channel=GREEN, death_channel=DYE
    ).to_frame()
    true = true_nuclei(plate, specimen).query("phase != ''")
    dead = (true.phase == "dead").sum()
    assert dead > 20 and counts.dead.sum() == pytest.approx(dead, rel=0.15)
    assert counts.total.sum() == pytest.approx(len(true) - dead, rel=0.08)


def test_floating_cells_are_dead_and_not_in_g1(shared):
    folder = shared / "data/confluentfucci/3_frames"
    red, green = (tifffile.imread(folder / f"{name}.tif") for name in ("red", "green"))
    found = wellpilot.measure_plate(
        np.stack([red, green], 1),
        axes="scan, channel, y, x",
        wells="A1",
        interval="10 min",
        count="nuclei",
        channel=0,
        green_channel=1,
    ).nuclei.to_frame()
    assert (found.phase == "dead").groupby(found.scan).sum().between(4, 6).all()


def test_a_rounded_cell_is_mitotic_and_its_scan_is_kept(shared):
    options = {"channel": 1, "green_channel": 0, "interval": "15 min"}
    plate = shared / "data/fucciphase-hacat"
    nuclei = wellpilot.measure_plate(plate, count="nuclei", **options).nuclei.to_frame()
    assert (nuclei["flags"] == "").all()
    # The public tracks have their daughters in scans 10, 73, 80, 82 and 83.
    scans = set(nuclei.scan[nuclei.phase == "mitotic"])
    assert {7, 71, 78} <= scans <= {*range(5, 10), *range(60, 83)}


def test_a_lone_cell_is_followed():
    assert wellpilot.lineages(walkers([(1, 1)] * 5)).nuclei.cell.tolist() == [1] * 5


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_cluster_links_alike(monkeypatch):
    distributed = pytest.importorskip("distributed")
    nuclei = detected(true_film([CONTROL] * 2, 15))
    here = wellpilot.lineages(nuclei)
    monkeypatch.delattr("wellpilot.measure.tracks.plate.run_in_threads")
    options = {"processes": False, "dashboard_address": None, "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", **options) as cluster:
        there = wellpilot.lineages(nuclei, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(there.cells, here.cells)
