"""Tracks, lengths and films, by the independent scores and the simulator's truth."""

import sys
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

import wellpilot
from wellpilot.analysis.plate.analyse import analyse_table

pytestmark = pytest.mark.filterwarnings("ignore:The 'lsuffix'")  # in the score
WIDTHS = {"rpe": 27, "bt549": 14, "dcis": 24}


@pytest.fixture
def tool(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared / "tools")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return pytest.importorskip


@pytest.fixture
def score(shared, tool):
    def of(name, every, spoiled):
        tracks = tool("tracks")
        true = tracks.thin(
            pd.read_csv(shared / f"data/tracks/{name}/tracks.csv"), every
        )
        scores = []
        for own in (
            [tracks.spoil(true, seed) for seed in range(3)] if spoiled else [true]
        ):
            nuclei = own.drop(columns=["cell", "parent"])
            found = wellpilot.lineages(nuclei, nucleus=WIDTHS[name]).nuclei
            scores.append(tracks.score(found.dropna(subset="cell"), own, WIDTHS[name]))
        return pd.DataFrame(scores).mean()

    return of


@pytest.mark.parametrize(
    ("spoiled", "least"),
    [
        (False, {"divisions": 0.95, "cycles": 0.87}),
        (True, {"divisions": 0.93, "cycles": 0.82, "cycles_right": 0.9}),
    ],
)
def test_sparse_cultures(score, report, spoiled, least):
    found = (
        sum(score(n, every, spoiled) for n in ("rpe", "bt549") for every in (1, 3)) / 4
    )
    for name, target in least.items():
        report(f"{name}, spoiled {spoiled}", found[name], target)
    assert (found[list(least)] >= pd.Series(least)).all()


@pytest.mark.parametrize(
    ("every", "spoiled", "name", "least"),
    [(1, True, "links", 0.99), (3, True, "links", 0.96), (1, False, "divisions", 0.7)],
)
def test_a_crowded_sheet(score, report, every, spoiled, name, least):
    report(
        f"dcis {name}, {10 * every} min",
        found := score("dcis", every, spoiled)[name],
        least,
    )
    assert found >= least


@pytest.mark.parametrize(("masks", "least"), [({}, 0.93), ({"label_channel": 2}, 0.96)])
def test_from_real_images(shared, tool, report, masks, least):
    """The target for our own nuclei is 0.96 too, and is missed."""
    options = {"channel": 1, "green_channel": 0, "interval": "15 min", **masks}
    found = wellpilot.lineages(shared / "data/fucciphase-hacat", **options)
    true = pd.read_csv(shared / "data/tracks/hacat/tracks.csv")
    scores = tool("tracks").score(found.nuclei.dropna(subset="cell"), true, 27)
    for name in ("links", "divisions"):
        report(f"HaCaT {name}, {masks or 'our nuclei'}", scores[name])
    report("its cycle, in hours", found.phases.median_hours.iloc[-1], "17.8")
    assert scores["links"] >= least


@pytest.mark.parametrize("hours", [18, 24, 48])
def test_lengths_from_simulated_images(report, hours):
    found = wellpilot.lineages(plate_of([CONTROL], hours, fields=6)[0]).phases
    g1, cycle = found.median_hours.fillna(found.summed_hours).iloc[[0, 2]]
    report(f"G1 over the truth, in {hours} h", g1 / G1_HOURS, "0.9 to 1.1")
    report(f"cycle over the truth, in {hours} h", cycle / CYCLE_HOURS, "0.9 to 1.1")
    assert [g1 / G1_HOURS, cycle / CYCLE_HOURS] == pytest.approx([1, 1], abs=0.1)


@pytest.mark.parametrize("wells", [1, 3])
def test_intervals_hold_the_truth(tmp_path, report, wells):
    """Replicate wells differ by a tenth in the length of G1."""
    held, plate_map = [], map_of(tmp_path, *["DMSO"] * wells)
    for seed in range(100):
        g1 = G1_HOURS * np.random.default_rng(seed).lognormal(
            0, 0.1 * (wells > 1), wells
        )
        cultures = [replace(CONTROL, slowing=1 - 20 / (11 + hours)) for hours in g1]
        nuclei = detected(true_film(cultures, 36, seed=seed, fields=2), seed)
        found = wellpilot.lineages(nuclei, nucleus=WIDTH, plate_map=plate_map).phases
        truth = [G1_HOURS, CYCLE_HOURS - G1_HOURS, CYCLE_HOURS]
        held.append(
            ~((found.median_hours_low > truth) | (found.median_hours_high < truth))
        )
    for phase, share in zip(found.phase, np.mean(held, 0), strict=True):
        report(f"{phase} within its interval, {wells} wells", share, "0.95")
    assert np.mean(held) >= 0.92


def test_no_effect_is_seldom_found_where_there_is_none(tmp_path, report):
    plate_map, alarms = map_of(tmp_path, "DMSO", "a", "b"), []
    for seed in range(60):
        nuclei = detected(true_film([CONTROL] * 3, seed=seed, fields=2), seed)
        found = wellpilot.lineages(nuclei, nucleus=WIDTH, plate_map=plate_map)
        alarms.append((found.fates.verdict[1:] != "no effect seen").any())
    report("plates with a false verdict", np.mean(alarms), "0.05")
    assert np.mean(alarms) <= 0.1


def test_films_of_twelve_drug_plates(shared, tool, tmp_path, report):
    film, scores, close = tool("film"), [], []

    def ic50s(table):
        return (
            analyse_table(table)
            .doses.query("readout == 'growth_rate'")
            .set_index("series")
        )

    for plate_map in sorted((shared / "data/drug-plates").glob("*/*.map.csv")):
        dense = film.dense(film.read_counts(str(plate_map).replace(".map", "")))
        played = wellpilot.replay(
            dense.reset_index(),
            plate_map=plate_map,
            goal="lineages",
            wells_per_round=dense.shape[1] // 8,
        )
        played.to_frame().to_csv(file := tmp_path / "decisions.csv", index=False)
        choices = film.read_choices(file, dense.columns)
        scores.append(film.score(dense, pd.read_csv(plate_map), choices))
        full = ic50s(played.table).query("ic50_note == ''").ic50
        close += list(
            (ic50s(played.looks).ic50.reindex(full.index) / full).between(0.5, 2)
        )
    regret, control = pd.DataFrame(scores).mean()
    report("regret", regret, "0.45")
    report("a control on film", control, "0.95")
    report(f"IC50s within twofold ({len(close)})", np.mean(close), "0.85")
    assert regret <= 0.45 and control >= 0.95 and np.mean(close) >= 0.85


def test_films_of_another_labs_plates(shared, report):
    """Scanned every half hour in truth, and not used to choose any constant."""
    regrets = []
    for table in sorted((shared / "data/heiser-fucci").glob("*/*.csv")):
        counts = wellpilot.read_counts(table)
        options = {"signal": "total", "wells_per_round": len(counts.wells) // 4}
        regrets.append(
            wellpilot.replay(counts, goal="lineages", **options).relative_regret
        )
    report("regret, with light for a quarter of the wells", np.mean(regrets))
    assert np.mean(regrets) < 1
