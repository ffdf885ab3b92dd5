"""The goal 'lineages': unbroken films of the wells that respond, beside a control."""

import numpy as np
import pandas as pd
import pytest

import wellpilot

HOURS = np.arange(0, 72, 0.5)
# Doublings an hour. Row B is a control and two strong drugs; the rest do nothing.
RATES = {"B1": 0.04, "B2": 0.0, "B3": 0.01, "C1": 0.04}
QUIET = [f"{row}{column}" for row in "DEF" for column in range(1, 7)]


def replay(tmp_path, rates=None, lines=False, cells=2000, **settings):
    rates = RATES | dict.fromkeys(QUIET, 0.04) | (rates or {})
    rng = np.random.default_rng(0)
    counts = {w: rng.poisson(cells * 2 ** (rate * HOURS)) for w, rate in rates.items()}
    names = ["DMSO" if well in ("B1", "C1") else f"drug {well}" for well in rates]
    layout = pd.DataFrame({"well": list(rates), "treatment": names})
    if lines:
        layout["cell line"] = np.where(layout.well.isin(["B3", "C1"]), "U2OS", "HeLa")
    layout.to_csv(tmp_path / "map.csv", index=False)
    played = wellpilot.replay(
        pd.DataFrame({"hours": HOURS, **counts}),
        plate_map=tmp_path / "map.csv",
        **{"goal": "lineages", "wells_per_round": 4, **settings},
    )
    return played.to_frame(), played


def films(looks):
    """The first and last hour of each well's film, which must be unbroken."""
    spans = (
        looks.query("reason == 'film'")
        .groupby("well")
        .hours.agg(["min", "max", "size"])
    )
    assert ((spans["max"] - spans["min"]) * 2 + 1 == spans["size"]).all()
    return spans


def test_it_surveys_and_then_films_what_responds_beside_a_control(tmp_path):
    looks, played = replay(tmp_path)
    spans = films(looks)
    assert set(spans.index) == {"B01", "B02", "B03"} and (spans["max"] == 71.5).all()
    assert set(looks.reason) == {"survey", "film"}
    assert looks.groupby("well").hours.max().min() > 55
    assert played.relative_regret < 0.1


def test_round_robin_makes_no_film(tmp_path):
    assert replay(tmp_path, policy="round-robin")[1].gain == -1


def test_each_cell_line_on_film_has_its_own_control(tmp_path):
    looks, _ = replay(tmp_path, lines=True, wells_per_round=5)
    assert set(films(looks).index) == {"B01", "B02", "B03", "C01"}


def test_a_well_whose_cells_are_gone_is_left(tmp_path):
    spans = films(replay(tmp_path, {"B2": -0.2})[0])
    assert spans["max"]["B02"] == pytest.approx(np.log2(20) / 0.2, abs=1)


def test_a_count_of_none_among_few_cells_breaks_no_film(tmp_path):
    _, played = replay(tmp_path, cells=1.5)
    assert played.useful[-100:].sum(1).min() == 3


def test_the_longest_gap_holds_and_breaks_no_film(tmp_path):
    looks, _ = replay(tmp_path, max_gap="6 h", wells_per_round=5)
    assert looks.groupby("well").hours.diff().max() <= 6
    assert (films(looks)["size"] >= 48).sum() == 3


def test_a_control_out_of_light_is_relieved_by_another(tmp_path):
    looks, played = replay(tmp_path, max_looks=75)
    assert played.visited.sum(0).max() <= 75
    filmed = looks.query("reason == 'film'").groupby("round").well.agg(set)
    assert len(filmed) > 100 and all(wells & {"B01", "C01"} for wells in filmed)


@pytest.mark.parametrize(
    ("limit", "remedy"),
    [
        ({"wells_per_round": 1}, "Raise wells_per_round"),
        ({"min_gap": "1 h"}, "min_gap"),
    ],
)
def test_limits_that_allow_no_film_are_refused(tmp_path, limit, remedy):
    with pytest.raises(wellpilot.WellpilotError, match=remedy):
        replay(tmp_path, **limit)
