import runpy

import numpy as np
import pandas as pd
import pytest

import wellpilot
from builders import TABLES, table_of
from families import FAMILIES, error_of_straight_lines, family


def regret(counts, **options):
    return np.mean(
        [
            wellpilot.replay(
                table_of(counts), wells_per_round=n, **options
            ).relative_regret
            for n in (1, 4)
        ]
    )


@pytest.mark.parametrize("name", FAMILIES)
def test_it_beats_round_robin_and_staying(name):
    plates = [family(name, seed) for seed in (100, 101, 102)]
    ours = np.mean([regret(counts) for counts in plates])
    assert ours < 0.75
    staying = np.mean([regret(counts, policy="stay-on-best") for counts in plates])
    # Where few wells ever move, staying put is nearly as good as can be.
    assert ours < staying + 0.05 * (name in ("steady", "events"))


@pytest.mark.parametrize("goal", ["most-active", "track"])
def test_the_scale_of_the_counts_changes_no_choice(goal):
    counts = family("growing", 100)
    frames = [
        wellpilot.replay(
            table_of(counts * scale), wells_per_round=3, goal=goal
        ).to_frame()
        for scale in (1, 1e-4, 1e5)
    ]
    assert frames[0].well.tolist() == frames[1].well.tolist() == frames[2].well.tolist()


def test_one_scan_uneven_times_gaps_and_zeros():
    rng = np.random.default_rng(0)
    hours = rng.uniform(0.1, 3, 60).cumsum()
    counts = (
        rng.poisson(np.c_[np.zeros((60, 2)), np.full((60, 5), 20), 15 + hours]) * 1.0
    )
    counts[rng.random(counts.shape) < 0.1] = np.nan
    counts[0, -1] = np.nan
    frame = wellpilot.replay(table_of(counts, hours), calibration_scans=1).to_frame()
    assert np.isfinite(frame["index"]).all()
    assert (frame.well[-30:] == "A08").mean() > 0.8
    empty = wellpilot.replay(table_of(np.zeros((9, 3))), goal="track")
    assert np.isfinite(empty.to_frame()["index"]).all()
    np.testing.assert_allclose(empty.curves.estimate, 0, atol=1e-3)


def test_one_bad_image_does_not_lose_the_best_well():
    counts = np.random.default_rng(0).poisson([500, 400, 400, 400], (40, 4)) * 1.0
    counts[20, 0] = 50
    assert (
        wellpilot.replay(table_of(counts)).to_frame().well[22:] == "A01"
    ).mean() > 0.8


def test_the_bonus_ends_with_the_run():
    rounds = wellpilot.replay(table_of(family("steady", 100))).rounds
    assert (rounds[0].choice.scores.worth_checking > 0).all()
    np.testing.assert_allclose(rounds[-1].choice.scores.worth_checking, 0)


def test_untold_it_beats_ucb_in_the_papers_world():
    study = wellpilot.study("heterogeneous", trials=6, adaptive=True).to_frame()
    final = study.set_index("policy").regret
    assert final["adaptive"] < min(final["ucb"], final["epsilon-greedy"])


def test_refitting_follows_a_well_that_has_moved():
    counts = np.random.default_rng(0).poisson([100, 60], (60, 2)) * 1.0
    counts[3:, 0] /= 5
    once, again = (
        wellpilot.replay(table_of(counts), policy="myopic", refit=refit).to_frame().well
        for refit in (False, True)
    )
    assert (again[-30:] == "A02").all()
    assert not (once[-30:] == "A02").all()


def test_track_exports_curves(cli, tmp_path):
    table = table_of(family("arrested", 100))
    table.to_frame().to_csv(source := tmp_path / "in.csv", index=False)
    quarter = len(table.wells) // 4
    flags = ["--goal", "track", "--wells-per-round", quarter]
    cli("replay", source, "--out", tmp_path / "d.csv", *flags)
    curves = pd.read_csv(tmp_path / "d.curves.csv").merge(table.to_frame())
    looks, unseen = curves[curves.measured], curves[~curves.measured]
    assert len(looks) == 3 * len(table.wells) + len(pd.read_csv(tmp_path / "d.csv"))
    assert (looks.estimate == looks["count"]).all()
    assert 0.8 < unseen["count"].between(unseen.low, unseen.high).mean() < 0.97
    error = np.sqrt(((unseen.estimate - unseen["count"]) ** 2).mean())
    assert error < error_of_straight_lines(table, wells_per_round=quarter)


def test_a_plan_counts_light_and_activity():
    table = table_of(np.tile([70.0, 10, 10, 10], (13, 1)))
    plan = wellpilot.plan(table, policy="stay-on-best")
    assert plan.wells_per_round.tolist() == [1, 2, 3, 4]
    np.testing.assert_allclose(plan.seen, [0.7, 0.8, 0.9, 1])
    np.testing.assert_allclose(plan.light, [0.25, 0.5, 0.75, 1])
    assert wellpilot.plan(table, max_looks=8).wells_per_round.tolist() == [1, 2]


def test_on_the_real_tables(shared):
    yardstick, means, errors = (
        runpy.run_path(str(shared / "tools/yardstick.py")),
        [],
        [],
    )
    for name, scans in TABLES:
        table = wellpilot.read_counts(shared / f"data/counts/{name}.csv")
        scores = []
        for n in (1, 4, 8):
            played = wellpilot.replay(table, calibration_scans=scans, wells_per_round=n)
            choices = [np.array([r.choice.wells for r in played.rounds])]
            choices += [
                yardstick[b](table.counts, scans, n)
                for b in ("stay_on_best", "closed_form")
            ]
            scores.append(
                [yardstick["relative_regret"](table.counts, scans, c) for c in choices]
            )
        ours, *baselines = np.mean(scores, 0)
        assert ours < min(baselines)
        means.append(ours)
        options = {"calibration_scans": scans, "wells_per_round": len(table.wells) // 4}
        error, covered = wellpilot.replay(table, goal="track", **options).curve_check
        assert 0.8 <= covered <= 0.97
        errors.append(error / error_of_straight_lines(table, **options))
    assert np.mean(means) <= 0.2
    assert np.mean(errors) <= 0.9
