"""Signals, the goal 'response', the survey, and scans of the whole plate."""

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wellpilot
from builders import table_of
from dosed import BLANK, CONTROLS, STRONGEST, dosed_plate
from rigs import experiment
from wellpilot.data.treatments import Treatments
from wellpilot.policy.registry import POLICIES

RESPONSE = {"goal": "response", "signal": "total", "wells_per_round": 6}


def chosen(played, reason=None):
    """(round, well)."""
    looks = np.zeros((len(played.rounds), len(played.table.wells)), bool)
    for number, choice in enumerate(r.choice for r in played.rounds):
        looks[number, choice.wells] = [reason in (None, why) for why in choice.reasons]
    return looks


@pytest.mark.parametrize(
    "policy", sorted(set(POLICIES) - {"round-robin", "whole-plate"})
)
def test_any_policy_chases_the_signal(policy):
    rng = np.random.default_rng(0)
    total = rng.poisson([900, 100, 400, 2], (20, 4)).clip(1)
    g1 = rng.binomial(total, [0.4, 0.9, 0.2, 1])
    quantities = {"count": g1, "total": total, "dead_cells": total[:, [3, 1, 0, 2]]}
    table = replace(
        table_of(g1), quantities={n: 1.0 * v.T[:, None] for n, v in quantities.items()}
    )
    for signal, best in (("G1 share", "A02"), ("s-g2-m", "A01"), ("dead cells", "A03")):
        looks = wellpilot.replay(table, policy=policy, signal=signal).to_frame()
        assert looks.well.mode()[0] == best
    assert looks.dead_cells[looks.well == best].mean() > 850


def test_a_signal_that_is_not_there_is_refused():
    table = table_of(np.ones((5, 2)))
    with pytest.raises(wellpilot.WellpilotError, match="number of all nuclei"):
        wellpilot.replay(table, signal="g1-share")
    with pytest.raises(wellpilot.WellpilotError, match="Did you mean 'total'"):
        wellpilot.replay(dosed_plate(), signal="totl")
    with pytest.raises(wellpilot.WellpilotError, match="number of all nuclei"):
        wellpilot.dry_run(experiment(schedule={"signal": "total"}))
    for refused in (
        lambda: wellpilot.replay(table, goal="response"),
        lambda: wellpilot.dry_run(experiment(schedule={"goal": "response"})),
    ):
        with pytest.raises(wellpilot.WellpilotError, match="Give a plate map"):
            refused()


def test_response_goes_both_ways_and_keeps_the_controls_measured():
    played = wellpilot.replay(dosed_plate(), **RESPONSE, survey=0)
    late = chosen(played)[8:]
    assert late[:, list(STRONGEST.values())].mean() > 0.9
    assert late[:, 16:22].mean() < 0.1  # the inert drug
    assert not chosen(played)[:, BLANK:].any()
    controls = chosen(played, "control")
    assert controls.sum() == controls[:, CONTROLS].sum()
    assert controls[:, CONTROLS].sum(0).min() >= 5


def test_the_share_of_a_few_nuclei_is_not_chased():
    options = RESPONSE | {"signal": "g1-share", "wells_per_round": 3, "survey": 0}
    looks = chosen(wellpilot.replay(dosed_plate(), **options))
    assert not looks[:, BLANK:].any()
    assert looks[8:, STRONGEST["slows"]].mean() > 0.8


def test_wells_are_held_against_their_own_cell_line():
    table = dosed_plate()
    slow_line = np.isin(np.arange(24), [2, 3, 16, 17, 18, 19, 20, 21])
    contents = {
        well: replace(content, cell_line="slow" if is_slow else "fast")
        for (well, content), is_slow in zip(
            table.treatments.contents.items(), slow_line, strict=True
        )
    }
    decline = np.where(slow_line[:, None, None], 2 ** (-table.hours / 20), 1)
    table = replace(
        table,
        quantities={n: v * decline for n, v in table.quantities.items()},
        treatments=Treatments(contents),
    )
    played = wellpilot.replay(table, **RESPONSE, survey=0)
    assert chosen(played)[8:, 16:22].mean() < 0.15
    assert played.worth[-1, 16:22].max() < 0.5 < played.worth[-1, STRONGEST["slows"]]


