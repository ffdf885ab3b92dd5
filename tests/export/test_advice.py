"""Comparisons and plans hold each design against fewer scans of the whole plate."""

from dataclasses import replace

import numpy as np
import pytest

import wellpilot
from dosed import dosed_plate
from wellpilot.analysis.plate.analyse import analyse_table
from wellpilot.analysis.plate.result import recovery
from wellpilot.export.comparison_words import (
    against_whole_plate,
    summarise_comparison,
    summarise_plan,
)


def test_recovery_counts_what_differs():
    recorded = analyse_table(dosed_plate())
    assert recovery(recorded, recorded) == {
        "growth_error": 0, "g1_share_error": 0, "same_verdicts": 1,
        "doses_within_twofold": 1,
    }  # fmt: skip
    verdicts = recorded.treatments.verdict.where(
        recorded.treatments.drug != "inert", "x"
    )
    other = replace(
        recorded,
        wells=recorded.wells.assign(growth_rate=recorded.wells.growth_rate + 0.01),
        treatments=recorded.treatments.assign(verdict=verdicts),
        doses=recorded.doses.assign(ic50=np.nan, ec50=2.1 * recorded.doses.ec50),
    )
    scores = recovery(recorded, other)
    assert scores["growth_error"] == pytest.approx(0.01)
    assert scores["same_verdicts"] in (12 / 18, 13 / 19)  # with the sparse well or not
    assert scores["doses_within_twofold"] == 0


@pytest.mark.parametrize(
    ("ours", "advice"),
    [
        (
            {"same_verdicts": 0.5, "growth_error": 0.01},
            "is the better choice. It gives",
        ),
        ({"same_verdicts": 0.92, "growth_error": 0.0105}, "does as well as ucb"),
        ({"same_verdicts": 0.9, "growth_error": 0.005}, "ucb is better than"),
    ],
)
def test_the_advice_follows_the_scores(ours, advice):
    scanned = {"same_verdicts": 0.9, "growth_error": 0.01}
    assert advice in against_whole_plate("ucb", ours, scanned, 5)


def test_chasing_the_count_loses_to_whole_plate_scans():
    table = dosed_plate()
    # The well of three cells has a rate of pure chance, which would decide the mean.
    table = table.without(np.arange(24)[:, None, None] == 23)
    comparison = wellpilot.compare(table, wells_per_round=6)
    scores = comparison.to_frame().set_index("policy")
    for error in (scores.growth_error, scores.relative_curve_error):
        assert error["whole-plate"] < error["adaptive"]
    advice = "the same light in 6 scans of all wells (the policy 'whole-plate') is the"
    assert advice in summarise_comparison(comparison)
    light = {n: played.visited.sum() for n, played in comparison.replays.items()}
    assert len(set(light.values())) == 1

    plan = wellpilot.plan(table, wells_per_round=6)
    assert advice in summarise_plan(plan, comparison.settings)
    assert (plan.whole_plate_scans == plan.wells_per_round).all()  # 24 wells, 24 rounds
    assert plan.growth_error.iloc[-1] == plan.whole_plate_growth_error.iloc[-1] == 0
