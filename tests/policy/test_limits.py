import re
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wellpilot
from builders import table_of
from wellpilot.policy.route import path_length, short_path

POLICIES = ["adaptive", "stay-on-best", "round-robin", "epsilon-greedy"]


def random_case(seed):
    """A plate and limits close to the edge of what can hold."""
    rng = np.random.default_rng(seed)
    wells, scans = int(rng.integers(2, 70)), int(rng.integers(5, 60))
    per_round = int(rng.integers(1, 2 + wells // 3))
    hours = np.cumsum(rng.choice([0.5, 0.5, rng.choice([0.5, 0.4, 1])], scans))
    counts = rng.poisson(rng.uniform(1, 90, wells), (scans, wells)).astype(float)
    counts[2:][rng.random((scans - 2, wells)) < rng.choice([0, 0.1])] = np.nan
    table, turn = table_of(counts, hours), wells / per_round / 2
    fair_share = 2 + (scans - 2) * per_round / wells
    limits = {
        "max_gap": f"{turn * rng.uniform(1, 2.5):.1f} h",
        "min_gap": f"{turn * rng.uniform(0.1, 1):.1f} h",
        "max_looks": int(fair_share * rng.uniform(1, 2)) + 1,
        "always": str(table.wells[rng.integers(wells)]),
        "never": str(table.wells[rng.integers(wells)]),
        "round_time": f"{10 * per_round + rng.uniform(10, 30 + 15 * per_round):.0f} s",
    }
    limits = {name: value for name, value in limits.items() if rng.random() < 0.5}
    rest = {"policy": rng.choice(POLICIES), "look_time": "10 s", "stage_speed": 5}
    return table, limits | rest | {"wells_per_round": per_round, "calibration_scans": 2}


def check_limits(table, limits, played):
    frame, chosen = played.to_frame(), played.settings
    assert not frame.duplicated(["round", "well"]).any()
    sizes = frame.groupby("round").size().reindex(range(table.scans - 2), fill_value=0)
    assert sizes.max() <= chosen.wells_per_round
    if not limits.keys() & {"round_time", "max_looks"}:
        assert sizes.min() == chosen.wells_per_round
    for well in table.names:
        hours = frame.hours[frame.well == well].to_numpy()
        if well == chosen.never:
            assert len(hours) == 0
            continue
        assert well != chosen.always or len(hours) == table.scans - 2
        assert len(hours) + 2 <= (chosen.max_looks or np.inf)
        assert (np.diff(hours) >= (chosen.min_gap or 0) - 1e-9).all()
        gaps = np.diff([table.hours[1], *hours, table.hours[-1]])
        assert gaps.max() <= (chosen.max_gap or np.inf) + 1e-9
    places = 2.25 * np.array(table.wells)
    for wells in (r.choice.wells for r in played.rounds):
        travel = np.hypot(*np.diff(places[wells], axis=0).T).sum()
        assert 10 * len(wells) + travel / 5 <= 3600 * (chosen.round_time or np.inf)


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_no_accepted_limit_is_broken(seed):
    accepted = 0
    for table, limits in map(random_case, range(seed * 25, seed * 25 + 25)):
        try:
            played = wellpilot.replay(table, **limits)
        except wellpilot.WellpilotError:
            continue
        accepted += 1
        check_limits(table, limits, played)
    assert accepted >= 3


@pytest.fixture
def plate():
    """96 wells, every 30 min, with the first wells far ahead."""
    return table_of(np.tile(np.arange(96.0, 0, -1), (99, 1)), np.arange(99) / 2)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        (
            {"max_gap": "6 h"},
            "96 wells, 4 a round, every 30 min: the longest gap cannot be under 12 h",
        ),
        ({"max_gap": "6 h"}, "image 8 a round"),
        ({"min_gap": "13 h"}, "cannot be over 12 h"),
        ({"max_looks": 6}, "96 rounds of 4 looks among 96 wells take 7"),
        ({"max_exposure": "3 s", "exposure": "500 ms"}, "(3.5 s of exposure)"),
        ({"max_exposure": "3 s"}, "Give exposure too"),
        ({"always": "A1:A5"}, "5 wells are always imaged"),
        ({"always": "A1", "never": "A1:A2"}, "always and never"),
        ({"always": "A1", "max_looks": 50}, "controls take 99"),
        ({"always": "A1", "min_gap": "1 h"}, "Controls are imaged every round"),
        ({"never": "H1"}, "H01, which is not among the wells"),
        ({"round_time": "1 min", "look_time": "20 s"}, "4 looks of 20 s"),
    ],
)
def test_refusals_do_the_arithmetic(plate, limits, words):
    with pytest.raises(wellpilot.WellpilotError, match=re.escape(words)):
        wellpilot.replay(plate, wells_per_round=4, **limits)


@pytest.mark.parametrize(
    "limits",
    [
        {"max_gap": "12 h"},
        {"min_gap": "12 h"},
        {"max_looks": 7},
        {"max_looks": 40},
        {"max_gap": "12 h", "min_gap": "12 h", "max_looks": 7},
    ],
)
def test_the_tightest_limits_still_fill_every_round(plate, limits):
    played = wellpilot.replay(plate, policy="stay-on-best", wells_per_round=4, **limits)
    assert len(played.to_frame()) == 96 * 4


def test_an_advised_gap_works_with_uneven_times():
    hours = np.cumsum(np.random.default_rng(0).uniform(0.49, 0.51, 40))
    table = table_of(np.ones((40, 12)), hours)
    with pytest.raises(wellpilot.WellpilotError) as refusal:
        wellpilot.replay(table, max_gap="1 h")
    advised = re.search(r"under (\S+ h)", str(refusal.value))[1]
    assert len(wellpilot.replay(table, max_gap=advised).rounds) == 37


def test_reasons_tell_the_index_from_the_limits(plate, cli, tmp_path):
    plate.to_frame().to_csv(source := tmp_path / "in.csv", index=False)
    flags = ["--wells-per-round", 8, "--max-gap", "12h", "--always", "B48"]
    cli(
        "replay",
        source,
        "--out",
        tmp_path / "d.csv",
        "--policy",
        "stay-on-best",
        *flags,
    )
    reasons = pd.read_csv(tmp_path / "d.csv").groupby("well").reason.agg(set)
    assert reasons[["A01", "B47", "B48"]].tolist() == [
        {"index"},
        {"max-gap"},
        {"always"},
    ]


def test_paths_are_close_to_the_shortest():
    rng, ratios = np.random.default_rng(0), []
    places = 9.0 * np.array(list(np.ndindex(8, 12)))
    for wells in (rng.choice(96, 6, replace=False) for _ in range(30)):
        path = short_path(places, wells)
        assert sorted(path) == sorted(wells)
        best = min(path_length(places[list(order)]) for order in permutations(wells))
        ratios.append(path_length(places[path]) / best)
    assert np.mean(ratios) < 1.02
