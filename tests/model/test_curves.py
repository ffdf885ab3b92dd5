"""Estimated curves hold what they claim, and cannot run away."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wellpilot
from builders import table_of
from dosed import dosed_plate
from wellpilot.model.learning.curves import estimate_curves


def test_rows_that_are_seen_together_and_grow_alike_make_no_saw():
    """Round robin sees one drug at a time, which once passed for a jumping plate."""
    hours = np.arange(24.0)
    rates = np.repeat([0.15, 0.0, 0.12, -0.05], 15)
    truth = 500 * np.exp(np.outer(hours, rates))
    counts = np.random.default_rng(0).poisson(truth)
    played = wellpilot.replay(
        table_of(counts), policy="round-robin", wells_per_round=15
    )
    assert np.abs(np.log(played.curves.estimate / truth)).max() < 0.35


@given(
    seed=st.integers(0, 999),
    scans=st.integers(2, 12),
    wells=st.integers(1, 6),
    spread=st.sampled_from([0, 1, 8]),
)
def test_any_looks_give_ordered_and_bounded_curves(seed, scans, wells, spread):
    rng = np.random.default_rng(seed)
    counts = rng.lognormal(2, spread, (scans, wells)).round() * (
        rng.random(wells) < 0.8
    )
    counts[rng.random(counts.shape) < 0.5] = np.nan
    hours = rng.lognormal(0, spread / 4, scans).cumsum()
    curves = estimate_curves(table_of(counts, hours))
    known = np.isfinite(counts).any(0)
    assert np.isnan(curves.estimate[:, ~known]).all()
    low, middle, high = (
        c[:, known] for c in (curves.low, curves.estimate, curves.high)
    )
    assert (low <= middle + 1e-9 * (1 + middle)).all()
    assert (middle <= high + 1e-9 * (1 + middle)).all()
    assert np.isfinite(high).all()
    assert low.min(initial=0) >= 0
    assert middle.max(initial=0) <= 2 * np.nanmax(counts, initial=0)


def test_an_interval_grows_with_the_time_since_a_look():
    counts = dosed_plate().counts.copy()
    counts[8:, 5] = np.nan
    curves = estimate_curves(table_of(counts))
    width = np.log(curves.high[8::6, 5] / curves.low[8::6, 5])
    assert (np.diff(width) > 0).all()


def test_a_long_run_is_fitted_on_fewer_times():
    truth = 300 * np.exp(np.outer(np.linspace(0, 1, 900), [1, 0, -1]))
    counts = np.random.default_rng(0).poisson(truth) * 1.0
    counts[np.arange(900)[:, None] % 3 != np.arange(3)] = np.nan
    curves = estimate_curves(table_of(counts))
    assert np.abs(curves.estimate / truth - 1)[~curves.measured].max() < 0.12


@pytest.mark.parametrize("goal", ["most-active", "track", "response"])
@pytest.mark.parametrize("signal", ["total", "g1-share"])
def test_intervals_hold_on_a_simulated_drug_plate(goal, signal):
    covers = []
    for seed in range(3):
        table = dosed_plate(seed=seed)
        played = wellpilot.replay(table, goal=goal, signal=signal, wells_per_round=6)
        covers.append(played.curve_check[1])
        assert signal == "total" or np.nanmax(played.curves.high) <= 1
    assert 0.82 <= np.mean(covers) <= 0.97
