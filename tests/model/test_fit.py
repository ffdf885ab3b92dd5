import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit, logit

import wellpilot
from builders import table_of
from reference import tile_states
from wellpilot.model.chains.fit import calibration_part, fit_table
from wellpilot.model.settings import FitSettings

ALPHA, BETA = np.tile([0.02, 0.1, 0.3, 0.6], 25), np.tile([0.1, 0.3, 0.2, 0.8], 25)


def with_transitions(states, hours=None):
    code = 2 * np.roll(states, 1, axis=0) + states
    pairs = np.stack([(code == n).sum(2) for n in range(4)], -1)
    pairs[0] = 0
    pairs = pairs.reshape(*pairs.shape[:2], 2, 2)
    return table_of(states.sum(2), hours, states.shape[2], pairs)


def coverage(frame, name, truth):
    return ((frame[f"{name}_low"] < truth) & (truth < frame[f"{name}_high"])).mean()


def test_transitions_give_the_counting_estimate():
    states = tile_states(np.random.default_rng(0), ALPHA, BETA, 2000, 3)
    before, after = states[:-1], states[1:]
    fit = wellpilot.fit(with_transitions(states))
    turned_on = (~before & after).sum((0, 2)) / (~before).sum((0, 2))
    turned_off = (before & ~after).sum((0, 2)) / before.sum((0, 2))
    np.testing.assert_allclose([fit.alpha, fit.beta], [turned_on, turned_off], 1e-4)
    assert 0.88 <= coverage(fit.to_frame(), "alpha", ALPHA) < 1


@pytest.mark.parametrize("from_tiles", [True, False])
def test_uneven_times_and_missing_looks_use_real_delays(from_tiles):
    rng = np.random.default_rng(1)
    hours = np.cumsum(rng.choice([1, 1, 1, 4], 150))
    states = tile_states(rng, ALPHA, BETA, 200, hours[-1] + 1)[hours]
    counts = np.where(rng.random(states.shape[:2]) < 0.1, np.nan, states.sum(2))
    table = (
        with_transitions(states, hours) if from_tiles else table_of(counts, hours, 200)
    )
    frame = wellpilot.fit(table).to_frame()
    for name, truth in (("alpha", ALPHA), ("beta", BETA)):
        assert np.median(frame[name] / truth) == pytest.approx(1, abs=0.05)
        assert coverage(frame, name, truth) >= 0.86


def test_wells_without_evidence_borrow_and_are_flagged():
    counts = tile_states(np.random.default_rng(2), ALPHA[:6], BETA[:6], 500, 20).sum(2)
    counts = counts.astype(float)
    counts[:, 0], counts[:, 1], counts[1:, 2] = 0, np.nan, np.nan
    frame = wellpilot.fit(table_of(counts)).to_frame()
    assert frame["flags"].tolist() == ["borrowed", "no-data", "borrowed", "", "", ""]
    assert frame.notna().all(axis=None)
    assert frame["mean"][0] < 1
    assert frame["mean"][2] == pytest.approx(counts[0, 2], rel=0.1)


@pytest.mark.parametrize("counts", [[[0]], [[0, 0]] * 4, [[7]] * 5, [[1e7], [2e7]]])
def test_degenerate_tables_give_numbers(counts):
    fit = wellpilot.fit(table_of(counts))
    assert ((fit.alpha > 0) & (fit.alpha < 1) & (fit.beta > 0) & (fit.beta < 1)).all()


@pytest.mark.parametrize(
    ("chosen", "hours"),
    [
        ({}, [0, 1, 2, 3]),
        ({"first_scan": 3}, [3]),
        ({"first_scan": 1, "calibration_scans": 2}, [1, 2]),
        ({"first_scan": 1, "calibration_scans": 3}, [1, 2, 3]),
    ],
)
def test_the_chosen_scans_are_fitted(chosen, hours):
    table = table_of([[5], [9], [4], [7]])
    part = calibration_part(table, FitSettings(**chosen))
    assert part.hours.tolist() == hours
    assert fit_table(part).last_scan(table) == hours[-1]


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        (
            {"first_scan": 1, "calibration_scans": 3},
            "3 from scan 1 on, but there are 3",
        ),
        ({"first_scan": 3}, "1 from scan 3 on"),
        ({"calibration_scans": 1}, "no usable count"),
    ],
)
def test_scans_that_are_not_there_are_refused(chosen, words):
    with pytest.raises(wellpilot.WellpilotError, match=words):
        calibration_part(table_of([[np.nan], [9], [4]]), FitSettings(**chosen))


def test_tiles_are_the_tables_or_given_or_ample():
    assert fit_table(table_of([[30]], tiles=50), 70).tiles == [50]
    assert fit_table(table_of([[30]]), 30).tiles == [30]
    assert fit_table(table_of([[30]])).tiles == [22_500]
    assert fit_table(table_of([[3000]])).tiles == [30_000]
    with pytest.raises(wellpilot.WellpilotError, match="must be at least 30"):
        fit_table(table_of([[30]]), 29)


def test_rates_are_per_step_whatever_its_hours():
    states = tile_states(np.random.default_rng(3), [0.1], [0.3], 300, 12)
    halves = np.arange(12) / 2
    for method, hourly, half_hourly in (
        (
            "tile transitions",
            with_transitions(states),
            with_transitions(states, halves),
        ),
        ("counts", table_of(states.sum(2)), table_of(states.sum(2), halves)),
    ):
        fit = fit_table(half_hourly)
        frame = fit.to_frame()
        assert frame.well.tolist() == ["A01"]
        assert (fit.method, frame.step_hours[0]) == (method, 0.5)
        assert fit.logits == pytest.approx(fit_table(hourly).logits)
        share = frame.alpha / (frame.alpha + frame.beta)
        assert frame["mean"][0] == pytest.approx((frame.tiles * share)[0])


def test_a_weak_well_is_the_most_probable_under_the_plates_prior():
    """Two donors, a well with few changes, and a well with one count alone."""
    pairs = np.zeros((2, 4, 2, 2), int)
    pairs[1, :3] = [[[855, 45], [5, 95]], [[400, 100], [300, 200]], [[996, 1], [2, 1]]]
    counts = [[100, 500, 3, 200], [140, 300, 2, np.nan]]
    fit = fit_table(table_of(counts, None, 1000, pairs))
    assert fit.flags == ["", "", "borrowed", "borrowed"]
    donors_beta = logit([0.05, 0.6])
    beta_prior = stats.norm(donors_beta.mean(), donors_beta.std())
    ratio_prior = stats.norm(np.log([0.05 / 0.05, 0.2 / 0.6]).mean(), 3)

    def few_changes(alpha, beta):
        return stats.binom.logpmf([1, 2], [997, 3], [alpha, beta]).sum()

    def one_count(alpha, beta):
        share = alpha / (alpha + beta)
        return stats.norm.logpdf(200, 1000 * share, np.sqrt(1000 * share * (1 - share)))

    def cost(logits, evidence):
        alpha, beta = expit(logits)
        prior = beta_prior.logpdf(logits[1]) + ratio_prior.logpdf(np.log(alpha / beta))
        return -evidence(alpha, beta) - prior

    for well, evidence in ((2, few_changes), (3, one_count)):
        best = optimize.minimize(cost, [-3, -1], args=(evidence,)).x
        assert fit.logits[:, well] == pytest.approx(best, abs=0.01)
