import runpy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wellpilot
from builders import TABLES, table_of
from wellpilot.policy.registry import POLICIES


def choices(played):
    return [r.choice.wells.tolist() for r in played.rounds]


def wandering(seed, scans=20, wells=7):
    steps = np.random.default_rng(seed).normal(0, 0.15, (scans, wells))
    return np.round(100 * np.exp(steps.cumsum(0)))


def test_closed_form_reference_values():
    index = wellpilot.closed_form_index(
        [0, 2, 5, 10], 1, alpha=0.05, beta=0.15, tiles=10, discount=0.9
    )
    np.testing.assert_allclose(index, [-3.1, 1.38, 8.1, 19.3])


def test_round_robin_and_its_regret():
    counts = [[0, 0, 0]] + [[1, 5, 9]] * 3
    played = wellpilot.replay(
        table_of(counts), policy="round-robin", wells_per_round=2, calibration_scans=1
    )
    assert choices(played) == [[0, 1], [0, 2], [1, 2]]
    assert played.regret.tolist() == [8, 12, 12]
    assert played.relative_regret == 1


def test_stay_on_best_never_moves():
    counts = [[5, 9], [6, 8], [7, 7], [90, 0], [90, 0]]
    assert choices(wellpilot.replay(table_of(counts), policy="stay-on-best")) == [
        [1],
        [1],
    ]


def test_a_well_seen_last_round_has_moved_one_step():
    table = table_of(wandering(0), hours=np.arange(20) / 2)
    fit = wellpilot.fit(table, calibration_scans=3)
    first = wellpilot.replay(table, policy="whittle", discount=0.5).rounds[0]
    model = {"alpha": fit.alpha, "beta": fit.beta, "tiles": fit.tiles, "discount": 0.5}
    expected = wellpilot.closed_form_index(table.counts[2], 1, **model)
    np.testing.assert_allclose(first.choice.scores.index, expected)


@pytest.mark.parametrize(
    "options",
    [
        *({"policy": policy} for policy in POLICIES),
        {"goal": "track"},
        {"policy": "whittle", "refit": True},
        {"max_gap": "9 h", "min_gap": "2 h", "max_looks": 12},
    ],
    ids=str,
)
@settings(max_examples=4)
@given(seed=st.integers(0, 999), per_round=st.integers(1, 3))
def test_unseen_counts_change_no_choice(options, seed, per_round):
    counts = wandering(seed)
    options = options | {"wells_per_round": per_round}
    first = choices(wellpilot.replay(table_of(counts), **options))
    changed = wandering(seed + 1) * 500
    changed[::3, ::2], changed[:3] = np.nan, counts[:3]
    for scan, wells in enumerate(first, 3):
        changed[scan, wells] = counts[scan, wells]
    assert choices(wellpilot.replay(table_of(changed), **options)) == first


def test_a_missing_look_is_no_zero_and_no_trap():
    counts = np.tile([100.0, 10, 20], (30, 1))
    counts[3:, 0] = np.nan
    frame = wellpilot.replay(table_of(counts), policy="myopic").to_frame()
    tried = frame[frame.well == "A01"]
    assert tried["count"].isna().all()
    assert 2 <= len(tried) <= 6
    assert (tried["index"] > 90).all()


@pytest.mark.parametrize(("name", "scans"), TABLES)
def test_the_yardstick_agrees(shared, cli, tmp_path, name, scans):
    yardstick = runpy.run_path(str(shared / "tools/yardstick.py"))
    table, out = shared / f"data/counts/{name}.csv", tmp_path / "d.csv"
    flags = ["--calibration-scans", scans, "--wells-per-round", 4]
    printed = cli("replay", table, "--out", out, *flags).out
    frame = yardstick["read_counts"](table)
    chosen = yardstick["read_choices"](out, frame.columns)
    regret = yardstick["relative_regret"](frame.to_numpy(), scans, chosen)
    assert f"relative to round robin {regret:.3f}" in printed
    assert list(pd.read_csv(out)) == [
        "round",
        "hours",
        "well",
        "count",
        "index",
        "reason",
    ]
