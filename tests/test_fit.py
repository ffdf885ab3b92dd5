import numpy as np
import pytest

import wellpilot
from builders import table_of
from reference import tile_states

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