@pytest.mark.parametrize(
    ("options", "share"),
    [
        (RESPONSE, 1 / 3),
        (RESPONSE | {"wells_per_round": 2}, 1 / 2),  # 24 wells in 48 looks
        ({"wells_per_round": 6, "survey": 0.25, "policy": "whittle"}, 0.25),
        ({"wells_per_round": 6, "survey": 1}, 1),
        ({"wells_per_round": 6}, 0),
        (RESPONSE | {"policy": "round-robin"}, 0),
    ],
)
def test_the_survey_takes_its_share_and_ends_with_every_well(options, share):
    played = wellpilot.replay(dosed_plate(), **options)
    assert chosen(played, "survey").sum() == pytest.approx(
        share * chosen(played).sum(), abs=1
    )
    if share:
        last_pass = int(np.ceil(24 / (0.6 * options["wells_per_round"])))
        assert chosen(played)[-last_pass:].any(0).all()


@given(
    per_round=st.integers(2, 12),
    survey=st.sampled_from([None, 0, 0.5, 1]),
    max_gap=st.sampled_from([None, 6, 12]),
    min_gap=st.sampled_from([None, 2]),
    max_looks=st.sampled_from([None, 9, 14]),
    policy=st.sampled_from(["adaptive", "adaptive", "whole-plate"]),
)
def test_all_limits_still_hold(per_round, survey, max_gap, min_gap, max_looks, policy):
    limits = {
        "max_gap": max_gap and f"{2 * max_gap} h",
        "min_gap": min_gap and f"{2 * min_gap} h",
        "max_looks": max_looks,
        "never": "D4",
    }
    options = RESPONSE | {"wells_per_round": per_round, "survey": survey}
    try:
        played = wellpilot.replay(dosed_plate(), policy=policy, **options, **limits)
    except wellpilot.WellpilotError:
        return
    looks = chosen(played)
    assert not looks[:, 21].any()
    assert looks.sum() <= per_round * len(looks)
    assert looks.sum(0).max() + 3 <= (max_looks or np.inf)
    for well in np.delete(looks, 21, 1).T:
        rounds = np.flatnonzero(well)
        assert np.diff([-1, *rounds, len(well) - 1]).max() <= (max_gap or np.inf)
        assert np.diff(rounds).min(initial=99) >= (min_gap or 1)


def test_unseen_counts_change_no_choice():
    table = dosed_plate()
    played, other = wellpilot.replay(table, **RESPONSE), dosed_plate(seed=1, cells=900)
    mixed = {
        name: np.where(played.visited.T[:, None], values, other.quantities[name])
        for name, values in table.quantities.items()
    }
    again = wellpilot.replay(replace(table, quantities=mixed), **RESPONSE)
    assert (chosen(again) == chosen(played)).all()


def test_whole_plate_scans_are_even_and_end_the_run():
    played = wellpilot.replay(dosed_plate(), policy="whole-plate", wells_per_round=6)
    assert chosen(played).sum(1).tolist() == [0, 0, 0, 24] * 6
    with pytest.raises(wellpilot.WellpilotError, match="do not pay for one scan"):
        wellpilot.replay(dosed_plate(scans=9), policy="whole-plate")


@pytest.mark.parametrize("schedule", [{"goal": "response"}, {"policy": "whole-plate"}])
def test_a_live_run_resumes_with_the_same_choices(tmp_path, schedule):
    (tmp_path / "map.csv").write_text("well,drug\nB2,DMSO\nB3,x\nB4,y\n")
    sections = experiment(
        plate={"map": str(tmp_path / "map.csv")}, schedule={"rounds": 9, **schedule}
    )
    wellpilot.acquire(sections, tmp_path / "calm")
    control = wellpilot.RunControl()

    def stop_midway(task, done, total):
        if task == "Imaging" and done == 19:
            control.stop()

    rough = tmp_path / "rough"
    stopped = wellpilot.acquire(sections, rough, control=control, progress=stop_midway)
    assert stopped.ending == "stopped"
    assert wellpilot.acquire(sections, rough, resume=True).ending == "finished"
    calm, again = (
        pd.read_csv(tmp_path / n / "decisions.csv") for n in ("calm", "rough")
    )
    pd.testing.assert_frame_equal(calm, again)
    assert len(calm) == 18
    assert "survey" in set(calm.reason)
    assert calm.well[-9:].nunique() == 6


def test_the_g1_share_of_a_real_plate(shared):
    """The yardstick scores the choices on shares worked out from the file itself."""
    file = shared / "data/heiser-fucci/MDAMB/MD00201_CtcK_level_2.csv"
    rows = pd.read_csv(file).eval("g1 = n * G1_proportion")
    sums = rows.pivot_table(["g1", "n"], "hours", "well", "sum")
    played = wellpilot.replay(file, signal="g1-share", wells_per_round=4)
    regret = runpy.run_path(str(shared / "tools/yardstick.py"))["relative_regret"](
        (sums.g1 / sums.n).to_numpy(),
        3,
        np.array([r.choice.wells for r in played.rounds]),
    )
    assert played.relative_regret == pytest.approx(regret)
    assert regret <= 0.15
